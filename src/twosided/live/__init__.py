"""Experiments on real traffic, kept in one SQLite file."""
