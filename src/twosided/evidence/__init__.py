"""The comparisons behind what the docs say of our own policies and answers.

Each has a module whose `trials` gives the rows of one case, and whose `tables` sums all cases up.
"""
