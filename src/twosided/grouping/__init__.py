"""Learns groups of labels from a log: from how the labels behave, and from their attributes."""
