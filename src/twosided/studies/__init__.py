"""Tuning, evaluation, summaries and the scorecard: tables in, tables out."""
