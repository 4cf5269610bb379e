"""Small systems of linear equations, one in each chain.

A `Lanes` value holds one number for each Markov chain, which `get` and `put` read and write.
"""

from twosided.core.arrays import Singles
from twosided.core.compiled import inner
from twosided.model.lowrank.lanes import get, put, sqrt

STEP, PRIOR = range(2)  # the rows of `work`: a gradient, and the prior's precisions
# Single precision has seven digits. The prior's precision is raised to this share of the data's, or
# rounding could make their sum indefinite.
LEAST_RIDGE = 2e-5


@inner
def factorise(matrix: Singles, work: Singles, size: int) -> None:
    """Add the prior's precisions to the diagonal, and find the lower Cholesky factor in place.

    The factor's diagonal is stored as reciprocals. work[STEP] is multiplied by the factor's
    inverse.
    """
    for a in range(size):
        ridge = max(get(work, (PRIOR, a)), LEAST_RIDGE * get(matrix, (a, a)))
        pivot, step = get(matrix, (a, a)) + ridge, get(work, (STEP, a))
        for b in range(a):
            entry = get(matrix, (a, b))
            for c in range(b):
                entry -= get(matrix, (a, c)) * get(matrix, (b, c))
            entry *= get(matrix, (b, b))
            put(matrix, (a, b), entry)
            pivot, step = pivot - entry * entry, step - entry * get(work, (STEP, b))
        scale = 1 / sqrt(max(pivot, ridge))  # only rounding takes it lower
        put(matrix, (a, a), scale)
        put(work, (STEP, a), step * scale)


@inner
def substitute(matrix: Singles, vector: Singles, size: int) -> None:
    """Multiply the vector in place by the inverse of the factor's transpose.

    After `factorise`, that solves the system. If standard normals were added first, it gives a
    draw.
    """
    for a in range(size - 1, -1, -1):
        step = get(vector, a)
        for b in range(a + 1, size):
            step -= get(matrix, (b, a)) * get(vector, b)
        put(vector, a, step * get(matrix, (a, a)))
