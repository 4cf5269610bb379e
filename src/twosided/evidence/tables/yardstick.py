"""The yardstick: a Gaussian mixed model, fitted by REML. It shares no code with our model."""

from itertools import combinations

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from twosided.core.arrays import Floats, Ints

STARTS = 0.03, 1.0  # the ratios to the residual variance from which the optimiser starts


def cell_means(
    shape: tuple[int, ...], arms: Ints, rewards: Floats, interactions: bool = False
) -> Floats:
    """Predict every cell of the grid, with a random effect for each label and for the cell.

    With `interactions`, each two sides of a grid with three or more have a random interaction too.
    """
    seen, cells, counts = np.unique(arms, return_inverse=True, return_counts=True)
    means = np.bincount(cells, rewards) / counts
    every = np.arange(np.prod(shape))
    factors = [every, *np.unravel_index(every, shape)] if len(shape) > 1 else [every]
    if interactions and len(shape) > 2:
        pairs = combinations(zip(factors[1:], shape, strict=True), 2)
        factors += [first * size + second for (first, _), (second, size) in pairs]
    intercept, effects = _reml(
        means,
        counts,
        within=float(((rewards - means[cells]) ** 2).sum()),
        fixed=np.ones((seen.size, 1)),
        factors=[levels[seen] for levels in factors],
        sizes=[levels.max() + 1 for levels in factors],
    )
    return intercept + sum(effect[levels] for effect, levels in zip(effects, factors, strict=True))


def label_effects(size: int, labels: Ints, blocks: Ints, rewards: Floats) -> Floats:
    """Predict the labels' random effects from their means in each block, with fixed blocks."""
    labels, blocks, means = means_in_blocks(labels, blocks, rewards)
    fixed = (blocks[:, None] == np.unique(blocks)).astype(float)
    return _reml(means, np.ones(means.size), 0.0, fixed, [labels], [size])[1][0]


def combining_ability(size: int, arms: Ints, rewards: Floats) -> Floats:
    """Predict a square grid of pairs, with one random effect for each label in either column."""
    uses = np.eye(size)[arms // size] + np.eye(size)[arms % size]
    ones = np.ones((arms.size, 1))
    (ratio,), intercept, weighted_residuals = _fit(
        rewards, ones[:, 0], 0.0, ones, np.array([uses @ uses.T])
    )
    effects = ratio * weighted_residuals @ uses
    return (intercept + effects[:, None] + effects).ravel()


def means_in_blocks(labels: Ints, blocks: Ints, rewards: Floats) -> tuple[Ints, Ints, Floats]:
    """Return each pair of a label and a block that occurs, and the mean of its rewards."""
    pairs, places = np.unique([labels, blocks], axis=1, return_inverse=True)
    return pairs[0], pairs[1], np.bincount(places, rewards) / np.bincount(places)


def _reml(
    means: Floats,
    counts: np.ndarray,
    within: float,
    fixed: Floats,
    factors: list[Ints],
    sizes: list[int],
) -> tuple[Floats, list[Floats]]:
    """Return the fixed effects, and the random effects of each factor.

    `means` are averages of `counts` rows, and `within` is the rows' sum of squares about them.
    """
    same = np.array([levels[:, None] == levels for levels in factors], float)
    ratios, coefficients, weighted_residuals = _fit(means, counts, within, fixed, same)
    parts = zip(ratios, factors, sizes, strict=True)
    return coefficients, [
        ratio * np.bincount(levels, weighted_residuals, size) for ratio, levels, size in parts
    ]


def _fit(
    means: Floats, counts: np.ndarray, within: float, fixed: Floats, same: Floats
) -> tuple[Floats, Floats, Floats]:
    """Maximise the restricted likelihood, and return the variance ratios, β and V⁻¹r.

    `same` has a covariance matrix for each random term, whose variance is a ratio to the residual
    variance. β is the fixed effects, r their residuals, and V the covariance of `means`.
    """
    freedom = counts.sum() - fixed.shape[1]

    def solved(ratios: Floats) -> tuple[float, Floats, Floats, Floats]:
        """Return the deviance (with the residual variance profiled out), its gradient, β, V⁻¹r."""
        root = cho_factor(np.tensordot(ratios, same, 1) + np.diag(1 / counts))
        inverse = cho_solve(root, np.eye(means.size))
        weighted = inverse @ fixed
        information = fixed.T @ weighted
        coefficients = np.linalg.solve(information, weighted.T @ means)
        residuals = means - fixed @ coefficients
        weighted_residuals = inverse @ residuals
        squares = max(within + residuals @ weighted_residuals, 1e-300)
        deviance = 2 * np.log(root[0].diagonal()).sum() + np.linalg.slogdet(information)[1]
        projection = inverse - weighted @ np.linalg.solve(information, weighted.T)
        gradient = np.tensordot(
            same, projection - freedom / squares * np.outer(weighted_residuals, weighted_residuals)
        )
        return deviance + freedom * np.log(squares), gradient, coefficients, weighted_residuals

    searches = [
        minimize(
            lambda ratios: solved(ratios)[:2],
            np.full(len(same), start),
            jac=True,
            bounds=[(0, 1e6)] * len(same),
        )
        for start in STARTS
    ]
    ratios = min(searches, key=lambda search: search.fun).x
    return ratios, *solved(ratios)[2:]
