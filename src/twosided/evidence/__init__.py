"""The comparisons behind what the docs say about our own policies and answers.

Each comparison is a module with two functions. `trials(case)` runs one case, such as one real grid,
and yields rows of results. `tables(found)` gets the rows of all cases, with the case's name in the
column `case`, and returns the summary tables. `catalogue.py` lists the comparisons, and the config
gives each its cases and its number of trials.
"""
