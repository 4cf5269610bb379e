"""Checks for a misread table, where another plausible reading would lead to another answer.

Each check yields a `Doubt` for what it finds. While there is a doubt, the advice is never to stop.

A *reading* is one interpretation of the table's columns. A *further outcome* is a quantity beside
the reward, such as a cost, that a limit or a trade-off names. It is *fixed* (or `known`) if it is a
property of each combination, such as a price, and otherwise *measured*. A *mark* is a threshold
that the reward should pass. A row's *size* is its number of events or its exposure. A *unit*, such
as a visitor, is the source of several rows that are not independent.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from twosided.answers.measure import percent
from twosided.answers.outcomes import means_by_arm
from twosided.core import assumptions
from twosided.core.arrays import Flags, Floats
from twosided.core.assumptions import Assumption
from twosided.core.cumulative import look_cumulative
from twosided.core.doubts import Doubt
from twosided.core.observations import Factor, Observations, groups_of
from twosided.data.comparisons import comparison_of
from twosided.data.limits import StatedLimit
from twosided.data.reading.formats.headers import fold
from twosided.model.family import COUNTS
from twosided.text.messages import named

if TYPE_CHECKING:
    from twosided.answers.findings import Analysis

OTHER_ANSWER = 0.2  # two readings give different answers if a chance differs by more than this
# A lead depends on the units that came under several labels if, without them, the leader's chance
# of being best falls by more than this.
LOST_CHANCE = 0.05
SETTLED = 0.9  # the chance of being best from which a lead is called settled
PENALTY = 50  # a code for a failure lies this many times the range of the other rewards from them
STEADY = 0.25  # a budget's relative scatter is below this share of that of the rows' sizes
LEAST_REPEATS = 3  # repeated rows that it takes to show that a covariate is a label's property


def doubts_of(analysis: "Analysis") -> list[Doubt]:
    """Run the checks. A further outcome, or a table with no reward yet, gets only the first."""
    if analysis.outcome or not analysis.counts.any():
        return [*_running_totals(analysis)]
    checks = _running_totals, _failure_codes, _covariates, _marks, _outcomes, _kind, _units
    return [doubt for check in checks for doubt in check(analysis)]


def _running_totals(analysis: "Analysis") -> Iterator[Doubt]:
    """Doubt rows that look like running totals, unless the user has said whether they are."""
    rows, is_unstated = analysis.observations, analysis.question.kept.get("cumulative") is None
    if is_unstated and not analysis.steered and look_cumulative(rows):
        yield assumptions.running_totals(bool(rows.periods))


def _failure_codes(analysis: "Analysis") -> Iterator[Doubt]:
    """Doubt an extreme value that several combinations share, since it may be a code for a failure.

    A log of hyperparameter tuning, for example, may score each crash with the same huge number.
    """
    rows = analysis.observations
    if analysis.question.kind or (rows.sizes != 1).any():
        return
    for value in (rows.totals.max(), rows.totals.min()):
        has_value = rows.totals == value
        if not value or has_value.all() or not np.ptp(rows.arms[has_value]):
            continue
        others = rows.totals[~has_value]
        if abs(others - value).min() > PENALTY * np.ptp(others) and np.unique(others).size >= 3:
            count = int(rows.repeats[has_value].sum())
            assumed = assumptions.real_extremes(analysis.measure.total, value, count)
            yield assumed.doubted(f"the value {value:.15g} may stand for a failure")


def properties_of_labels(analysis: "Analysis") -> Iterator[tuple[str, str]]:
    """Yield (column, side) for each column of `adjust` that is constant within a side's labels."""
    rows, grid = analysis.observations, analysis.question.grid
    label_indices = np.unravel_index(rows.arms, grid.shape)
    for name, column in rows.adjustments.items():
        has_value = column.codes >= 0 if isinstance(column, Factor) else ~np.isnan(column)
        values = (column.codes if isinstance(column, Factor) else column)[has_value]
        if np.unique(values).size < 2:
            continue
        independent_rows = int(rows.repeats[has_value].sum())
        if rows.units:  # the rows of one unit share its covariates anyway
            independent_rows = (
                groups_of(rows.arms[has_value], rows.units.codes[has_value]).max() + 1
            )
        for side in analysis.question.chosen_sides:
            labels = groups_of(label_indices[grid.axis(side)][has_value])
            repeats = independent_rows - labels.max() - 1
            if repeats >= LEAST_REPEATS and groups_of(labels, values).max() == labels.max():
                yield name, side
                break


def confounded(column: str, side: str) -> Doubt:
    """Word the doubt about a column of `adjust` that is confounded with a side."""
    return Doubt(
        f"the effect of {column} cannot be told apart from that of {side}",
        f"Each {side} has only one value of {column}, so adjusting for it takes out the very "
        f"differences that are asked about. Leave it out of {named('adjust')}. A property of the "
        f"labels belongs in {named('descriptors')} or {named('limits')}.",
    )


def _covariates(analysis: "Analysis") -> Iterator[Doubt]:
    """Doubt an adjustment that would take out the differences that are asked about."""
    yield from (confounded(*found) for found in properties_of_labels(analysis))
    # This is refused as a setting, but the experiment files of earlier releases may have it.
    for name in sorted({*analysis.observations.adjustments} & {*analysis.question.outcomes}):
        yield Doubt(
            f"{name} is adjusted for itself",
            f"{name} is both an outcome and in {named('adjust')}, which takes out the very "
            "differences that are asked about. Start an experiment that does not adjust for it.",
        )


def _marks(analysis: "Analysis") -> Iterator[Doubt]:
    """Doubt a limit or mark that is off by a factor of 100, as a percentage from a fraction."""
    question, assumed = analysis.question, analysis.assumed_in_reading
    percent_columns = {fold(each.subject) for each in assumed if each.topic == "percent"}
    # Each has the setting's key, its name in a sentence, the bound as the user wrote it (empty for
    # a mark), the bound as a number, and the analysis of the outcome that it bounds.
    marks = [
        ("limits", x.text, comparison_of(x.text).values[0], x.bound, analysis.others[x.outcome])
        for x in question.limits
        if not x.of_control
    ]
    for above in {question.above, analysis.mark_of_cover}:
        if above is not None:
            marks.append(("above", "the mark", "", above, analysis))
    for key, place, written_bound, bound, outcome in marks:
        totals, sizes = outcome.sums[::-1] if outcome.inverted else outcome.sums
        means = totals[sizes > 0] / sizes[sizes > 0]
        measure = outcome.question.measure
        column = measure.get("rate") or measure.get("reward", "reward")
        is_fraction = fold(column) in percent_columns or outcome.measure.share
        literal_distance = _log_distance(bound, means)
        if (
            is_fraction
            and "%" not in written_bound
            and _log_distance(bound / 100, means) < literal_distance
        ):
            meant = f"{bound:g}%"
        elif not is_fraction and _log_distance(100 * bound, means) < literal_distance / (
            1 if written_bound else 4
        ):
            if not (
                "%" in written_bound if written_bound else bound <= 1
            ):  # a mark's % sign is lost in parsing
                continue
            meant = f"{100 * bound:g}"
        else:
            continue
        # A rate well within its limit is no sign of a slip, but no rate can pass 1.
        if is_fraction and bound < 1 and fold(column) not in percent_columns:
            continue
        place = f"the limit {place}" if written_bound else place
        reading = assumptions.literal_mark(key, outcome.measure.name, place, bound, meant)
        yield reading.doubted(f"{place} may be off by a factor of 100")


def _log_distance(bound: float, values: Floats) -> float:
    """Return how far a bound lies outside the range of the values of its sign, on the log scale."""
    if not (ratios := values[values * bound > 0] / (bound or 1)).size:
        return np.inf
    return float(max(np.log(ratios.min()), -np.log(ratios.max()), 0))


def reading_of(analysis: "Analysis", name: str) -> Assumption | None:
    """Return the guess that a further outcome is fixed or is measured, or None if none was made."""
    outcome, question = analysis.others[name].outcome, analysis.question
    if not outcome or not len(outcome.written) or question.fixed is not None:
        return None
    fixed = [x for x, other in analysis.others.items() if other.known and x != name]
    if outcome.fixed:
        return assumptions.fixed_outcome(name, fixed)
    size = analysis.measure.size if _is_divided(analysis, outcome.written) else None
    return assumptions.measured_outcome(name, size, fixed)


def _is_divided(analysis: "Analysis", written: Observations) -> bool:
    """Whether a column, if it is read as measured, is divided by each row's events or exposure."""
    return "rate" not in analysis.question.measure and bool((written.sizes != 1).any())


def _outcomes(analysis: "Analysis") -> Iterator[Doubt]:
    """Doubt an outcome that may be a fixed property or a total, if the answer depends on which.

    A daily budget of 40 may be a property of its ad, or a total to divide by that day's views. The
    answer depends on it if the other reading is plausible, and changes either the order of the
    combinations in a trade-off or which of them keep a limit.
    """
    question = analysis.question
    for name, other in analysis.others.items():
        if not (other.outcome and (assumed := reading_of(analysis, name))):
            continue
        rows = other.outcome.written
        rows = rows.where((rows.sizes > 0) & (analysis.counts[rows.arms] > 0))
        if not _is_divided(analysis, rows):
            continue
        row_means, sizes = means_by_arm(rows), means_by_arm(rows.having(reward=1.0 * rows.sizes))
        # Each combination's value if the column is a fixed property, and if it is a total.
        readings = row_means.totals, row_means.totals / sizes.totals
        our_reading, other_reading = readings if other.known else readings[::-1]
        size_scatter = _relative_scatter(rows.having(reward=1.0 * rows.sizes))
        is_budget = _relative_scatter(rows) < STEADY * size_scatter
        # A constant may be a total if the rows' sizes are constant too. A supposed total may be a
        # property if it varies much less than the sizes do.
        is_ambiguous = not size_scatter if other.known else is_budget
        order_differs = (
            name in question.tradeoffs
            and (np.argsort(our_reading) != np.argsort(other_reading)).any()
        )
        matters = is_ambiguous and order_differs
        for limit in (limit for limit in question.limits if limit.outcome == name):
            plausible = is_ambiguous
            if not limit.of_control:
                plausible = _log_distance(limit.bound, other_reading) < _log_distance(
                    limit.bound, our_reading
                )
            kept_by_ours, kept_by_other = (
                _keeps_limit(analysis, limit, row_means.having(reward=x))
                for x in (our_reading, other_reading)
            )
            matters |= plausible and (kept_by_ours != kept_by_other).any()
        if matters:
            reason = f"{name} may be a fixed property, or a total over {analysis.measure.size}"
            yield assumed.doubted(reason, f"The answer depends on how {name} is read.")


def _relative_scatter(rows: Observations) -> float:
    """Return the mean distance of the values from their combination's mean, as a share of that."""
    means = means_by_arm(rows)
    usual = means.totals[means.arms.searchsorted(rows.arms)]
    return float(np.mean(abs(rows.totals - usual) / np.maximum(abs(usual), 1e-300)))


def _keeps_limit(analysis: "Analysis", limit: StatedLimit, means: Observations) -> Flags:
    """Flag the combinations whose plain mean keeps the limit. `means` has one row for each."""
    question, bound = analysis.question, limit.bound
    if limit.of_control:
        assert question.controls is not None
        values, controls = np.full((2, question.open.size + 1), np.nan)
        values[means.arms] = means.totals
        controls[question.table] = values[question.controls][:, None]
        control = controls[means.arms]
        bound = control + bound * (abs(control) if limit.relative else 1)
    return means.totals <= bound if limit.at_most else means.totals >= bound


def may_be_counts(analysis: "Analysis") -> Assumption | None:
    """Return the guess that whole numbers over an exposure are amounts, if it was made.

    Such numbers may be amounts of money, or counts of events.
    """
    rows, question = analysis.observations, analysis.question
    if question.kind or question.noise_sd is not None or np.isnan(rows.exposures).all():
        return None
    if (rows.totals % 1).any() or rows.totals.min() < 0 or not np.isnan(rows.errors).all():
        return None
    return assumptions.whole_amounts(analysis.measure.total, analysis.measure.size)


def _kind(analysis: "Analysis") -> Iterator[Doubt]:
    """Doubt the guess of `may_be_counts`, if reading the rewards as counts changes the answer."""
    if not (assumed := may_be_counts(analysis)):
        return
    if not analysis.notes.guessed:  # otherwise only the reading as counts knows the noise
        as_amounts, as_counts = analysis.summary, analysis.reread(kind=COUNTS).summary
        names = "chance_best", "chance_front", "chance_top", "chance_above"
        gaps = [abs(getattr(as_amounts, name) - getattr(as_counts, name)) for name in names]
        if np.nan_to_num(gaps).max() <= OTHER_ANSWER:
            return
    total = analysis.measure.total
    yield assumed.doubted(
        f"{total} may be counts of events, or amounts", f"The answer depends on what {total} is."
    )


def _units(analysis: "Analysis") -> Iterator[Doubt]:
    """Doubt a lead that depends on units that are in several arms of a split test."""
    if (crossing := analysis.crossing) and crossing[1]:
        yield crossing[0].doubted("the lead rests on units that came under more than one label")


def crossing_of(analysis: "Analysis") -> tuple[Assumption, bool] | None:
    """Check a split test for units, such as visitors, that appear in more than one arm.

    Returns the assumption to print, and whether the lead depends on those units. Returns None if
    there are no such units, or if they are more than half of all, since that is a crossover design.
    """
    rows, question = analysis.observations, analysis.question
    is_test = question.control or np.count_nonzero(analysis.counts) == 2
    if not (rows.units and is_test) or analysis.steered or question.given or question.averaged:
        return None
    named_rows = rows.where(rows.units.codes >= 0)
    firsts = np.unique(groups_of(named_rows.units.codes, named_rows.arms), return_index=True)[1]
    arms_per_unit = np.bincount(named_rows.units.codes[firsts], minlength=len(rows.units.names))
    crossing_units, unit_count = (
        np.flatnonzero(arms_per_unit > 1),
        int(np.count_nonzero(arms_per_unit)),
    )
    if not 0 < crossing_units.size <= unit_count / 2 or set(rows.blocks.names) == set(
        rows.units.names
    ):
        return None
    without_crossing = analysis.reread(
        without_units=[rows.units.names[place] for place in crossing_units]
    )
    leader, leader_without = (
        int(np.nanargmax(each.summary.merit[0])) for each in (analysis, without_crossing)
    )
    name = " / ".join(question.grid.labels(without_crossing.comparison.table[0, leader_without]))
    chance = without_crossing.summary.chance_best[0, leader_without]
    result = f"{name} leads with a chance of {percent(chance)}"
    result += "" if chance >= SETTLED else ", which is not settled"
    lost_chance = (
        analysis.summary.chance_best[0, leader] - without_crossing.summary.chance_best[0, leader]
    )
    unit = question.kept.get("unit", "unit")
    return assumptions.units_in_several_arms(
        unit, crossing_units.size, unit_count, result
    ), lost_chance > LOST_CHANCE
