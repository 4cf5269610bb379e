"""Summarises tables of trials: mean regrets, their intervals, and the settings that tuning selects."""
