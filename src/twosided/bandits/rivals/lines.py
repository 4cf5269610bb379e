"""Finds a cell's *line*: its row or column, or their like on a grid of any number of sides.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. An *arm* is a cell's flat index in the grid.
"""

import math

import numpy as np

from twosided.bandits.protocol import Task
from twosided.core.arrays import Ints


def line_through(task: Task, arm: int, axis: int) -> Ints:
    """Return the existing arms that differ from this arm on the one axis alone, and the arm."""
    stride, size = math.prod(task.shape[axis + 1 :]), task.shape[axis]
    line = arm + (np.arange(size) - arm // stride % size) * stride
    return line if task.exists is None else line[task.exists[line]]
