"""Where another reading of a table is plausible too, and leads to another answer."""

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
    from twosided.answers.findings import Findings

OTHER_ANSWER = 0.2  # by so much must a chance differ between two readings
LOST_CHANCE = 0.05  # that the leader may lose without the units that came under several labels
SETTLED = 0.9
PENALTY = 50  # a code for a failure lies this many times the range of the other rewards from them
STEADY = 0.25  # a budget varies at most this much from row to row, relative to its events
LEAST_REPEATS = 3  # of rows within labels, to show that a covariate is the label's property


def doubts_of(findings: "Findings") -> list[Doubt]:
    if findings.outcome or not findings.counts.any():
        return [*_running_totals(findings)]
    checks = _running_totals, _failure_codes, _covariates, _marks, _outcomes, _kind, _units
    return [doubt for check in checks for doubt in check(findings)]


def _running_totals(findings: "Findings") -> Iterator[Doubt]:
    rows, unsaid = findings.observations, findings.question.kept.get("cumulative") is None
    if unsaid and not findings.steered and look_cumulative(rows):
        yield assumptions.running_totals(bool(rows.periods))


def _failure_codes(findings: "Findings") -> Iterator[Doubt]:
    """A tuning log scores each crash with the same huge number."""
    rows = findings.observations
    if findings.question.kind or (rows.sizes != 1).any():
        return
    for value in (rows.totals.max(), rows.totals.min()):
        coded = rows.totals == value
        if not value or coded.all() or not np.ptp(rows.arms[coded]):
            continue
        others = rows.totals[~coded]
        if abs(others - value).min() > PENALTY * np.ptp(others) and np.unique(others).size >= 3:
            count = int(rows.repeats[coded].sum())
            assumed = assumptions.real_extremes(findings.measure.total, value, count)
            yield assumed.doubted(f"the value {value:.15g} may stand for a failure")


def properties_of_labels(findings: "Findings") -> Iterator[tuple[str, str]]:
    """Each column to adjust for that has one value for each label of a side, and that side."""
    rows, grid = findings.observations, findings.question.grid
    places = np.unravel_index(rows.arms, grid.shape)
    for name, column in rows.adjustments.items():
        known = column.codes >= 0 if isinstance(column, Factor) else ~np.isnan(column)
        values = (column.codes if isinstance(column, Factor) else column)[known]
        if np.unique(values).size < 2:
            continue
        size = int(rows.repeats[known].sum())
        if rows.units:  # the rows of one unit share its covariates anyway
            size = groups_of(rows.arms[known], rows.units.codes[known]).max() + 1
        for side in findings.question.chosen_sides:
            labels = groups_of(places[grid.axis(side)][known])
            repeats = size - labels.max() - 1
            if repeats >= LEAST_REPEATS and groups_of(labels, values).max() == labels.max():
                yield name, side
                break


def confounded(column: str, side: str) -> Doubt:
    return Doubt(
        f"{column} cannot be told from {side}",
        f"Each {side} has its one value of {column}, so adjusting for it takes out the very "
        f"differences that are asked about. Leave it out of {named('adjust')}. A property of the "
        f"labels belongs in {named('descriptors')} or {named('limits')}.",
    )


def _covariates(findings: "Findings") -> Iterator[Doubt]:
    yield from (confounded(*found) for found in properties_of_labels(findings))
    # This is refused as a setting, but the experiment files of earlier releases may have it.
    for name in sorted({*findings.observations.adjustments} & {*findings.question.outcomes}):
        yield Doubt(
            f"{name} is adjusted for itself",
            f"{name} is both an outcome and in {named('adjust')}, which takes out the very "
            "differences that are asked about. Start an experiment that does not adjust for it.",
        )


def _marks(findings: "Findings") -> Iterator[Doubt]:
    """A limit or a mark that is in percent while the values are not, or the other way round."""
    question, assumed = findings.question, findings.assumed_in_reading
    in_percent = {fold(each.subject) for each in assumed if each.topic == "percent"}
    marks = [
        ("limits", x.text, comparison_of(x.text).values[0], x.bound, findings.others[x.outcome])
        for x in question.limits
        if not x.of_control
    ]
    for above in {question.above, findings.mark_of_cover}:
        marks += [] if above is None else [("above", "the mark", "", above, findings)]
    for key, place, text, bound, other in marks:
        totals, sizes = other.sums[:: -1 if other.inverted else 1]
        means = totals[sizes > 0] / sizes[sizes > 0]
        measure = other.question.measure
        column = measure.get("rate") or measure.get("reward", "reward")
        is_fraction = fold(column) in in_percent or other.measure.share
        far = _distance(bound, means)
        if is_fraction and "%" not in text and _distance(bound / 100, means) < far:
            meant = f"{bound:g}%"
        elif not is_fraction and _distance(100 * bound, means) < far / (1 if text else 4):
            if not ("%" in text if text else bound <= 1):  # a mark keeps no trace of its sign
                continue
            meant = f"{100 * bound:g}"
        else:
            continue
        # A rate well within its limit is no sign of a slip, but no rate can pass 1.
        if is_fraction and bound < 1 and fold(column) not in in_percent:
            continue
        place = f"the limit {place}" if text else place
        reading = assumptions.literal_mark(key, other.measure.name, place, bound, meant)
        yield reading.doubted(f"{place} may be off by a factor of 100")


def _distance(bound: float, values: Floats) -> float:
    """From the range of the values that have its sign, on the log scale."""
    if not (ratios := values[values * bound > 0] / (bound or 1)).size:
        return np.inf
    return float(max(np.log(ratios.min()), -np.log(ratios.max()), 0))


def reading_of(findings: "Findings", name: str) -> Assumption | None:
    """Whether a further outcome was taken as fixed, if that was a guess."""
    outcome, question = findings.others[name].outcome, findings.question
    if not outcome or not len(outcome.written) or question.fixed is not None:
        return None
    fixed = [x for x, other in findings.others.items() if other.known and x != name]
    if outcome.fixed:
        return assumptions.fixed_outcome(name, fixed)
    size = findings.measure.size if _is_divided(findings, outcome.written) else None
    return assumptions.measured_outcome(name, size, fixed)


def _is_divided(findings: "Findings", written: Observations) -> bool:
    return "rate" not in findings.question.measure and bool((written.sizes != 1).any())


def _outcomes(findings: "Findings") -> Iterator[Doubt]:
    """A daily budget of 40 may be a property of its ad, or a total over that day's views."""
    question = findings.question
    for name, other in findings.others.items():
        if not (other.outcome and (assumed := reading_of(findings, name))):
            continue
        rows = other.outcome.written
        rows = rows.where((rows.sizes > 0) & (findings.counts[rows.arms] > 0))
        if not _is_divided(findings, rows):
            continue
        of_rows, sizes = means_by_arm(rows), means_by_arm(rows.having(reward=1.0 * rows.sizes))
        readings = of_rows.totals, of_rows.totals / sizes.totals
        taken, rival = readings if other.known else readings[::-1]
        scatter = _scatter(rows.having(reward=1.0 * rows.sizes))
        is_budget = _scatter(rows) < STEADY * scatter
        undecided = not scatter if other.known else is_budget
        differs = name in question.tradeoffs and (np.argsort(taken) != np.argsort(rival)).any()
        found = undecided and differs
        for limit in (limit for limit in question.limits if limit.outcome == name):
            plausible = undecided
            if not limit.of_control:
                plausible = _distance(limit.bound, rival) < _distance(limit.bound, taken)
            ours, theirs = (
                _keeps(findings, limit, of_rows.having(reward=x)) for x in (taken, rival)
            )
            found |= plausible and (ours != theirs).any()
        if found:
            reason = f"{name} may be a fixed property, or a total over {findings.measure.size}"
            yield assumed.doubted(reason, f"The answer depends on how {name} is read.")


def _scatter(rows: Observations) -> float:
    """How far the values lie from the mean of their combination, as a share of it."""
    means = means_by_arm(rows)
    usual = means.totals[means.arms.searchsorted(rows.arms)]
    return float(np.mean(abs(rows.totals - usual) / np.maximum(abs(usual), 1e-300)))


def _keeps(findings: "Findings", limit: StatedLimit, means: Observations) -> Flags:
    """By the plain means, which have one row for each combination."""
    question, bound = findings.question, limit.bound
    if limit.of_control:
        assert question.controls is not None
        values, controls = np.full((2, question.open.size + 1), np.nan)
        values[means.arms] = means.totals
        controls[question.table] = values[question.controls][:, None]
        control = controls[means.arms]
        bound = control + bound * (abs(control) if limit.relative else 1)
    return means.totals <= bound if limit.at_most else means.totals >= bound


def may_be_counts(findings: "Findings") -> Assumption | None:
    """Whole numbers over an exposure may be events or money."""
    rows, question = findings.observations, findings.question
    if question.kind or question.noise_sd is not None or np.isnan(rows.exposures).all():
        return None
    if (rows.totals % 1).any() or rows.totals.min() < 0 or not np.isnan(rows.errors).all():
        return None
    return assumptions.whole_amounts(findings.measure.total, findings.measure.size)


def _kind(findings: "Findings") -> Iterator[Doubt]:
    if not (assumed := may_be_counts(findings)):
        return
    if not findings.notes.guessed:  # otherwise only the reading as counts knows the noise
        ours, theirs = findings.odds, findings.reread(kind=COUNTS).odds
        names = "chance_best", "chance_front", "chance_top", "chance_above"
        gaps = [abs(getattr(ours, name) - getattr(theirs, name)) for name in names]
        if np.nan_to_num(gaps).max() <= OTHER_ANSWER:
            return
    total = findings.measure.total
    yield assumed.doubted(
        f"{total} may be counts of events, or amounts", f"The answer depends on what {total} is."
    )


def _units(findings: "Findings") -> Iterator[Doubt]:
    if (crossing := findings.crossing) and crossing[1]:
        yield crossing[0].doubted("the lead rests on units that came under more than one label")


def crossing_of(findings: "Findings") -> tuple[Assumption, bool] | None:
    """If a few units of a split test are in several arms: that, and whether the lead needs them.

    Where most units are in several, that is the design.
    """
    rows, question = findings.observations, findings.question
    is_test = question.control or np.count_nonzero(findings.counts) == 2
    if not (rows.units and is_test) or findings.steered or question.given or question.averaged:
        return None
    named_rows = rows.where(rows.units.codes >= 0)
    firsts = np.unique(groups_of(named_rows.units.codes, named_rows.arms), return_index=True)[1]
    arms = np.bincount(named_rows.units.codes[firsts], minlength=len(rows.units.names))
    several, units = np.flatnonzero(arms > 1), int(np.count_nonzero(arms))
    if not 0 < several.size <= units / 2 or set(rows.blocks.names) == set(rows.units.names):
        return None
    rest = findings.reread(without_units=[rows.units.names[place] for place in several])
    ours, theirs = (int(np.nanargmax(each.odds.merit[0])) for each in (findings, rest))
    name = " / ".join(question.grid.labels(rest.contest.table[0, theirs]))
    chance = rest.odds.chance_best[0, theirs]
    result = f"{name} leads with a chance of {percent(chance)}"
    result += "" if chance >= SETTLED else ", which is not settled"
    lost = findings.odds.chance_best[0, ours] - rest.odds.chance_best[0, ours]
    unit = question.kept.get("unit", "unit")
    return assumptions.units_in_several_arms(unit, several.size, units, result), lost > LOST_CHANCE
