"""From files to typed columns in DuckDB.

formats/ opens each file, and table.py joins the files of one table into a view. values.py,
numbers.py and dates.py write the SQL that parses a column of that view. All of it runs in a
`Workspace`, which also collects the notes for the user.

A *label* is a value that is read as text, such as a headline. A *part* is one file of a table. A
*refusal* is SQL that stops a query at a faulty value, with a message that names the value's line.
"""
