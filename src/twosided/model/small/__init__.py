"""The models for tables of up to a few hundred measured cells. They need no compiled code."""

MOST_CELLS = 500  # a table is small up to this many measured cells
