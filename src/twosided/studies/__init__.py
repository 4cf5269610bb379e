"""Tuning, evaluation and summaries: tables in, tables out."""

from twosided.moved import keep_old_paths

keep_old_paths()
