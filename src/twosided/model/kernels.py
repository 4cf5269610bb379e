"""Basis functions of a side's descriptors, and the kernel that they add up to.

A side's *descriptors* have a row for each label, with NaN for a missing value (a *gap*). A single
column is taken for an order. There are three kinds of function: smooth *shapes* of all columns
together, and for each column a linear *slope* and a bell-shaped *hump*.

The compiled sampler selects among the functions: each chain uses some, and more of them the more it
trusts the descriptors. The other models use the kernel as a whole.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. A *root* of a kernel matrix K is a matrix R with R·Rᵀ = K. The *trust* is the share
of the variance of a side's effects that its descriptors explain.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints, Singles
from twosided.model.priors import Priors

Descriptors = Mapping[int, Floats]  # the table of descriptors of each axis that has one

MOST_SHAPES, MOST_COLUMNS = 32, 100  # the most smooth shapes, and columns of a kernel's root
MOST_LANDMARKS = 400  # the most labels from which the shapes are computed
MOST_HUMPS = 50  # with more columns, each has only its slope
MOST_CHANCE = 0.9  # the highest prior probability that a slope or a hump is in use
# The prior variance of a label whose descriptors are all missing. It exceeds 1, since an
# informative column explains more than its share of the variance.
GAP = 2.5
FARTHEST = 3.0  # descriptors are clipped at this many sds, so that no odd value decides all


class Functions(NamedTuple):
    """The basis functions of all sides, in flat arrays for compiled code.

    Side s has the functions numbered from edges[s] up to edges[s + 1]. The value of function f at a
    label is values[starts[f] + label].
    """

    edges: Ints
    starts: Ints
    values: Singles
    sds: Floats  # the prior sd of each function's coefficients, if it is in use
    chances: Floats  # the prior probability that it is in use, at full trust
    leanings: Floats  # the prior mean of the log odds of each side's trust
    gaps: Singles  # (sides, labels): the variance of a label that its gaps leave unexplained


def functions_of(shape: tuple[int, ...], descriptors: Descriptors, priors: Priors) -> Functions:
    """Return the basis functions of every side that has usable descriptors."""
    counts, leanings, rows = np.zeros(len(shape) + 1, np.int64), np.zeros(len(shape)), []
    gaps = np.zeros((len(shape), max((shape[side] for side in descriptors), default=0)), np.float32)
    for side, table in sorted(descriptors.items()):
        table = table[:, np.fmax.reduce(table) > np.fmin.reduce(table)]
        if table.size and len(table) > 2:  # two labels are alike in no more than one way
            functions = _functions(_standardised(table), priors)
            rows += functions
            counts[side + 1] = len(functions)
            leanings[side] = priors.trust_order if table.shape[1] == 1 else priors.trust
            gaps[side, : len(table)] = GAP * np.isnan(table).mean(axis=1) ** 0.5
    values, sds, chances = zip(*rows, strict=True) if rows else ((), (), ())
    starts = np.cumsum([0, *map(len, values)])
    flat = np.concatenate([[], *values]).astype(np.float32)
    return Functions(
        counts.cumsum(), starts, flat, np.array(sds), np.array(chances), leanings, gaps
    )


def roots_of(descriptors: Descriptors, priors: Priors) -> dict[int, Floats]:
    """Return, by axis, a matrix R with few columns such that R·Rᵀ is the side's kernel."""
    roots = {
        side: _root(table.astype(float).tobytes(), len(table), priors)
        for side, table in descriptors.items()
    }
    return {side: root for side, root in roots.items() if root is not None}


@lru_cache(maxsize=16)
def _root(content: bytes, labels: int, priors: Priors) -> Floats | None:
    """Return one side's root, or None. It is cached, since every fit of a search needs it."""
    table = np.frombuffer(content).reshape(labels, -1)
    table = table[:, np.fmax.reduce(table) > np.fmin.reduce(table)]
    if not (table.size and labels > 2):
        return None
    functions = _functions(_standardised(table), priors)
    root = np.transpose([values * sd * chance**0.5 for values, sd, chance in functions])
    if labels <= MOST_LANDMARKS:
        gaps = np.sqrt(GAP * np.isnan(table).mean(axis=1) ** 0.5)
        root = np.hstack([root, np.diag(gaps)[:, gaps > 0]])
    vectors, singular_values, _ = np.linalg.svd(root, full_matrices=False)
    root = (vectors * singular_values)[:, singular_values > 1e-3 * singular_values[0]][
        :, :MOST_COLUMNS
    ]
    root.flags.writeable = False
    return root


def _standardised(table: Floats) -> Floats:
    """Return the columns as clipped z-scores, with the column's mean in place of a gap."""
    table = table / np.nanmax(abs(table), axis=0)  # the squares of huge values would overflow
    scores = np.nan_to_num((table - np.nanmean(table, axis=0)) / np.nanstd(table, axis=0))
    return _z_scores(scores.clip(-FARTHEST, FARTHEST))


def _z_scores(columns: Floats) -> Floats:
    """Return the columns with a mean of 0 and an sd of 1."""
    return (columns - columns.mean(axis=0)) / columns.std(axis=0)


def _functions(scores: Floats, priors: Priors) -> list[tuple[Floats, float, float]]:
    """Return each basis function's values, its coefficients' sd and its chance of being in use.

    Each function has mean 0 and sd 1 over the labels. At full trust their variances add up to 1.
    """
    shapes, columns = _shapes(scores, priors.length), scores.shape[1]
    humps = np.exp(-(scores**2) / 8)
    humps = humps[:, (columns <= MOST_HUMPS) & (np.ptp(humps, axis=0) > 0.05)]
    weights = np.repeat([1, priors.hump], [columns, humps.shape[1]])
    chances = np.minimum(priors.telling * weights / weights.sum(), MOST_CHANCE)
    shares = shapes.var(axis=0) / shapes.var(axis=0).sum()
    variances = np.append(
        (1 - priors.single) / priors.smooth * shares,
        np.full(chances.size, priors.single / chances.sum()),
    )
    chances = np.append(np.full(shares.size, priors.smooth), chances)
    return [
        *zip(_z_scores(np.hstack([shapes, scores, humps])).T, variances**0.5, chances, strict=True)
    ]


def _shapes(scores: Floats, length: float) -> Floats:
    """The leading eigenfunctions of a Matérn 5/2 kernel, by Nyström's method, less their means."""
    landmarks = np.random.default_rng(0).permutation(len(scores))[:MOST_LANDMARKS]
    norms = (scores**2).sum(axis=1)
    squares = np.maximum(norms[:, None] + norms[landmarks] - 2 * scores @ scores[landmarks].T, 0)
    distances = np.sqrt(5 * squares / scores.shape[1]) / length
    kernel = (1 + distances + distances**2 / 3) * np.exp(-distances)
    kernel -= kernel[landmarks].mean(axis=0)
    kernel -= kernel.mean(axis=1, keepdims=True)
    eigenvalues, vectors = np.linalg.eigh(kernel[landmarks])
    leading = np.flatnonzero(eigenvalues > 1e-6 * eigenvalues[-1])[::-1][:MOST_SHAPES]
    return kernel @ vectors[:, leading] / np.sqrt(eigenvalues[leading])
