"""The random effects of the grid, and how their variances follow from a few parameters.

Each side has main effects, and each pair of sides interactions. A side with an order or descriptors
has the kernel (1 − t)·I + t·K, where the trust t is learned. An interaction has the product.
The two sides of a pair share their effects, and selfs have one more.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.pairs import Pair, stand_in

MOST_DUAL = 500  # measured cells, up to which kernels enter the interactions too
MOST_PAIRS, MOST_DUAL_PAIRS = 600, 6000  # pairs of labels in all; the rest join the cell effect
MOST_ABSORBED = 5 * 10**7  # a pair's levels times all labels, up to which it has a joint effect
INTERCEPT_VARIANCE, SLOPE_VARIANCE, SELF_VARIANCE = 9.0, 0.2, 4.0
HEREDITY = 0.5  # how far an interaction's size follows those of its sides


class Grid(NamedTuple):
    """What is known before any reward."""

    shape: tuple[int, ...]
    roots: Mapping[int, Floats]  # by axis: a row for each label, whose products are its kernel
    covariates: Floats  # a row for each cell, or none
    pair: Pair = ()
    has_control: bool = False


class Term(NamedTuple):
    """An effect for each combination of labels on the axes.

    `roots` has a kernel's root or None for each axis, or else one root for all combinations. With a
    `twin`, a cell also gets the effect of its labels on those axes.
    """

    axes: tuple[int, ...]
    sizes: tuple[int, ...]
    roots: tuple[Floats | None, ...]
    twin: tuple[int, ...] = ()

    @property
    def is_plain(self) -> bool:
        return all(root is None for root in self.roots)

    @property
    def readings(self) -> list[tuple[int, ...]]:
        return [self.axes, self.twin] if self.twin else [self.axes]

    def levels(self, labels: tuple[Ints, ...]) -> list[Ints]:
        """For each of the `readings`."""
        found = [np.zeros(labels[0].size, np.int64) for _ in self.readings]
        for levels, axes in zip(found, self.readings, strict=True):
            for axis, size in zip(axes, self.sizes, strict=True):
                levels *= size
                levels += labels[axis]
        return found


class Design(NamedTuple):
    """The parameters are the log variances of the sides and the interactions, and the log odds
    of each trust. log variance of the terms = offsets + [parameters, log t, log (1 − t)] @ loadings
    """

    terms: list[Term]
    offsets: Floats
    loadings: Floats
    sides: int
    interactions: int
    trusts: int

    @property
    def size(self) -> int:
        return self.sides + self.interactions + self.trusts

    def variances(self, parameters: Floats) -> Floats:
        sizes, odds = np.split(parameters, [self.size - self.trusts], axis=1)
        logs = np.hstack([sizes, -np.logaddexp(0, -odds), -np.logaddexp(0, odds)])
        return np.exp(self.offsets + logs @ self.loadings)

    def with_term(self, term: Term, share: float = 1.0) -> "Design":
        """With one more interaction. Its variance is that share of a parameter of its own."""
        place = self.sides + self.interactions
        loadings = np.insert(np.pad(self.loadings, ((0, 0), (0, 1))), place, 0, axis=0)
        loadings[place, -1] = 1
        terms, offsets = [*self.terms, term], np.append(self.offsets, math.log(share))
        return Design(terms, offsets, loadings, self.sides, self.interactions + 1, self.trusts)


def design_of(grid: Grid, measured: int) -> Design:
    """The cell effect is no term, so a single side without a kernel has none of its own."""
    shape, pair, dual = grid.shape, grid.pair, measured <= MOST_DUAL
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    roots = {axis: grid.roots.get(stand_in(axis, pair)) for axis in axes}
    known = [axis for axis in axes if roots[axis] is not None]
    described = [axis for axis in known if axis not in pair[1:]]
    sides = [axis for axis in axes if axis not in pair[1:]] if len(axes) > 1 else described
    interaction, trusts = len(sides), len(sides) + 1  # places among the loadings
    terms, rows = [Term((), (), ())], [np.zeros(trusts + 2 * len(described))]
    parts = [
        (group, smooth, with_kernel)
        for group in [*((axis,) for axis in sides), *_interactions(grid, axes, known, dual)]
        for with_kernel in [[x for x in group if x in known and (dual or len(group) == 1)]]
        for smooth in _smooth_parts(group, with_kernel)
    ]
    if _has_room_for_pair(grid) and (pair, ()) not in (part[:2] for part in parts):
        parts.append((pair, (), []))
    for group, smooth, with_kernel in parts:
        if len(group) == len(axes) and not smooth:
            continue
        own = tuple(roots[axis] if axis in smooth else None for axis in group)
        sizes = tuple(shape[axis] for axis in group)
        terms.append(Term(group, sizes, own, _twin(group, pair, bool(smooth))))
        row = np.zeros(rows[0].size)
        places = [sides.index(stand_in(axis, pair)) for axis in group]
        if len(group) == 1:
            row[places] = 1
        else:
            row[: len(sides)], row[interaction] = -2 * HEREDITY / len(sides), 1
            np.add.at(row, places, 2 * HEREDITY / len(group))
        for axis in with_kernel:
            trust = trusts + described.index(stand_in(axis, pair))
            row[trust + (axis not in smooth) * len(described)] += 1
        rows.append(row)
    offsets = [math.log(INTERCEPT_VARIANCE), *[0.0] * (len(terms) - 1)]
    if pair:
        size = shape[pair[0]]
        terms.append(Term(pair, (size, size), (np.eye(size).reshape(-1, 1),)))
        rows.append(0 * rows[0])
        offsets.append(math.log(SELF_VARIANCE))
    if grid.covariates.size:
        terms.append(Term(tuple(range(len(shape))), shape, (grid.covariates,)))
        rows.append(0 * rows[0])
        offsets.append(math.log(SLOPE_VARIANCE))
    loadings = np.transpose(rows)
    interacts = bool(loadings[interaction].any())
    loadings = loadings if interacts else np.delete(loadings, interaction, axis=0)
    return Design(terms, np.array(offsets), loadings, len(sides), int(interacts), len(described))


def _has_room_for_pair(grid: Grid) -> bool:
    """The joint effect of a pair is what is asked about, and is cheap, as it is absorbed."""
    levels = math.prod(grid.shape[axis] for axis in grid.pair)
    return bool(grid.pair) and levels * sum(grid.shape) <= MOST_ABSORBED


def _twin(group: tuple[int, ...], pair: Pair, smooth: bool) -> tuple[int, ...]:
    """The axes with the pair's swapped. A plain term of both needs none, as arms have one order."""
    other = dict(zip(pair, pair[::-1], strict=True))
    twin = tuple(other.get(axis, axis) for axis in group)
    return () if twin == group or (set(twin) == set(group) and not smooth) else twin


def _interactions(
    grid: Grid, axes: list[int], described: list[int], dual: bool
) -> list[tuple[int, ...]]:
    """The pairs of sides that there is room for, and then all described sides together."""

    def size(group: tuple[int, ...]) -> int:
        return math.prod(grid.shape[axis] for axis in group)

    groups: list[tuple[int, ...]] = sorted(combinations(axes, 2), key=size)
    if grid.pair:  # those of its second side are the twins of the first's
        groups = [own for own in groups if grid.pair[0] in own or grid.pair[1] not in own]
    if dual and len(described) > 2:
        groups.append(tuple(described))
    room = MOST_DUAL_PAIRS if dual else MOST_PAIRS
    return groups[: np.cumsum([*map(size, groups)]).searchsorted(room, "right")]


def _smooth_parts(group: tuple[int, ...], with_kernel: list[int]) -> list[tuple[int, ...]]:
    """For each term of the group, the axes on which it follows the kernel."""
    if len(group) > 2:
        return [group]
    return [part for size in range(3) for part in combinations(with_kernel, size)]
