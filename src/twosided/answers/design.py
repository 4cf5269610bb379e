"""Warnings on how the rows came about: their order in time, their split, and what they lack.

An *arm* is one combination of labels, and the *split* is how an A/B test divided its visitors among
the arms. A *unit*, such as a visitor, is the source of several rows that are not independent.
`analysis.steered` says that a policy chose the arms' sample sizes.
"""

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
    """Run all checks of this module, and return their warnings."""
    checks = _guesses, _nearly_events, _sample_ratio, _sum_of_others, _unknown_context
    return [warning for check in checks for warning in check(analysis)]


def _guesses(analysis: Analysis) -> list[str]:
    """Repeat as warnings the assumptions that matter most, though they raise no doubt."""
    guesses = [order_of_periods(analysis)]
    # Some units are in several arms. If the lead depends on them, that is a doubt already.
    if analysis.crossing and not analysis.crossing[1]:
        guesses.append(analysis.crossing[0])
    return [assumed.sentence for assumed in guesses if assumed]


def _nearly_events(analysis: Analysis) -> list[str]:
    """Warn where one or two fractional values keep an outcome from being read as 0/1 events."""
    warnings = []
    for outcome in analysis.modelled:
        rows = outcome.observations
        if outcome.question.kind or outcome.known or "rate" in outcome.question.measure:
            continue
        is_fractional = rows.totals % 1 > 0
        if not 0 < (count := int(rows.repeats[is_fractional].sum())) <= MOST_STRAYS:
            continue
        whole_rows = rows.where(~is_fractional)
        if whole_rows.repeats.sum() < 3 * count or not whole_rows.totals.any():
            continue
        if ((whole_rows.totals >= 0) & (whole_rows.totals <= whole_rows.counts)).all():
            cure = f" If not, state the {named('kind')}." if outcome is analysis else ""
            warnings.append(
                f"The values of {outcome.measure.total} look like 0/1 events, but for "
                f"{rows.totals[is_fractional][0]:.10g}, and so are taken as "
                f"{outcome.model.family.words}. If that is a mistake, correct it.{cure}"
            )
    return warnings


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
    statistic, variance = sizes.var(ddof=1) / sizes.mean(), 2 / (9 * (sizes.size - 1))
    if math.erfc((statistic ** (1 / 3) - 1 + variance) / math.sqrt(2 * variance)) / 2 > MISMATCH:
        return []
    return [
        f"The split is uneven, from {sizes.min():,} to {sizes.max():,}. Chance cannot explain "
        "this, if the split was meant to be even. In that case some results were lost or counted "
        "twice, which may have caused the difference: find the cause before you act."
    ]


def _sum_of_others(analysis: Analysis) -> list[str]:
    """Warn of a row that totals all others, under a label such as "Results from 3 ads"."""
    rows, counts = analysis.observations, analysis.counts
    totals, largest_arm = (
        np.bincount(rows.arms, rows.totals * rows.repeats, counts.size),
        counts.argmax(),
    )
    if np.count_nonzero(counts) < 4 or 2 * counts[largest_arm] != counts.sum() or analysis.live:
        return []
    if (rows.arms == largest_arm).sum() > 1 or not math.isclose(
        2 * totals[largest_arm], totals.sum() or math.nan
    ):
        return []
    name = " / ".join(analysis.question.grid.labels(int(largest_arm)))
    return [f"{name} has the sums of all other rows. If it is their total, remove its row."]


def _unknown_context(analysis: Analysis) -> list[str]:
    """Warn of rows that lack their unit or a covariate, and of factors with too many levels."""
    rows, warnings = analysis.observations, []
    if rows.units and (lacking_count := int(rows.repeats[rows.units.codes < 0].sum())):
        warnings.append(
            f"Each of {counted(lacking_count, 'row')} without a unit counts as its own unit."
        )
    for name, column in rows.adjustments.items():
        gaps = column.codes < 0 if isinstance(column, Factor) else np.isnan(column)
        if lacking_count := int(rows.repeats[gaps].sum()):
            warnings.append(
                f"In {counted(lacking_count, 'row')}, {name} is not known, and so not adjusted for."
            )
    factors = [name for name, column in rows.adjustments.items() if isinstance(column, Factor)]
    warnings += [
        f"{name} has too many values to adjust for, and is not used. Give it as {named('block')}."
        for place, name in enumerate(factors)
        if place in analysis.notes.unadjusted
    ]
    return warnings
