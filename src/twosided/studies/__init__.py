"""Runs and summarises the trials of the workflow's studies. Functions take and return tables.

A *study* runs several policies on one or more problems. A *trial* is one random draw of a problem,
which every policy meets with the same seed, and a *setting* is one choice of a policy's arguments.
A study has up to three *stages*: tuning chooses each policy's setting, validation compares the
policies on a log's historical cells, and evaluation measures them on fresh trials.
"""
