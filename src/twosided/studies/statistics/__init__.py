"""Summarises tables of trials: mean regrets, their intervals, and the tuned settings."""
