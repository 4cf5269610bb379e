"""Parsers for numbers, times and durations as people write them, and helpers for messages."""
