"""Tuning, evaluation and summaries: tables in, tables out."""
