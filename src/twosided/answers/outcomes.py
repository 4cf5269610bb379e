"""Turns each further outcome of a table into observations in which that outcome is the reward.

A further outcome is a column, or a ratio of two columns, that a limit or a trade-off names. It is
either *measured* with noise like the reward, or *fixed*: a known property of each combination, such
as its price.

A row's *size* is its number of events or its *exposure*, such as the money spent. A column is
*steady* if each combination of labels has just one value of it.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from twosided.answers.question import Question
from twosided.core.arrays import Flags, Floats
from twosided.core.observations import NO_ROWS, OUTCOME, Observations
from twosided.core.preparation import prepared
from twosided.data.limits import parts_of
from twosided.data.reading.formats.headers import fold
from twosided.errors import InputError

LEAST_REPEATS = 5  # repeats of values other than 0 and 1 that show a column to be fixed
ROUNDING = 0.01  # the share by which a few values of a fixed property may be off


class Outcome(NamedTuple):
    """The observations of a further outcome, and how its column was read.

    Attributes
    ----------
    rows : Observations
        The rows, with the outcome as their reward. A fixed outcome has one for each combination.
    fixed : str or None
        Why the outcome is taken as fixed: the user "stated" it, it is "listed" for combinations
        that were never tried, or its values are "repeated" exactly. None if it is measured.
    is_reward : bool
        Whether the name refers to the reward itself.
    inverted : bool
        Whether `rows` holds the reciprocal of the ratio that is asked about.
    written : Observations
        The column's values before they were read as a fixed property or as totals of events.
    """

    rows: Observations
    fixed: Literal["stated", "listed", "repeated"] | None = None
    is_reward: bool = False
    inverted: bool = False
    written: Observations = NO_ROWS


def outcome_of(name: str, all_rows: Observations, question: Question, live: bool) -> Outcome:
    """Make the observations of the outcome with this name, which is a column or a ratio of two.

    A measured column is read as the reward is: as a total of the row's events or, if the reward is
    a `rate`, as their mean. `all_rows` has the rows as they were read, also those that lack a
    reward. `live` says whether they come from a running experiment.
    """
    measure = question.measure
    by_role = {"reward": all_rows.totals, "count": all_rows.counts, "per": all_rows.exposures}
    by_role["rate"] = all_rows.totals / np.maximum(all_rows.counts, 1)
    reward_columns = {"reward": all_rows.totals} | {
        measure[key]: by_role[key] for key in by_role if key in measure
    }

    def column(name: str) -> np.ndarray:
        return reward_columns[name] if name in reward_columns else all_rows.numbers(OUTCOME + name)

    if OUTCOME + name not in all_rows.columns and name in ("reward", *_reward_names(measure)):
        return Outcome(all_rows.where(all_rows.rewarded), is_reward=True)
    parts = (
        [name] if OUTCOME + name in all_rows.columns or name in reward_columns else parts_of(name)
    )
    values, *divisors = (np.asarray(column(part), float) for part in parts)
    rows = all_rows.without("se", *all_rows.starting(OUTCOME))
    is_stated_fixed = fold(name) in map(fold, question.fixed or ())
    if not divisors:
        return _column(rows, values, question, is_stated_fixed, live)
    if "rate" in measure and measure["rate"] == parts[0]:
        values = all_rows.totals
    elif "rate" in measure and measure["rate"] == parts[1]:
        divisors = [all_rows.totals]
    if (divisors[0] < 0).any():
        raise InputError(
            f"{name} divides by {parts[1]}, which has values below 0. Correct them, or state "
            "the limit on one column"
        )
    if is_stated_fixed:
        ratios = values / np.where(divisors[0] > 0, divisors[0], np.nan)
        return _column(rows, ratios, question, is_stated_fixed, live)
    try:
        return _ratio(rows, values, divisors[0], question)
    except InputError as error:  # running totals that fall
        raise InputError(f"{name} has {parts[1]} as its exposure. {error}") from None


def _column(
    all_rows: Observations, values: Floats, question: Question, is_stated_fixed: bool, live: bool
) -> Outcome:
    """Make the outcome of one column, and guess whether it is fixed unless the user has said."""
    rows = all_rows.having(reward=values).where(~np.isnan(values))
    is_rate = "rate" in question.measure
    totals = rows.having(reward=rows.totals * rows.counts) if is_rate else rows
    has_exposures = not np.isnan(all_rows.exposures).all()
    totals = totals.where((totals.counts > 0) & ~(has_exposures & np.isnan(totals.exposures)))
    totals = question.per_period(totals)
    increments = totals.having(reward=totals.totals / totals.counts) if is_rate else totals
    # A price stays as it is among running totals, while a daily budget adds up like them.
    readings = [prepared(rows, cumulative=False)]
    if question.kept.get("cumulative"):
        readings.append(increments)
    for written in readings:
        # A 0 in a row without events says nothing, unless the column is known to be a property.
        idle = (written.sizes == 0) & (written.totals == 0)
        if not is_steady(active_rows := written.where(~idle)):
            continue
        only_idle = idle & ~np.isin(written.arms, active_rows.arms)
        if is_stated_fixed or (question.fixed is None and _is_listed(all_rows, values, live)):
            means = means_by_arm(written.where(~idle | only_idle))
            return Outcome(means, "stated" if is_stated_fixed else "listed", written=active_rows)
        if question.fixed is None and _is_repeated(active_rows):
            return Outcome(means_by_arm(active_rows), "repeated", written=active_rows)
    increments = increments.where((increments.sizes > 0) | (increments.totals != 0))
    if is_stated_fixed:
        written = (
            readings[0] if question.kept.get("cumulative") or not len(increments) else increments
        )
        return Outcome(means_by_arm(written), "stated", written=written)
    return Outcome(totals, written=increments)


def _ratio(rows: Observations, values: Floats, divisors: Floats, question: Question) -> Outcome:
    """Make the outcome of a ratio, such as spend/orders, with the divisor as its exposure.

    A divisor that counts events, and is 0 in some rows although money was spent there, is no
    exposure: it is the part that chance decides. The reciprocal (orders per spend) is then modelled
    instead.
    """
    is_usable = ~np.isnan(values + divisors) & (rows.counts > 0)
    rows = rows.without("count").having(reward=values, per=divisors).where(is_usable)
    rows = question.per_period(rows)
    values, divisors = rows.totals, rows.exposures
    are_events = (divisors % 1 == 0).all() and (values >= 0).all()
    if are_events and values[divisors == 0].any() and values[divisors > 0].all():
        return Outcome(rows.having(reward=divisors, per=values), inverted=True)
    return Outcome(rows)


def means_by_arm(rows: Observations) -> Observations:
    """Return one row for each combination, with the mean of its values."""
    arms, firsts, places = np.unique(rows.arms, return_index=True, return_inverse=True)
    # Average the differences from the first value, so that equal values keep their last digit.
    gaps = rows.repeats * (rows.totals - rows.totals[firsts][places])
    means = rows.totals[firsts] + np.bincount(places, gaps) / np.bincount(places, rows.repeats)
    return Observations({"arm": arms, "reward": means})


def is_steady(rows: Observations) -> bool:
    """Whether each combination has one value, apart from a rounding error in a few rows."""
    if not len(rows):
        return False
    means = means_by_arm(rows)
    arm_means = means.totals[means.arms.searchsorted(rows.arms)]
    if (abs(rows.totals - arm_means) > ROUNDING * abs(arm_means)).any():
        return False
    relative_values = np.round(rows.totals / np.where(arm_means == 0, 1, arm_means), 9)
    extra_values = len(np.unique([rows.arms, relative_values], axis=1).T) - len(means)
    # At most a quarter of the repeated rows may bring a value that their combination lacked.
    return bool(4 * extra_values <= rows.repeats.sum() - len(means))


def _reward_names(measure: Mapping[str, str]) -> list[str]:
    """Return the names by which a limit can refer to the reward's own mean."""
    names = [measure[key] for key in ("reward", "rate") if key in measure]
    sizes = [measure[key] for key in ("count", "per") if key in measure and "reward" in measure]
    return [*names, *(f"{names[0]}/{size}" for size in sizes)]


def _is_listed(all_rows: Observations, values: Floats, live: bool) -> bool:
    """Whether the column is filled in for all untried combinations, as only a fixed one can be.

    A combination that an experiment has handed out counts as tried. An export writes 0 for what has
    not happened, so zeros alone are no sign.
    """
    has_value: Flags = ~np.isnan(values)
    # A ticket is the number that an experiment gives to each try that it hands out.
    tried = all_rows.rewarded | (all_rows.numbers("ticket") > 0) | (all_rows.periods.codes >= 0)
    untried = ~np.isin(all_rows.arms, all_rows.arms[tried]) & (has_value | (not live))
    return bool(has_value[untried].all() and values[untried].any())


def _is_repeated(rows: Observations) -> bool:
    """Whether a steady column differs between combinations, and repeats too often for chance."""
    is_informative = (rows.totals != 0) & (rows.totals != 1)
    repeats = rows.repeats[is_informative].sum() - np.unique(rows.arms[is_informative]).size
    return bool(np.ptp(means_by_arm(rows).totals) > 0 and repeats >= LEAST_REPEATS)
