"""Comparisons of regret, for the aim earn."""
