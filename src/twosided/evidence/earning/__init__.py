"""Comparisons of regret."""
