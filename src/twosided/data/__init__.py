"""Reading users' tables.

`reading` turns files into typed columns in DuckDB. `cells` counts their rows, and turns the counts
into observations or into the mean of each cell. There are two entry points: `sheet.read_sheet` for
an answer or an experiment, and `prepare.prepare` for a study. The settings that describe a table
are in columns.py and spec.py, and those of a question are in asking.py.
"""
