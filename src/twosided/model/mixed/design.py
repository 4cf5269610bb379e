"""The random effects of the grid, and how their variances follow from a few parameters.

Each side has main effects, and every two sides have interactions. A side with an order or
descriptors has the kernel (1 − t)·I + t·K, where the trust t is learned. An interaction has the
product of its sides' kernels. The two sides of a pair share their effects, and the cells that pair
a label with itself share one more.

*Descriptors* are numeric features of a side's labels, and the *trust* is the share of the variance
of the side's effects that they explain. A *pair* is two sides that have the same labels in no
order, like the parents of a cross. A *root* of a kernel matrix K is a matrix R with R·Rᵀ = K. A
*cell effect* is the random effect that a cell shares with no other cell.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.pairs import Pair, stand_in

# Up to this many measured cells, the model can be solved by their covariance matrix (its dual
# form), and kernels then enter the interactions too.
MOST_DUAL = 500
# The most levels of all interactions together, without and with the dual form. Interactions beyond
# that are left to the cell effect.
MOST_PAIRS, MOST_DUAL_PAIRS = 600, 6000
MOST_ABSORBED = 5 * 10**7  # a pair's levels times all labels, up to which it has a joint effect
INTERCEPT_VARIANCE, SLOPE_VARIANCE, SELF_VARIANCE = 9.0, 0.2, 4.0
HEREDITY = 0.5  # how far an interaction's variance follows those of its sides' main effects


class GridStructure(NamedTuple):
    """What is known of the grid before any reward."""

    shape: tuple[int, ...]
    roots: Mapping[int, Floats]  # by axis, a root of the side's kernel, with a row for each label
    covariates: Floats  # those from the related cells: a row for each cell, or no rows
    pair: Pair = ()
    has_control: bool = False


class ModelTerm(NamedTuple):
    """A random effect for each combination of labels on the `axes`. Such a combination is a level.

    `roots` has, for each axis, a kernel's root or None for independent effects. It may instead have
    a single root for all combinations. `twin` is `axes` with the sides of a pair swapped: a cell
    then also gets the effect of its labels on those axes.
    """

    axes: tuple[int, ...]
    sizes: tuple[int, ...]
    roots: tuple[Floats | None, ...]
    twin: tuple[int, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Whether the effects are independent, with no kernel."""
        return all(root is None for root in self.roots)

    @property
    def readings(self) -> list[tuple[int, ...]]:
        """The tuples of axes by which a cell looks up an effect: `axes`, and any twin."""
        return [self.axes, self.twin] if self.twin else [self.axes]

    def levels(self, labels: tuple[Ints, ...]) -> list[Ints]:
        """Return the level of each cell with these labels, for each of the `readings`."""
        levels_by_reading = [np.zeros(labels[0].size, np.int64) for _ in self.readings]
        for levels, axes in zip(levels_by_reading, self.readings, strict=True):
            for axis, size in zip(axes, self.sizes, strict=True):
                levels *= size
                levels += labels[axis]
        return levels_by_reading


class Design(NamedTuple):
    """The terms, and the map from the variance parameters to the terms' variances.

    The parameters are the log variances of the sides and of the interactions, and then the log odds
    of each trust t. The last three fields count these three kinds. With v for the log variances,

        log variance of the terms = offsets + [v, log t, log (1 − t)] @ loadings
    """

    terms: list[ModelTerm]
    offsets: Floats
    loadings: Floats
    sides: int
    interactions: int
    trusts: int

    @property
    def size(self) -> int:
        """The number of parameters."""
        return self.sides + self.interactions + self.trusts

    def variances(self, parameters: Floats) -> Floats:
        """Return the terms' variances for each row of parameters."""
        sizes, odds = np.split(parameters, [self.size - self.trusts], axis=1)
        logs = np.hstack([sizes, -np.logaddexp(0, -odds), -np.logaddexp(0, odds)])
        return np.exp(self.offsets + logs @ self.loadings)

    def with_term(self, term: ModelTerm, share: float = 1.0) -> "Design":
        """Add an interaction, whose variance is `share` times that of a new parameter."""
        place = self.sides + self.interactions
        loadings = np.insert(np.pad(self.loadings, ((0, 0), (0, 1))), place, 0, axis=0)
        loadings[place, -1] = 1
        terms, offsets = [*self.terms, term], np.append(self.offsets, math.log(share))
        return Design(terms, offsets, loadings, self.sides, self.interactions + 1, self.trusts)


def design_of(grid: GridStructure, measured_cells: int) -> Design:
    """Return the design for a grid of which this many cells are measured.

    The cell effect is not among the terms. So a grid of one side without a kernel gets no main
    effects, which would be the same thing.
    """
    shape, pair, is_dual = grid.shape, grid.pair, measured_cells <= MOST_DUAL
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    roots = {axis: grid.roots.get(stand_in(axis, pair)) for axis in axes}
    kernel_axes = [axis for axis in axes if roots[axis] is not None]
    described_sides = [axis for axis in kernel_axes if axis not in pair[1:]]
    sides = [axis for axis in axes if axis not in pair[1:]] if len(axes) > 1 else described_sides
    interaction, trusts = len(sides), len(sides) + 1  # places among the loadings
    terms, rows = [ModelTerm((), (), ())], [np.zeros(trusts + 2 * len(described_sides))]
    parts = [
        (group, smooth, with_kernel)
        for group in [
            *((axis,) for axis in sides),
            *_interactions(grid, axes, kernel_axes, is_dual),
        ]
        for with_kernel in [[x for x in group if x in kernel_axes and (is_dual or len(group) == 1)]]
        for smooth in _smooth_parts(group, with_kernel)
    ]
    if _has_room_for_pair(grid) and (pair, ()) not in (part[:2] for part in parts):
        parts.append((pair, (), []))
    for group, smooth, with_kernel in parts:
        if len(group) == len(axes) and not smooth:
            continue
        term_roots = tuple(roots[axis] if axis in smooth else None for axis in group)
        sizes = tuple(shape[axis] for axis in group)
        terms.append(ModelTerm(group, sizes, term_roots, _twin(group, pair, bool(smooth))))
        row = np.zeros(rows[0].size)
        places = [sides.index(stand_in(axis, pair)) for axis in group]
        if len(group) == 1:
            row[places] = 1
        else:
            row[: len(sides)], row[interaction] = -2 * HEREDITY / len(sides), 1
            np.add.at(row, places, 2 * HEREDITY / len(group))
        for axis in with_kernel:
            trust = trusts + described_sides.index(stand_in(axis, pair))
            # Log t or log (1 − t).
            row[trust if axis in smooth else trust + len(described_sides)] += 1
        rows.append(row)
    offsets = [math.log(INTERCEPT_VARIANCE), *[0.0] * (len(terms) - 1)]
    if pair:
        size = shape[pair[0]]
        terms.append(ModelTerm(pair, (size, size), (np.eye(size).reshape(-1, 1),)))
        rows.append(0 * rows[0])
        offsets.append(math.log(SELF_VARIANCE))
    if grid.covariates.size:
        terms.append(ModelTerm(tuple(range(len(shape))), shape, (grid.covariates,)))
        rows.append(0 * rows[0])
        offsets.append(math.log(SLOPE_VARIANCE))
    loadings = np.transpose(rows)
    has_interactions = bool(loadings[interaction].any())
    loadings = loadings if has_interactions else np.delete(loadings, interaction, axis=0)
    return Design(
        terms, np.array(offsets), loadings, len(sides), int(has_interactions), len(described_sides)
    )


def _has_room_for_pair(grid: GridStructure) -> bool:
    """Whether the grid has a pair whose joint effect is affordable.

    That effect is what the user asks about, and it is cheap, since the solver absorbs it.
    """
    levels = math.prod(grid.shape[axis] for axis in grid.pair)
    return bool(grid.pair) and levels * sum(grid.shape) <= MOST_ABSORBED


def _twin(group: tuple[int, ...], pair: Pair, smooth: bool) -> tuple[int, ...]:
    """Return the group's axes with those of the pair swapped, or () if no twin is needed.

    A term of both axes without a kernel needs none, since a pair's arms come in only one order.
    """
    partner_of = dict(zip(pair, pair[::-1], strict=True))
    twin = tuple(partner_of.get(axis, axis) for axis in group)
    return () if twin == group or (set(twin) == set(group) and not smooth) else twin


def _interactions(
    grid: GridStructure, axes: list[int], described: list[int], is_dual: bool
) -> list[tuple[int, ...]]:
    """Return the groups of axes that get an interaction, as far as there is room.

    Those of two sides come first, from the smallest on, and then that of all described sides.
    """

    def size(group: tuple[int, ...]) -> int:
        return math.prod(grid.shape[axis] for axis in group)

    groups: list[tuple[int, ...]] = sorted(combinations(axes, 2), key=size)
    if grid.pair:  # those of its second side are the twins of the first's
        groups = [group for group in groups if grid.pair[0] in group or grid.pair[1] not in group]
    if is_dual and len(described) > 2:
        groups.append(tuple(described))
    most_levels = MOST_DUAL_PAIRS if is_dual else MOST_PAIRS
    return groups[: np.cumsum([*map(size, groups)]).searchsorted(most_levels, "right")]


def _smooth_parts(group: tuple[int, ...], with_kernel: list[int]) -> list[tuple[int, ...]]:
    """For each term of the group, the axes on which it follows the kernel."""
    if len(group) > 2:
        return [group]
    return [part for size in range(3) for part in combinations(with_kernel, size)]
