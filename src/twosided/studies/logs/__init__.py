"""The parts that only the study of a user's log needs.

A log's events are split into *historical* and *test* events, and each split is reduced to a table
of *cells*, which has the count, mean and sd of each combination of labels. Policies are tuned and
chosen by simulating on the historical cells, and then measured by simulating on the test cells.
"""
