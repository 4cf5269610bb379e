"""The paper's reduction of a linear bandit with one known context to a matrix of means.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms".
"""

import numpy as np

from twosided.core.arrays import Floats


def draw_features(
    rng: np.random.Generator, shape: tuple[int, int], rank: int, dimension: int
) -> tuple[Floats, Floats]:
    """Draw the arms' features A, of shape (rows, cols, dimension), and one context X.

    A[j, k] = V_k·U[j], where U[j] is a vector of length `rank` for row j, and V_k is a `dimension`
    × `rank` matrix for column k. All entries of U, V and X are standard normal.
    """
    left = rng.standard_normal((shape[0], rank))
    right = rng.standard_normal((shape[1], dimension, rank))
    return np.einsum("jr,kpr->jkp", left, right), rng.standard_normal(dimension)


def reward_matrix(features: Floats, context: Floats) -> Floats:
    """Return the means B[j, k] = A[j, k]ᵀX. Their rank is that of U in `draw_features`."""
    return features @ context
