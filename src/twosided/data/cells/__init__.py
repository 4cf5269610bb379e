"""From typed columns to observations and cells: joining, splitting, grouping and averaging.

Most of the work is SQL that DuckDB runs, so many functions here take and return SQL as text. Start
with tally.py, which counts a table's rows in one pass. Its class `Tally` defines the columns, such
as `fate`, that the other modules query. screening.py then decides which rows are used. observing.py
turns them into observations, and events.py into the cells of a study.
"""
