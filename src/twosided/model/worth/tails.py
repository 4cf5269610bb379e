"""Amounts: mostly zeros, and orders with a long tail.

How often a cell gets an order is known far better than how large its orders are. So an order x is
replaced by

    basket + λ₁·body + λ₂·tail,    body = slope·(∛x − its mean),    tail = x − basket − body

where the basket is the mean of all orders. The body shows at little noise whether a label's orders
are larger throughout, and the tail whether it brings the very large ones. Each λ is the chance that
such differences between labels, or cells, are real. As they show, it rises to 1 and x is itself.
"""

from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats
from twosided.model.record import Entries
from twosided.model.worth.effects import cells_of, chances, groupings_of, smoothed

SIZES = np.append(0, np.geomspace(0.04, 5, 15))  # sds of a label's effect, in baskets
FEW = 0.15  # the share of labels that differ, if not all do
OWN = 0.1  # how far a label that varies more than usual is judged by its own variance
LEAST_ORDERS = 4


class Tamed(NamedTuple):
    means: Floats
    dispersions: Floats  # the variance of one reward, over its mean
    doubt: float  # the relative variance of the basket, which all cells share


def tamed(entries: Entries, origin: float, sign: int, shape: tuple[int, ...]) -> Tamed:
    """Of single rewards, times the sign."""
    counts, means = entries.counts, sign * (entries.averages + origin)
    orders, sums = counts - entries.zeros, counts * means
    powers = orders, sums, entries.squares + sums * means, *(entries.roots * [[sign], [1], [1]])
    basket, root = sums.sum() / orders.sum(), powers[3].sum() / orders.sum()
    body, tail, body_squares, tail_squares, mixed = _parts(np.array(powers), basket, root)
    top = sign * ((entries.highs if sign > 0 else entries.lows) + origin)
    powers_of_top = np.cbrt(top) ** np.array([0, 3, 6, 1, 2, 4])[:, None]

    groupings, near, far = [*groupings_of(entries.arms, shape), cells_of(entries.arms)], 0.0, 0.0
    for labels in groupings:
        own = np.array([np.bincount(labels, power) for power in powers], float)
        parts = _parts(own, basket, root)
        near = max(near, _credibility(own[0], parts[0] / basket, parts[2] / basket**2))
        # Without each label's largest order, which alone shows nothing.
        largest = np.lexsort((top, labels))[np.bincount(labels).cumsum() - 1]
        own -= powers_of_top[:, largest]
        parts = _parts(own, basket, root)
        far = max(far, _credibility(own[0], parts[1] / basket, parts[3] / basket**2))
    # With few zeros the sizes are all that there is, and the sampler does the shrinking.
    near = max(near + (1 - near) * orders.sum() / counts.sum(), far)
    kept = orders * basket + near * body + far * tail
    # More than λ², since what was taken out may have been real.
    spread = max(near, far**0.5) * body_squares + far**0.5 * (tail_squares + 2 * mixed)
    moments = spread + 2 * basket * kept - orders * basket**2
    sizes = smoothed(groupings, kept, orders, 5)
    variation = smoothed(groupings, moments / sizes**2, orders, 20)
    # Only half way, or the label with the large orders would be discounted for having them.
    variation = np.sqrt(variation * (moments / sizes**2).sum() / orders.sum())
    share = smoothed(groupings, orders, counts, 20)
    doubt = max((body_squares + tail_squares + 2 * mixed - spread).sum(), 0) / sums.sum() ** 2
    return Tamed(kept / counts, sizes * np.maximum(variation - share, 0.01 * variation), doubt)


def _parts(powers: Floats, basket: float, root: float) -> tuple[Floats, ...]:
    """The sums of the body, the tail, their squares and their product.

    `powers` are the sums of the orders to the powers 0, 1, 2, 1/3, 2/3 and 4/3.
    """
    orders, sums, squares, first, second, fourth = powers
    slope = 3 * basket / root if root > 0 else 0.0
    body = slope * (first - orders * root)
    body_squares = slope**2 * (second - 2 * root * first + orders * root**2)
    mixed = slope * (fourth - root * sums) - basket * body - body_squares
    tail_squares = squares - 2 * basket * sums + orders * basket**2 - body_squares - 2 * mixed
    return body, sums - orders * basket - body, body_squares, tail_squares, mixed


def _credibility(orders: Floats, sums: Floats, squares: Floats) -> float:
    """The share of the differences between the labels' means that is real."""
    orders, sums, squares = (own[orders >= LEAST_ORDERS] for own in (orders, sums, squares))
    if orders.size < 2:
        return 0.0
    variances = np.maximum(squares - sums**2 / orders, 0) / (orders - 1) + 1e-6
    usual = np.exp(np.median(np.log(variances)))
    noise = np.maximum(usual, usual ** (1 - OWN) * variances**OWN) / orders
    means = sums / orders - np.average(sums / orders, weights=1 / noise)
    total = noise + SIZES[:, None] ** 2
    gains = (means**2 / noise - means**2 / total - np.log(total / noise)) / 2
    some = np.logaddexp(np.log(FEW) + gains, np.log(1 - FEW))
    prior = np.where(SIZES > 0, 0.25 / (1 + (SIZES / 0.5) ** 2), 4.0)
    weights = chances(np.stack([gains, some]).sum(axis=2) + np.log(prior))
    return float(weights.sum(axis=0) @ (1 - np.median(noise) / (np.median(noise) + SIZES**2)))
