"""From typed columns to cells: joining, splitting, grouping and averaging."""
