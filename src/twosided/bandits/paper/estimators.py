"""Calls a user's matrix estimator in place of LRB's nuclear-norm one, as the paper allows.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". *LRB* is the paper's Low-Rank Bandit, which completes the matrix of means from uniform
*forced samples*, and then runs UCB on the *targeted set* of cells that look nearly best. A sample's
*cell* is its flat index in the matrix.
"""

import inspect
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from twosided.bandits.solver.completion import MatrixEstimate
from twosided.core.arrays import Floats, Ints
from twosided.errors import InputError

Estimator = Callable[..., ArrayLike]


def check_estimator(estimator: Estimator) -> None:
    """Raise `InputError` unless the estimator is a function of four or five arguments."""
    if not (callable(estimator) and (_takes(estimator, 5) or _takes(estimator, 4))):
        raise InputError(
            "estimator must be a function of (rows, cols, rewards, shape), and perhaps of a "
            f"penalty after those, not {estimator!r}"
        )


def estimate_with(
    estimator: Estimator, cells: Ints, rewards: Floats, shape: tuple[int, int], penalty: float
) -> MatrixEstimate:
    """Call the user's estimator on the samples, and check that it returns a finite matrix.

    The estimator gets the penalty if it needs a fifth argument, or has one that is named `penalty`.
    An optional fifth argument with another name keeps its default.
    """
    rows, cols = np.divmod(cells, shape[1])
    arguments = rows, cols, rewards.copy(), shape
    if not _takes(estimator, 4):
        result = estimator(*arguments, penalty)
    elif "penalty" in inspect.signature(estimator).parameters:
        result = estimator(*arguments, penalty=penalty)
    else:
        result = estimator(*arguments)
    matrix = np.asarray(result, float)
    if matrix.shape != shape:
        raise InputError(f"the estimator must return a matrix of shape {shape}, not {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise InputError("the estimator must return a finite value for every cell, sampled or not")
    return MatrixEstimate(matrix, converged=True)


def _takes(function: Estimator, count: int) -> bool:
    """Return whether the function can be called with `count` positional arguments."""
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    return True
