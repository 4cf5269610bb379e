"""A first batch, spread evenly over each side's labels and over their pairs."""

from itertools import combinations

import numpy as np

from twosided.arrays import Ints

MOST_CANDIDATES = 20_000


def balanced(shape: tuple[int, ...], arms: Ints, n: int, rng: np.random.Generator) -> list[int]:
    """Each of the n is the arm whose labels were used least so far, and then their pairs.

    None comes twice before all have come once.
    """
    arms = rng.permutation(arms)[: max(MOST_CANDIDATES, n)]
    labels, chosen = np.unravel_index(arms, shape), []
    own, singly, in_pairs = np.zeros((3, arms.size))
    for _ in range(n):
        best = np.flatnonzero(own == own.min())
        for uses in (singly, in_pairs):
            best = best[uses[best] == uses[best].min()]
        chosen.append(int(arms[best[0]]))
        same = [side == side[best[0]] for side in labels]
        own[best[0]] += 1
        singly += np.sum(same, axis=0)
        for first, second in combinations(same, 2):
            in_pairs += first & second
    return chosen
