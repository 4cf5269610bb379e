"""Choices for live traffic, drawn from published shares, with the fitting done elsewhere."""
