"""The textbook's predictions of every rater's rating of every item."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from twosided.core.arrays import Flags, Floats, Ints

RANKS = 1, 2, 5
PENALTIES = 32.0, 16.0, 10.0, 6.0, 3.0, 1.5  # ridge penalties on factors, for ratings of sd 1
FOLDS, SWEEPS = 4, 10
LOG_PENALTIES = -8.0, 12.0  # the range of log(noise variance / variance of a side's effects)


class Ratings(NamedTuple):
    """Ratings by numbered raters of numbered items. Each array has an entry for each rating."""

    shape: tuple[int, int]
    raters: Ints
    items: Ints
    values: Floats

    def among(self, kept: Flags) -> "Ratings":
        return Ratings(self.shape, self.raters[kept], self.items[kept], self.values[kept])

    def tallied(self) -> tuple[Floats, Floats]:
        """Return the number of ratings in each cell, and their sum, as two matrices."""
        cells, size = self.raters * self.shape[1] + self.items, self.shape[0] * self.shape[1]
        counts, sums = np.bincount(cells, minlength=size), np.bincount(cells, self.values, size)
        return counts.reshape(self.shape).astype(float), sums.reshape(self.shape).astype(float)


def additive_blup(ratings: Ratings) -> tuple[Floats, Floats]:
    """Fit crossed random effects by REML, and return all predictions and each side's penalty.

    A side's penalty is the variance of the noise divided by that of its effects.
    """
    counts, sums = ratings.tallied()
    # The raters are eliminated from Henderson's equations, which leaves the items and the mean.
    links = np.column_stack([counts, counts.sum(axis=1)])
    gram = np.diag(links.sum(axis=0))
    gram[-1] = gram[:, -1] = links.sum(axis=0)
    by_rater, totals = sums.sum(axis=1), np.r_[sums.sum(axis=0), sums.sum()]

    def solved(log_penalties: Floats) -> tuple[float, Floats, Floats]:
        """Return the REML deviance, the raters' effects, and the items' effects with the mean."""
        of_raters, of_items = np.exp(log_penalties)
        diagonal = links[:, -1] + of_raters
        reduced = gram - links.T @ (links / diagonal[:, None])
        reduced += np.diag(np.r_[np.full(ratings.shape[1], of_items), 0])
        effects = np.linalg.solve(reduced, totals - links.T @ (by_rater / diagonal))
        raters = (by_rater - links @ effects) / diagonal
        residual = ratings.values @ ratings.values - effects @ totals - raters @ by_rater
        deviance = (ratings.values.size - 1) * np.log(residual) - log_penalties @ ratings.shape
        return deviance + np.log(diagonal).sum() + np.linalg.slogdet(reduced)[1], raters, effects

    best = minimize(lambda x: solved(x)[0], [1, 1], bounds=[LOG_PENALTIES] * 2, jac="3-point").x
    _, raters, effects = solved(best)
    return np.add.outer(raters, effects[:-1]) + effects[-1], np.exp(best)


def tuned_als(ratings: Ratings, effect_penalties: Floats, rng: np.random.Generator) -> Floats:
    """Predict all ratings by alternating least squares, with a cross-validated rank and penalty."""
    folds = rng.permutation(ratings.values.size) % FOLDS

    def validated(setting: tuple[int, float]) -> float:
        error = 0.0
        for fold in range(FOLDS):
            means = als(ratings.among(folds != fold), *setting, effect_penalties)
            left = ratings.among(folds == fold)
            error += np.sum((means[left.raters, left.items] - left.values) ** 2)
        return error

    return als(ratings, *min(product(RANKS, PENALTIES), key=validated), effect_penalties)


def als(ratings: Ratings, rank: int, penalty: float, effect_penalties: Floats) -> Floats:
    """Predict all ratings by an effect for each rater and item, plus a product of factors.

    All of them are fitted by alternating least squares, under ridge penalties.
    """
    centre, scale = ratings.values.mean(), ratings.values.std()
    counts, sums = ratings._replace(values=(ratings.values - centre) / scale).tallied()
    of_raters, of_items = (
        np.r_[on_effects, np.full(rank, penalty)] for on_effects in effect_penalties
    )
    # The first column holds the effects. The factors start at the leading singular vectors.
    items = np.zeros((ratings.shape[1], 1 + rank))
    raters = _ridge(counts, sums, items, of_raters)
    items = _ridge(counts.T, sums.T, raters, of_items)
    residuals = sums - counts * np.add.outer(raters[:, 0], items[:, 0])
    strengths, directions = np.linalg.eigh(residuals.T @ residuals)
    items[:, 1:] = directions[:, -rank:] * abs(strengths[-rank:]) ** 0.25
    for _ in range(SWEEPS):
        raters = _ridge(counts, sums, items, of_raters)
        items = _ridge(counts.T, sums.T, raters, of_items)
    fitted = np.add.outer(raters[:, 0], items[:, 0]) + raters[:, 1:] @ items[:, 1:].T
    return centre + scale * (fitted + (sums - counts * fitted).sum() / counts.sum())


def _ridge(counts: Floats, sums: Floats, others: Floats, penalties: Floats) -> Floats:
    """Solve for each row's effect and factors, given those of the columns."""
    design, size = np.column_stack([np.ones(len(others)), others[:, 1:]]), penalties.size
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    grams = (counts @ products).reshape(-1, size, size) + np.diag(penalties)
    targets = sums @ design - counts @ (others[:, :1] * design)
    return np.linalg.solve(grams, targets[:, :, None])[:, :, 0]
