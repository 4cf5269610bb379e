"""The random effects of the grid, and how their variances follow from a few parameters.

Each side has main effects, and each pair of sides interactions. A side with an order or descriptors
has the kernel (1 − t)·I + t·K, where the trust t is learned. An interaction has the product.
"""

import math
from collections.abc import Mapping
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints

MOST_DUAL = 500  # measured cells, up to which kernels enter the interactions too
MOST_PAIRS, MOST_DUAL_PAIRS = 600, 6000  # pairs of labels in all; the rest join the cell effect
INTERCEPT_VARIANCE, SLOPE_VARIANCE = 9.0, 0.2
HEREDITY = 0.5  # how far an interaction's size follows those of its sides


class Grid(NamedTuple):
    """What is known before any reward."""

    shape: tuple[int, ...]
    roots: Mapping[int, Floats]  # by axis: a row for each label, whose products are its kernel
    covariates: Floats  # a row for each cell, or none


class Term(NamedTuple):
    """An effect for each combination of labels on the axes.

    `roots` has a kernel's root or None for each axis, or else one root for all combinations.
    """

    axes: tuple[int, ...]
    sizes: tuple[int, ...]
    roots: tuple[Floats | None, ...]

    @property
    def is_plain(self) -> bool:
        return all(root is None for root in self.roots)

    def levels(self, labels: tuple[Ints, ...]) -> Ints:
        found = np.zeros(labels[0].size, np.int64)
        for axis, size in zip(self.axes, self.sizes, strict=True):
            found = found * size + labels[axis]
        return found


class Design(NamedTuple):
    """The parameters are each side's log variance, that of the interactions, and then the log odds
    of each trust. log variance of the terms = offsets + [parameters, log t, log (1 − t)] @ loadings
    """

    terms: list[Term]
    offsets: Floats
    loadings: Floats
    sides: int
    interacts: bool
    trusts: int

    @property
    def size(self) -> int:
        return self.sides + self.interacts + self.trusts

    def variances(self, parameters: Floats) -> Floats:
        sizes, odds = np.split(parameters, [self.size - self.trusts], axis=1)
        logs = np.hstack([sizes, -np.logaddexp(0, -odds), -np.logaddexp(0, odds)])
        return np.exp(self.offsets + logs @ self.loadings)


def design_of(grid: Grid, measured: int) -> Design:
    """The cell effect is no term, so a single side without a kernel has none of its own."""
    shape, dual = grid.shape, measured <= MOST_DUAL
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    described = [axis for axis in axes if axis in grid.roots]
    sides = axes if len(axes) > 1 else described
    groups = [(axis,) for axis in sides]
    pairs = sorted(combinations(axes, 2), key=lambda pair: shape[pair[0]] * shape[pair[1]])
    if dual and len(described) > 2:
        pairs.append(tuple(described))
    room = MOST_DUAL_PAIRS if dual else MOST_PAIRS
    used = np.cumsum([math.prod(shape[axis] for axis in pair) for pair in pairs])
    groups += [pair for pair, total in zip(pairs, used, strict=True) if total <= room]

    terms, rows = [Term((), (), ())], [np.zeros(len(sides) + 1 + 2 * len(described))]
    for group in groups:
        kernels = [axis in described and (dual or len(group) == 1) for axis in group]
        for smooth in product(*([True] if len(group) > 2 else [False, True][: 1 + has] for has in kernels)):
            if len(group) == len(axes) and not any(smooth):
                continue
            chosen = zip(group, smooth, strict=True)
            roots = tuple(grid.roots[axis] if used else None for axis, used in chosen)
            terms.append(Term(group, tuple(shape[axis] for axis in group), roots))
            rows.append(row := np.zeros(rows[0].size))
            places = [sides.index(axis) for axis in group]
            if len(group) == 1:
                row[places] = 1
            else:
                row[: len(sides)], row[len(sides)] = -2 * HEREDITY / len(sides), 1
                row[places] += 2 * HEREDITY / len(group)
            for axis, has, used in zip(group, kernels, smooth, strict=True):
                if has:
                    row[len(sides) + 1 + described.index(axis) + (not used) * len(described)] = 1
    offsets = [math.log(INTERCEPT_VARIANCE), *[0.0] * (len(terms) - 1)]
    if grid.covariates.size:
        terms.append(Term(tuple(range(len(shape))), shape, (grid.covariates,)))
        rows.append(0 * rows[0])
        offsets.append(math.log(SLOPE_VARIANCE))
    loadings = np.transpose(rows)
    interacts = bool(loadings[len(sides)].any())
    loadings = loadings if interacts else np.delete(loadings, len(sides), axis=0)
    return Design(terms, np.array(offsets), loadings, len(sides), interacts, len(described))
