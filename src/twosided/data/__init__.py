"""Tables to cells: reading, joining and grouping."""
