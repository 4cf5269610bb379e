"""Checks that results are what their records say they are."""
