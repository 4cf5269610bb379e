"""From the record to a mean and its variance for each cell and period."""
