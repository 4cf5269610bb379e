"""From typed columns to observations and cells: joining, splitting, grouping and averaging.

Most of the work is SQL that DuckDB runs, so many functions here take and return SQL as text. Start
with tally.py, which counts a table's rows in one pass. Its class `Tally` defines the columns, such
as `fate`, that the other modules query. screening.py then decides which rows are used. observing.py
turns them into observations, and events.py into the cells of a study.

A *side* is a factor whose levels, its *labels*, are chosen among, and a *cell* is a combination of
one label from each side. A table is read for one of three main purposes. An *answer* analyses it
once, as `twosided best` does. A live *experiment* stores its rows, and is then said to be *told*
them. A *study* is the workflow that tunes policies on the table's *historical* split and scores
them on its *test* split. purpose.py says how these readings differ.
"""
