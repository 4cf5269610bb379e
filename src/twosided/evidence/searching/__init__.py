"""Comparisons for the aim find."""
