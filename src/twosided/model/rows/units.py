"""Rows of one unit are not independent, so each unit's rows in a cell and period become one total.

Where that does not settle it, the unit also gets a random effect. Units that are too many for that
are dealt at random into groups, which stand in for them: the random-groups estimate of a variance.

A *unit* is a person or plot whose rows are not independent. A *total* is a row that sums several
rewards, and its *size* is their count or an exposure such as spend. A row's *level* is its period
or block.
"""

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.observations import groups_of
from twosided.model.rewards import Rewards
from twosided.model.rows.effects import levelled

# Up to GROUPS units get an effect each, and more are dealt into about that many groups. Where they
# cannot be grouped, up to MOST_UNITS get an effect each.
GROUPS, MOST_UNITS = 100, 400
MANY_CELLS = 1000  # measured cells, beyond which a fit for single cells can drop the units' effects
LEAST_GROUPS = 4  # the fewest groups for each combination of the labels that whole units have


def by_unit(
    rows: Rewards, shape: tuple[int, ...], cells_only: bool = False
) -> tuple[Rewards, float]:
    """Return the rows, with a unit only where it needs a random effect, and the number of real
    units that one such effect stands for.

    `cells_only` is as in `Fitting`. A group of units that is spread over very many cells moves them
    all alike. Its effect then matters to averages alone, and would cost more than all the rest.
    """
    assert rows.context
    if (rows.context.units < 0).all():
        return rows, 1
    rows = _one_by_one(rows)
    assert rows.context
    # A row without a unit gets a negative code of its own, and so is a unit by itself.
    units = groups_of(
        np.where(rows.context.units < 0, -1 - np.arange(rows.arms.size), rows.context.units)
    )
    unit_count = int(units.max()) + 1
    if unit_count == units.size and rows.repeats.max() == 1:
        return with_units(rows, -1), 1
    if unit_count <= GROUPS:
        return with_units(rows, units), 1
    is_diluted = cells_only and unit_count > MOST_UNITS and np.unique(rows.arms).size > MANY_CELLS
    if is_diluted or (_is_constant(rows.arms, units) and _is_constant(rows.levels, units)):
        return with_units(totalled(with_units(rows, units)), -1), 1
    constant_sides = (x for x in np.unravel_index(rows.arms, shape) if _is_constant(x, units))
    # By the labels that stay the same within each unit.
    strata = groups_of(0 * units, *constant_sides)
    fewest_groups = (strata.max() + 1) * LEAST_GROUPS
    if fewest_groups <= MOST_UNITS and unit_count > 2 * fewest_groups:
        groups = _random_groups(units, strata)
        return with_units(rows, groups), unit_count / (groups.max() + 1)
    if unit_count <= MOST_UNITS:
        return with_units(rows, units), 1
    return with_units(totalled(with_units(without_levels(rows), units)), -1), 1


def with_units(rows: Rewards, units: Ints | int) -> Rewards:
    """Return the rows with these units in place of theirs. −1 means no unit."""
    assert rows.context
    return rows._replace(
        context=rows.context._replace(units=np.broadcast_to(units, rows.arms.size))
    )


def totalled(rows: Rewards) -> Rewards:
    """Sum the rows that differ only in their reward and covariates, and average the covariates."""
    assert rows.context
    context = rows.context
    groups = groups_of(rows.arms, rows.levels, context.units, *context.factors.T)
    firsts = rows.where(np.unique(groups, return_index=True)[1])
    assert firsts.context

    def sums(values: Floats) -> Floats:
        return np.bincount(groups, rows.repeats * values).astype(float)

    sizes = sums(rows.sizes)
    divisors = np.where(sizes > 0, sizes, 1)
    covariates = [sums(rows.sizes * column) / divisors for column in context.covariates.T]
    return firsts._replace(
        totals=sums(rows.totals),
        sizes=sizes,
        errors=np.sqrt(sums((rows.sizes * rows.errors) ** 2)) / divisors,
        repeats=np.ones(sizes.size, np.int64),
        context=firsts.context._replace(covariates=np.reshape(covariates, (-1, sizes.size)).T),
    )


def without_levels(rows: Rewards) -> Rewards:
    """Return the rows with rewards and covariates adjusted to an average block or period."""
    assert rows.context
    cells, levels = groups_of(rows.arms), groups_of(rows.levels)
    weights = rows.repeats * rows.sizes + 1e-100

    def effects(values: Floats) -> Floats:
        return levelled(cells, levels, values, weights, multiply=False).levels[levels]

    means = rows.totals / np.where(rows.sizes > 0, rows.sizes, np.inf)
    covariates = [column - effects(column) for column in rows.context.covariates.T]
    return rows._replace(
        totals=rows.totals - rows.sizes * effects(means),
        levels=0 * rows.levels,
        context=rows.context._replace(covariates=np.reshape(covariates, (-1, means.size)).T),
    )


def _one_by_one(rows: Rewards) -> Rewards:
    """Split up repeated rows that name no unit, since each is a unit of its own."""
    assert rows.context
    copies = np.where(rows.context.units < 0, rows.repeats, 1)
    places = np.arange(copies.size).repeat(copies)
    return rows.where(places)._replace(repeats=(rows.repeats // copies)[places])


def _is_constant(values: Ints, units: Ints) -> bool:
    """Whether the rows of each unit all have the same value."""
    value_of_unit = np.empty(units.max() + 1, np.int64)
    value_of_unit[units] = values
    return bool((value_of_unit[units] == values).all())


def _random_groups(units: Ints, strata: Ints) -> Ints:
    """Deal the units at random into groups of about one size, and return each row's group.

    No group mixes units of different `strata`.
    """
    stratum_of = np.empty(units.max() + 1, np.int64)
    stratum_of[units] = strata
    stratum_sizes = np.bincount(stratum_of)
    group_counts = np.maximum(GROUPS * stratum_sizes // stratum_sizes.sum(), LEAST_GROUPS)
    order = np.lexsort((np.random.default_rng(0).random(stratum_of.size), stratum_of))
    group_of = np.empty_like(stratum_of)
    group_of[order] = np.arange(order.size) % group_counts[stratum_of[order]]
    return groups_of(strata, group_of[units])
