"""How noisy each entry's rewards are beside the others', from repeats and stated errors."""

import math
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.compiled import kernel
from twosided.model.record import Entries
from twosided.model.worth.effects import cells_of, groupings_of

STATED = 100.0  # the repeats that a standard error is worth, if it comes with no count
LEAST_SIGN = 4.0  # in sds of Bartlett's statistic, below which all are taken as equally noisy
LIKENESSES = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)  # degrees of freedom of the variances' prior


class Noise(NamedTuple):
    variance: float  # of one reward or, where effects multiply, that over its mean
    repeats: float  # how many repeated rewards that is worth


def loudness(
    entries: Entries, shape: tuple[int, ...], totals: bool
) -> tuple[Floats | float, Noise]:
    """Each entry's variance over the pooled one, and that. `totals` says if there are any."""
    squares, repeats, arms = entries.squares, entries.repeats, entries.arms
    own = cells = arms
    if totals and (stated := ~np.isnan(entries.errors)).any():
        repeats = np.where(
            stated, np.where(entries.counts >= 2, entries.counts - 1, STATED), repeats
        )
        squares = np.where(stated, entries.errors * entries.counts * repeats, squares)
        own = np.cumsum(stated | np.append(True, stated[:-1]) | (np.diff(arms, prepend=-1) > 0))
    freedom = repeats.sum()
    noise = Noise(squares.sum() / max(freedom, 1), freedom)
    if not noise.variance or not _unequal(arms, np.array(shape), own, squares, repeats):
        return 1.0, noise
    ratios, last = np.ones(arms.size), cells_of(own)
    for labels in groupings_of(arms, shape):
        if _bartlett(labels, squares / ratios, repeats) > LEAST_SIGN / 2:
            ratios *= _variances(labels, squares / ratios, repeats)[labels]
    ratios *= _variances(last, squares / ratios, repeats)[last]
    if own is cells:  # a few equal rewards, as of a rating, do not show that there is no noise
        ratios = np.maximum(ratios, noise.variance / (1 + np.bincount(last, repeats)[last]) ** 2)
    return np.maximum(ratios / noise.variance, 1e-9), noise


@kernel
def _unequal(arms: Ints, shape: Ints, own: Ints, squares: Floats, repeats: Floats) -> bool:
    """Whether the labels of some side differ in noise, or else the rising groups `own`."""
    labels, stride = np.empty(arms.size, np.int64), 1
    for size in shape[::-1]:
        for entry in range(arms.size):
            labels[entry] = arms[entry] // stride % size if repeats[entry] else 0
        if _bartlett(labels, squares, repeats) > LEAST_SIGN:
            return True
        stride *= size
    for entry in range(arms.size):
        labels[entry] = labels[entry - 1] + (own[entry] > own[entry - 1]) if entry else 0
    return _bartlett(labels, squares, repeats) > LEAST_SIGN


@kernel
def _bartlett(labels: Ints, squares: Floats, repeats: Floats) -> float:
    """How far the groups' variances differ, in sds of what chance alone would do."""
    sums = np.zeros((labels.max() + 1, 2))
    total = freedom = statistic = groups = 0.0
    for entry in range(labels.size):
        sums[labels[entry], 0] += squares[entry]
        sums[labels[entry], 1] += repeats[entry]
        total, freedom = total + squares[entry], freedom + repeats[entry]
    for label in range(len(sums)):
        own = sums[label, 1]
        if own > 0:
            ratio = max(sums[label, 0] / own / (total / freedom), 0.01 / own**2)
            statistic += own * (ratio - 1 - math.log(ratio)) / (1 + 1 / (3 * own))
            groups += 1
    if groups < 2:
        return 0.0
    spread = 2 / (9 * (groups - 1))  # Wilson and Hilferty's normal form of χ²
    return ((statistic / (groups - 1)) ** (1 / 3) - 1 + spread) / math.sqrt(spread)


def _variances(labels: Ints, squares: Floats, repeats: Floats) -> Floats:
    """Each group's, under the scaled inverse χ² prior that explains them best."""
    squares, repeats = (np.bincount(labels, own).astype(float) for own in (squares, repeats))
    pooled, known = squares.sum() / repeats.sum(), repeats > 0
    own, freedom = squares[known] / pooled + 1e-9, repeats[known]
    distinct, times = np.unique(freedom, return_counts=True)
    fits = []
    for likeness in LIKENESSES:
        scale = 1.0
        for _ in range(12):  # expectation and maximisation
            scale = 1 / np.mean((likeness + freedom) / (likeness * scale + own))
        terms = likeness * math.log(likeness * scale)
        terms = terms - (likeness + freedom) * np.log(likeness * scale + own)
        gammas = times @ [
            math.lgamma((likeness + n) / 2) - math.lgamma(likeness / 2) for n in distinct
        ]
        fits.append((terms.sum() / 2 + gammas, likeness, scale))
    _, likeness, scale = max(fits)
    found = (likeness * scale * pooled + squares) / np.maximum(likeness + repeats - 2, 1)
    return np.where(known, found, pooled)
