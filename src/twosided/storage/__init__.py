"""Writes the workflow's results, and records the settings, code and inputs behind each one."""
