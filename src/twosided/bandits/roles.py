"""The roles that a side can have, and how they change the arms on offer and the regret.

The policy normally chooses a label on every side. There are two exceptions:

- The label of a *given* side arrives by itself, like a visitor's segment. A combination of the
  labels of the given sides is an *arrival*.
- Over the labels of an *averaged* side, like the tasks of a benchmark, the final answer must be
  good on average.

A combination of the labels of the remaining sides is a *setting*. A *slate* is several different
arms that one arrival is shown at once.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. An *arm* is the flat index of a cell, which has one label from each side. A *pair* is
two sides that have the same labels in no order, like the parents of a cross.
"""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.pairs import mirrored, standing
from twosided.errors import InputError

Axes = tuple[int, ...]


def checked_roles(sides: int, given: Iterable[int], averaged: Iterable[int]) -> tuple[Axes, Axes]:
    """Check the given and the averaged axes, and return each sorted and counted from 0."""
    roles = _axes("given", given, sides), _axes("averaged", averaged, sides)
    if all(roles):
        raise InputError(
            "sides can be given or averaged, but not both at once: given asks for the best "
            "setting for each arrival, and averaged for one setting that serves all"
        )
    for name, axes in zip(("given", "averaged"), roles, strict=True):
        if len(axes) == sides:
            raise InputError(f"every side is {name}, which leaves none to choose")
    return roles


def check_unpaired(pair: Axes, given: Axes, averaged: Axes) -> None:
    """Raise `InputError` if an axis of the unordered pair is also given or averaged."""
    if set(pair) & {*given, *averaged}:
        raise InputError("both labels of a pair are chosen, so neither can be given or averaged")


def in_one_order(name: str, grid: Floats, pair: Axes) -> Floats:
    """Flatten a grid, and keep only one of the two orders of each unordered pair.

    The order that `core/pairs.py` lets stand for both gets the value, whichever of the two held it,
    and the other order gets NaN. `name` is what the error calls the grid if the two differ.
    """
    if not pair:
        return grid.ravel()
    grid = mirrored(grid, pair)
    if not np.allclose(grid, grid.swapaxes(*pair), atol=0, equal_nan=True):
        raise InputError(
            f"with a pair, A × B is B × A, but {name} differ between the two. Average them, or "
            "make one NaN"
        )
    return np.where(standing(grid.shape, pair, selfs=True), grid.ravel(), np.nan)


def check_aim(aim: str, given: object, averaged: object) -> None:
    """Raise `InputError` for given sides with the aim "find", or averaged sides with "earn"."""
    if aim == "find" and given:
        raise InputError(
            "the aim 'find' ends in one answer, but with a given side each arrival has its own. "
            "Use the aim 'earn', or average that side for one answer that serves all"
        )
    if aim == "earn" and averaged:
        raise InputError(
            "an averaged side needs the aim 'find'. To earn on a side whose labels arrive by "
            "themselves, make it given"
        )


def layout(shape: tuple[int, ...], axes: Axes) -> Ints:
    """Return all arms as a matrix, with a row for each combination of the labels of `axes`.

    Each column is a setting, that is, a combination of the labels of the other axes.
    """
    arms = np.moveaxis(np.arange(math.prod(shape)).reshape(shape), axes, range(len(axes)))
    return arms.reshape(math.prod(shape[axis] for axis in axes), -1)


def averages(table: Floats) -> Floats:
    """Return the mean of each column without its NaN cells, and NaN if it has no other cell."""
    counts = (~np.isnan(table)).sum(axis=0)
    return np.nansum(table, axis=0) / np.where(counts, counts, np.nan)


def gaps(means: Floats, shape: tuple[int, ...], given: Axes, averaged: Axes) -> Floats:
    """Return the regret of one pull of each arm, from the flat means.

    That is the best mean on offer to the arm's arrival, minus the arm's mean. With averaged sides
    it is the best setting's average, minus the average of the arm's setting.
    """
    arms, regrets = layout(shape, given or averaged), np.empty(means.size)
    values = averages(means[arms])[None] if averaged else means[arms]
    regrets[arms] = np.fmax.reduce(values, axis=1, keepdims=True) - values
    return regrets


def slate_gaps(means: Floats, shape: tuple[int, ...], given: Axes, slates: Ints) -> Floats:
    """Return the regret of each slate, which is a row of arms in `slates`.

    That is the sum of the means of the best slate for the same arrival, minus this slate's sum.
    """
    arms = layout(shape, given)
    best = -np.sort(-means[arms], axis=1)[:, : slates.shape[1]]
    rows = arms.ravel().argsort()[slates[:, 0]] // arms.shape[1]
    # Both slates are sorted best first, and the second has its sign turned.
    return (best[rows] + np.sort(-means[slates], axis=1)).sum(axis=1)


def check_slate(table: Ints, size: int, averaged: object) -> None:
    """Raise `InputError` unless every arrival that has any arm has enough to fill a slate.

    `table` is that of `Task.table`. Slates are also refused with averaged sides.
    """
    if averaged:
        raise InputError("a slate is shown to an arrival, so it goes with no averaged side")
    counts = (table >= 0).sum(axis=1)
    if (fewest := counts[counts > 0].min()) < size:
        raise InputError(f"a slate of {size} needs as many items, but an arrival has only {fewest}")


def besides(preferred: Ints, all_arms: Ints, shown: Sequence[int]) -> Ints:
    """Return the arms that may fill the next place of a slate.

    These are the `preferred` arms that are not `shown` yet. If none is left, they are the arms of
    `all_arms` that are not shown, without its entries of −1, which mark cells that do not exist.
    """
    remaining = preferred
    for arm in shown:
        remaining = remaining[remaining != arm]
    return remaining if remaining.size else all_arms[(all_arms >= 0) & ~np.isin(all_arms, shown)]


def _axes(name: str, axes: Iterable[int], sides: int) -> Axes:
    """Check one axis or several, and return them sorted, distinct and counted from 0."""
    axis_list = list(axes) if isinstance(axes, Iterable) else [axes]
    for axis in axis_list:
        if isinstance(axis, bool) or not isinstance(axis, Integral) or not -sides <= axis < sides:
            raise InputError(f"{name} must list axes from 0 to {sides - 1}, not {axis!r}")
    return tuple(sorted({int(axis) % sides for axis in axis_list}))
