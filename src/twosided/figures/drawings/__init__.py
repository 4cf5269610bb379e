"""The functions that draw the figures, in a module for each kind of study.

A function has the name of its figure in `figures/catalogue.py`, and returns a Matplotlib figure.
`grids.py`, `matrices.py` and `policies.py` hold drawings that the other modules use.
"""
