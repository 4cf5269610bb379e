"""Comparisons of searches, for the aim find."""
