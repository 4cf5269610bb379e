"""The steps from the record of rewards to a mean and its variance for each cell and period.

`table.py` joins the steps, and `context.py` does so for rows with units or covariates.
"""
