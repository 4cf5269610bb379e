"""A module for each: `trials` gives the rows of one case, and `tables` sums all of them up."""
