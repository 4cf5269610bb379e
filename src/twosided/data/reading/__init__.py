"""From files to typed columns in DuckDB.

formats/ opens each file, and table.py joins the files of one table into a view. values.py,
numbers.py and dates.py write the SQL that parses a column of that view. All of it runs in a
`Workspace`, which also collects the notes for the user.
"""
