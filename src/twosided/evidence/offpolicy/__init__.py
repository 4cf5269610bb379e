"""Comparisons that check off-policy evaluation, and answers from logs with propensities."""
