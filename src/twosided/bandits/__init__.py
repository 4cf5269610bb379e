"""Bandit policies, matrix completion and the simulation loop. They take and return NumPy arrays.

These terms are used throughout the package:

- The *grid* is an array of mean rewards. Each of its axes is a *side*, such as users or items, and
  each position along a side is a *label*.
- A *cell* is one combination of labels. An *arm* is a cell's flat index in the grid, in C order.
- A *pull* tries one arm and yields one noisy *reward*. The *horizon* T is the number of pulls.
- A *policy* holds an algorithm's settings, and a *learner* holds the state of one run of it.
- *Given* and *averaged* sides, *arrivals* and *settings* are explained in `roles.py`.
"""
