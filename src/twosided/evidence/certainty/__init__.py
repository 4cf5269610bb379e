"""Comparisons that check whether intervals, chances and advice are right as often as they claim."""
