"""Warnings on how the rows came about: their order in time, their split, and what they lack."""

import math

import numpy as np

from twosided.answers.assumptions import order_of_periods
from twosided.answers.findings import Analysis
from twosided.core.observations import Factor, groups_of
from twosided.text.messages import counted, named

# A test's split looks meant to be even if it has at most this many arms, and its largest arm is at
# most this many times the size of its smallest.
MOST_ARMS, NEAR_EVEN = 10, 1.5
MOST_STRAYS = 2  # the most fractional values that count as slips in a column of 0/1 events
MISMATCH = 1e-4  # the p-value below which an uneven split gets a warning


def design_warnings(analysis: Analysis) -> list[str]:
    checks = _guesses, _nearly_events, _sample_ratio, _sum_of_others, _unknown_context
    return [warning for check in checks for warning in check(analysis)]


def _guesses(analysis: Analysis) -> list[str]:
    """Repeat as warnings the assumptions that matter most, though they raise no doubt."""
    found = [order_of_periods(analysis)]
    if analysis.crossing and not analysis.crossing[1]:
        found.append(analysis.crossing[0])
    return [assumed.sentence for assumed in found if assumed]


def _nearly_events(analysis: Analysis) -> list[str]:
    """Warn where one or two fractional values keep an outcome from being read as 0/1 events."""
    found = []
    for each in analysis.modelled:
        rows = each.observations
        if each.question.kind or each.known or "rate" in each.question.measure:
            continue
        strays = rows.totals % 1 > 0
        if not 0 < (count := int(rows.repeats[strays].sum())) <= MOST_STRAYS:
            continue
        others = rows.where(~strays)
        if others.repeats.sum() < 3 * count or not others.totals.any():
            continue
        if ((others.totals >= 0) & (others.totals <= others.counts)).all():
            cure = f" If not, state the {named('kind')}." if each is analysis else ""
            found.append(
                f"The values of {each.measure.total} look like 0/1 events, but for "
                f"{rows.totals[strays][0]:.10g}, and so are taken as {each.model.family.words}. "
                f"If that is a mistake, correct it.{cure}"
            )
    return found


def _sample_ratio(analysis: Analysis) -> list[str]:
    """Warn of a sample ratio mismatch: the sign that an A/B test lost visitors of one arm."""
    question, rows, sizes = analysis.question, analysis.observations, analysis.counts
    if not question.control or question.given or question.averaged or analysis.steered:
        return []
    if rows.units:
        firsts = np.unique(groups_of(rows.arms, rows.units.codes), return_index=True)[1]
        sizes = np.bincount(rows.arms[firsts])
    elif not np.isnan(rows.exposures).all():
        return []
    sizes = sizes[sizes > 0]
    if not 2 <= sizes.size <= MOST_ARMS or sizes.max() > NEAR_EVEN * sizes.min():
        return []
    # Pearson's χ² test of equal sizes, by Wilson and Hilferty's normal approximation.
    statistic, spread = sizes.var(ddof=1) / sizes.mean(), 2 / (9 * (sizes.size - 1))
    if math.erfc((statistic ** (1 / 3) - 1 + spread) / math.sqrt(2 * spread)) / 2 > MISMATCH:
        return []
    return [
        f"The split is uneven, from {sizes.min():,} to {sizes.max():,}. Chance cannot explain "
        "this, if the split was meant to be even. In that case some results were lost or counted "
        "twice, which may have caused the difference: find the cause before you act."
    ]


def _sum_of_others(analysis: Analysis) -> list[str]:
    """Warn of a row that totals all others, under a label such as "Results from 3 ads"."""
    rows, counts = analysis.observations, analysis.counts
    totals, top = np.bincount(rows.arms, rows.totals * rows.repeats, counts.size), counts.argmax()
    if np.count_nonzero(counts) < 4 or 2 * counts[top] != counts.sum() or analysis.live:
        return []
    if (rows.arms == top).sum() > 1 or not math.isclose(2 * totals[top], totals.sum() or math.nan):
        return []
    name = " / ".join(analysis.question.grid.labels(int(top)))
    return [f"{name} has the sums of all other rows. If it is their total, remove its row."]


def _unknown_context(analysis: Analysis) -> list[str]:
    """Warn of rows that lack their unit or a covariate, and of factors with too many levels."""
    rows, found = analysis.observations, []
    if rows.units and (lacking := int(rows.repeats[rows.units.codes < 0].sum())):
        found.append(f"Each of {counted(lacking, 'row')} without a unit counts as its own unit.")
    for name, column in rows.adjustments.items():
        gaps = column.codes < 0 if isinstance(column, Factor) else np.isnan(column)
        if lacking := int(rows.repeats[gaps].sum()):
            found.append(
                f"In {counted(lacking, 'row')}, {name} is not known, and so not adjusted for."
            )
    factors = [name for name, column in rows.adjustments.items() if isinstance(column, Factor)]
    found += [
        f"{name} has too many values to adjust for, and is not used. Give it as {named('block')}."
        for place, name in enumerate(factors)
        if place in analysis.notes.unadjusted
    ]
    return found
