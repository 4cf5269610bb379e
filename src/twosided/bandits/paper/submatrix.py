"""Line 2 of the paper's Algorithm 2: the random rows and columns that LRB works on.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". *LRB* is the paper's Low-Rank Bandit, which completes the matrix of means from uniform
*forced samples*, and then runs UCB on the *targeted set* of cells that look nearly best. An *arm*
is a flat index in the whole grid.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twosided.bandits.protocol import Task
from twosided.bandits.unfolding import unfold
from twosided.core.arrays import Ints

Submatrix = tuple[int | None, int | None]  # m_r and m_c, with None for all of a side


class Layout(NamedTuple):
    """The (sub)matrix that LRB works on. A *cell* is a flat index within it.

    `arms` has each cell's arm in the whole grid. `shuffled` has the cells that exist, in the random
    order that breaks ties. `forced` has, for each step, the cell to pull if that step is forced.
    """

    shape: tuple[int, int]
    arms: Ints
    shuffled: Ints
    forced: Ints


def draw_layout(
    task: Task, submatrix: Submatrix, draw_forced: Callable[[np.random.Generator, Ints], Ints]
) -> Layout:
    """Draw the submatrix's rows and columns, the order that breaks ties, and the forced samples.

    A row or column in which no cell exists is never drawn.
    """
    height, width = submatrix
    rng, matrix = task.rng(), unfold(task.shape).arms
    exists = np.ones(task.size, bool) if task.exists is None else task.exists
    rows, cols = (rng.permutation(size) for size in matrix.shape)
    rows = np.sort(rows[exists[matrix[rows]].any(axis=1)][:height])
    cols = np.sort(cols[exists[matrix[np.ix_(rows, cols)]].any(axis=0)][:width])
    arms: Ints = matrix[np.ix_(rows, cols)].ravel()
    shuffled = rng.permutation(arms.size)
    # Drawn last, so that a longer horizon extends the same sequence.
    forced = draw_forced(rng, np.flatnonzero(exists[arms]))
    return Layout((rows.size, cols.size), arms, shuffled[exists[arms[shuffled]]], forced)
