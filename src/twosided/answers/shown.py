"""The ranking's table as columns of text, which the terminal and the HTML page both show.

An *entry* is one row of the ranking, and so one option that the user could choose. The *control* is
the baseline that the user compares the other choices with. The *lift* is an entry's mean minus the
control's. A *further outcome* is a quantity beside the reward, such as a cost, that a limit or a
trade-off names.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twosided.answers.findings import Analysis
from twosided.answers.measure import percent, period_noun, rounded
from twosided.answers.ranking import Ranking, leading
from twosided.answers.shortlist import OPEN, beyond_mark, verdicts
from twosided.core.arrays import Floats
from twosided.core.observations import groups_of
from twosided.objective.option_comparison import OptionComparison, ends_of

TOP, LOSERS, MOST_FRONT = 10, 3, 20  # rows: as a rule, of the worst, and of a front or shortlist
LEADERS = 4  # the first rows, whose values must not print alike if they differ
BROKEN = 0.01  # the chance to keep the limits below which an option is called off limits


class PrintedColumn(NamedTuple):
    """A column of the printed table. `part` sets its alignment, and where a wide table splits."""

    heading: str
    cells: list[str]
    part: str  # "labels", "estimate", "observed", or "objective" for the further outcomes


class Shown(NamedTuple):
    """The printed table, with the entries that it shows and their 95% intervals.

    The intervals from `low` to `high` are for comparing entries with each other. They leave out the
    uncertainty that all entries share, which is that of the level of a period or block.
    """

    ranking: Ranking
    columns: list[PrintedColumn]
    low: Floats
    high: Floats


def notable(analysis: Analysis, top: int = TOP) -> Ranking:
    """Select the entries to show: the best few, and the worst few that were tried.

    Some entries are shown wherever they rank: the control, the chosen front or shortlist, entries
    whose place on a shortlist is not yet known, and those with the best mean and with the highest
    chance of being best. With given sides, the result is just the first `top` of the arrivals'
    leaders.
    """
    ranking = leading(analysis)
    if analysis.question.given or ranking.places.size <= top:
        return ranking.where(slice(top))
    merits = analysis.objective.signs[0] * ranking.mean
    is_shown = (ranking.places < top - LOSERS) | ranking.is_control(analysis)
    is_shown |= ranking.chosen & (ranking.places < MOST_FRONT)
    if analysis.objective.is_list:
        is_shown[np.flatnonzero(verdicts(analysis, ranking) == OPEN)[:top]] = True
    is_shown[[merits.argmax(), ranking.chance_best.argmax()]] = True
    tried = np.flatnonzero(ranking.counts)
    is_shown[tried[np.argsort(merits[tried], kind="stable")[:LOSERS]]] = True
    return ranking.where(is_shown)


def shown(analysis: Analysis, ranking: Ranking) -> Shown:
    """Write the table of these entries, with enough digits to tell the leaders apart."""
    draws, control = _draws(analysis, ranking)
    low, high = ends_of(draws)
    low, high = np.minimum(low, ranking.mean), np.maximum(high, ranking.mean)
    observed_means, leaders = ranking.observed(analysis), slice(LEADERS)
    places = max(
        analysis.measure.places(x[leaders], low[leaders], high[leaders])
        for x in (ranking.mean, observed_means)
    )
    write = analysis.measure.writer(low, high, apart=ranking.mean, places=places)
    columns = [
        PrintedColumn(side, texts, "labels") for side, texts in ranking.labels(analysis).items()
    ]
    if not analysis.question.given:
        columns.insert(
            0, PrintedColumn("#", [f"{place + 1:,}" for place in ranking.places], "labels")
        )
    estimates = {"estimate": [*map(write, ranking.mean)]}
    if control is None:
        estimates["95% range"] = [
            f"{write(a)} to {write(b)}" for a, b in zip(low, high, strict=True)
        ]
        estimates |= _against_average(analysis, ranking)
    else:
        estimates |= _against_control(analysis, ranking, draws, control)
    if analysis.objective.is_list:
        estimates |= _shortlist_columns(analysis, ranking)
    elif not analysis.objective.tradeoffs:
        pairs = zip(ranking.chance_best, ranking.chance_within < BROKEN, strict=True)
        estimates["chance to be best"] = [
            "off limits" if is_off_limits else percent(x) for x, is_off_limits in pairs
        ]
    observed = {"observed": [write(x) or "never tried" for x in observed_means]}
    parts = {"estimate": estimates, "observed": observed | _total_columns(analysis, ranking)}
    parts["objective"] = _outcome_columns(analysis, ranking)
    columns += [
        PrintedColumn(*entry, part)
        for part, cells_by_heading in parts.items()
        for entry in cells_by_heading.items()
    ]
    return Shown(ranking, columns, low, high)


def apart(columns: list[PrintedColumn]) -> list[list[PrintedColumn]]:
    """Split the columns into the reward's table and a table for any further outcomes."""
    further = [column for column in columns if column.part in ("labels", "objective")]
    of_reward = [column for column in columns if column.part != "objective"]
    return [of_reward, further] if further[-1].part == "objective" else [of_reward]


def _draws(analysis: Analysis, ranking: Ranking) -> tuple[Floats, Floats | None]:
    """Return posterior draws of each entry and of its control, as (entries, draws).

    They have the sign of the user's table, and are for an average block or period.
    """
    comparison = analysis.comparison
    if analysis.posterior.shifts is not None:
        comparison = OptionComparison(
            analysis.objective, analysis.question.table, replace(analysis.posterior, shifts=None)
        )
    settings, places = np.unique(ranking.settings, return_inverse=True)
    draws = analysis.objective.signs[0] * comparison.sampled(analysis.model.rng(), settings)
    has_control = analysis.objective.controls is not None
    return draws[ranking.groups, places], draws[ranking.groups, -1] if has_control else None


def _against_average(analysis: Analysis, ranking: Ranking) -> dict[str, list[str]]:
    """Return the column of each estimate's percentage above the average of the tried options.

    There is no such column if a reward is negative or an average is not positive, since a
    percentage then means nothing.
    """
    comparison, objective = analysis.comparison, analysis.objective
    tried = (
        objective.of_options(
            np.where(comparison.table < 0, np.nan, analysis.counts[comparison.table])
        )
        > 0
    )
    means = np.where(tried, objective.signs[0] * comparison.mean, 0)
    averages = (means.sum(axis=1) / np.maximum(tried.sum(axis=1), 1))[ranking.groups]
    if analysis.observations.totals.min() < 0 or not (averages > 0).all():
        return {}
    return {"against average": [*map(_change, ranking.mean / averages - 1)]}


def _against_control(
    analysis: Analysis, ranking: Ranking, draws: Floats, control: Floats
) -> dict[str, list[str]]:
    """Return the columns of the lift over the control, its interval and its chance to be a gain.

    If the control's mean is surely above 0, the lift is also given in percent of that mean.
    """
    write = analysis.measure._replace(share=False).writer(*_lift_ends(analysis, ranking))
    scale, unit = (100, " pts") if analysis.measure.share else (1, "")
    lifts = [f"{'+' if x > 0 else ''}{write(scale * x)}{unit}" for x in ranking.lift.tolist()]
    ends = zip(scale * ranking.lift_low, scale * ranking.lift_high, strict=True)
    columns = {"lift": lifts, "its 95% range": [f"{write(a)} to {write(b)}" for a, b in ends]}
    if (ends_of(control)[0] > 0).all():
        changes = ranking.lift / (ranking.mean - ranking.lift)
        low, high = ends_of(draws / np.maximum(control, 1e-300) - 1)
        ranges = zip(np.minimum(low, changes), np.maximum(high, changes), strict=True)
        columns["lift"] = [f"{text} ({_change(x)})" for text, x in zip(lifts, changes, strict=True)]
        columns["its 95% range"] = [f"{_change(a)} to {_change(b)}" for a, b in ranges]
    columns["chance to beat control"] = [*map(percent, ranking.chance_better)]
    for row in np.flatnonzero(ranking.is_control(analysis)):
        for heading, cells in columns.items():
            cells[row] = "control" if heading == "lift" else ""
    return columns


def _shortlist_columns(analysis: Analysis, ranking: Ranking) -> dict[str, list[str]]:
    """Return a shortlist's columns: each entry's chance to belong on it, and the verdict."""
    question, columns = analysis.question, {}
    if question.top:
        columns[f"chance to be in the best {question.top}"] = [*map(percent, ranking.chance_top)]
    if question.above is not None:
        columns[f"chance to be {beyond_mark(analysis, question.above)}"] = [
            *map(percent, ranking.chance_above)
        ]
    return columns | {"verdict": verdicts(analysis, ranking).tolist()}


def _lift_ends(analysis: Analysis, ranking: Ranking) -> list[Floats]:
    """Return the ends of the lifts' intervals, in percentage points if the reward is a share."""
    scale = 100 if analysis.measure.share else 1
    return [scale * ranking.lift_low, scale * ranking.lift_high]


def _change(share: float) -> str:
    """Write a relative change in percent with its sign, and with a decimal if it is below 9.5%."""
    places = 1 if abs(share) < 0.095 else 0
    return f"{share:+z,.{places}%}"


def _total_columns(analysis: Analysis, ranking: Ranking) -> dict[str, list[str]]:
    """Return the columns of the observed mean's numerator and denominator.

    Further columns count each entry's periods, blocks and units.
    """
    rows, measure = analysis.observations, analysis.measure
    totals, sizes = map(ranking.summed, analysis.sums)
    columns = {}
    if measure.size != "rows" or analysis.posterior.family.name != "measurements":
        columns[measure.total if measure.size != "rows" else "total"] = totals
    columns[measure.size] = sizes
    levels = {f"{period_noun(analysis.question.measure)}s": rows.periods, "blocks": rows.blocks}
    for name, factor in (levels | {"units": rows.units}).items():
        if factor:
            columns[name] = _distinct_counts(analysis, ranking, factor.codes)
    return {name: [_amount(x) for x in column.tolist()] for name, column in columns.items()}


def _distinct_counts(analysis: Analysis, ranking: Ranking, codes: np.ndarray) -> np.ndarray:
    """Count the different codes, such as those of the periods, among each entry's rows."""
    # The extra last element takes the writes of the arm −1, which stands for a missing cell.
    entry_of = np.full(analysis.counts.size + 1, -1)
    entry_of[ranking.arms] = np.arange(ranking.mean.size)
    entries = entry_of[analysis.observations.arms]
    is_counted = (entries >= 0) & (codes >= 0)
    firsts = np.unique(groups_of(entries[is_counted], codes[is_counted]), return_index=True)[1]
    return np.bincount(entries[is_counted][firsts], minlength=ranking.mean.size)


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or value == round(value) else rounded(value, 3)


def _outcome_columns(analysis: Analysis, ranking: Ranking) -> dict[str, list[str]]:
    """Return the columns of the further outcomes, and of the chances that depend on them."""
    columns = {}
    for name, number in analysis.numbers.items():
        if not number:  # outcome 0 is the reward itself
            continue
        means, lows, highs = ranking.outcome(analysis, name)
        measure = analysis.others[name].measure
        write = measure.writer(lows, highs, apart=means)
        columns[measure.name] = [
            f"{write(mean)} ({write(low)} to {write(high)})" if low < high else write(mean)
            for mean, low, high in zip(means, lows, highs, strict=True)
        ]
    if analysis.objective.limits:
        exact = {0.0: "no", 1.0: "yes"} if analysis.limits_are_known else {}
        chances = ranking.chance_within.tolist()
        columns[f"chance to keep {analysis.question.the_limits}"] = [
            exact.get(x) or percent(x) for x in chances
        ]
    if analysis.objective.tradeoffs:
        columns["chance to be unbeaten"] = [*map(percent, ranking.chance_front)]
    return columns
