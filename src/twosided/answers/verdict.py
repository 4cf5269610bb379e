"""The stopping rule: whether the data suffices to choose. docs/trust.md has its error rates.

The rule is to stop once the simple regret of the chosen options is at most the accepted loss, with
the probability `CONFIDENCE` under the cautious posterior. It never stops while there is an
`objection` to the model's probabilities, or while the differences are seen to change over time.

The *accepted loss* is how far below the best mean reward the user is content to end up. The
*cautious posterior* is widened for risks that the data cannot rule out: see
`Analysis.cautious_comparison`. A *shortfall* is the simple regret in one posterior draw. A *unit*,
such as a visitor, is the source of several rows that are not independent.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.answers.findings import Analysis
from twosided.answers.needed import Needed, growth_needed
from twosided.answers.ranking import choice
from twosided.answers.warnings import is_uneven, name_of
from twosided.bandits.checks import real
from twosided.text.messages import joined

CONFIDENCE = 0.9
# A running experiment is checked again and again, and so stops at its luckiest moment. To allow for
# that, the posterior odds that its choice is good enough are divided by this number.
REPEATED_LOOKS = 2
LEAST_REWARDS = 20  # the model takes its unit from their spread, and a few can hide most of it


class Verdict(NamedTuple):
    """The figures of the `Advice`, and the least accepted loss that would let one stop (`bound`).

    The bound is NaN if no loss would, because of an objection or of drift. It is ∞ if the chosen
    options are too likely to break a limit.
    """

    stop: bool
    chance: float = math.nan
    expected_loss: float = math.nan
    bound: float = math.nan


def verdict(analysis: Analysis, loss: float | None) -> Verdict:
    """Apply the stopping rule, with a mean reward within `loss` of the best as acceptable."""
    loss = None if loss is None else real("loss", loss)
    if objection(analysis):
        return Verdict(False)
    if is_measured(analysis):
        return Verdict(True, 1.0, 0.0, 0.0)
    shortfalls, expected_loss = analysis.shortfalls, float(choice(analysis).expected_loss.mean())
    share_within = float(np.mean(shortfalls <= (loss or 0)))
    chance = share_within / (share_within + _odds_divisor(analysis) * (1 - share_within))
    if change_seen(analysis):
        return Verdict(False, chance, expected_loss)
    bound = float(np.quantile(shortfalls, _confidence(analysis), method="inverted_cdf"))
    return Verdict(bound <= (loss or 0), chance, expected_loss, bound)


def _odds_divisor(analysis: Analysis) -> int:
    """Return the number by which the posterior odds are divided."""
    return REPEATED_LOOKS if analysis.looks_again else 1


def _confidence(analysis: Analysis) -> float:
    """Return the share of the draws that amounts to `CONFIDENCE` once the odds are divided."""
    return _odds_divisor(analysis) * CONFIDENCE / (1 + (_odds_divisor(analysis) - 1) * CONFIDENCE)


def amount_needed(analysis: Analysis, loss: float | None) -> Needed:
    """Estimate how much more data it takes until the verdict is likely to be to stop."""
    if (decision := verdict(analysis, loss)).stop:
        return Needed(0.0)
    if math.isnan(decision.bound):  # no accepted loss would allow a stop
        # More data cures an objection that the data is too thin. It cures neither a misread table,
        # nor unconnected labels, nor drift (the one cause that raises no objection).
        is_incurable = analysis.doubts or analysis.apart or not objection(analysis)
        return Needed(math.inf if is_incurable else math.nan)
    return growth_needed(analysis, loss or 0.0, _confidence(analysis))


def is_hopeless(analysis: Analysis) -> bool:
    """Whether it is sure that, for some arrival, nothing keeps the limits."""
    chance = np.nansum(analysis.summary.chance_best, axis=1).min()
    return bool(analysis.objective.limits and chance < 1 - CONFIDENCE)


def objection(analysis: Analysis) -> str | None:
    """Return a clause on why the model's probabilities should not be acted on, or None."""
    if analysis.unmeasured:
        return f"no row has a value of {joined(analysis.unmeasured, 'or')} yet"
    if reason := _too_thin(analysis):
        return reason
    for other in analysis.modelled[1:]:
        if not other.known and (reason := _too_thin(other)):
            return f"for {other.measure.name}, {reason}"
    return _misleading(analysis)


def _too_thin(analysis: Analysis) -> str | None:
    """Return a clause if an outcome's reading is in doubt, or its data cannot show the noise."""
    if analysis.doubts:
        return analysis.doubts[0].reason
    rows, sizes = analysis.observations, analysis.observations.sizes
    means = rows.totals[sizes > 0] / sizes[sizes > 0]
    has_enough = analysis.counts.sum() >= LEAST_REWARDS or not np.isnan(rows.errors).any()
    has_enough |= (
        analysis.posterior.family.known_variance and rows.totals @ rows.repeats >= LEAST_REWARDS
    )
    if not ((has_enough and means.size and np.ptp(means) > 0) or is_measured(analysis)):
        return f"it takes at least {LEAST_REWARDS} results, not all equal, to judge"
    notes = analysis.notes
    if notes.few_events:
        return "too few events have happened, or nearly all have, so the rates cannot be compared"
    if rows.units and (notes.guessed or _count_units(analysis) < LEAST_REWARDS):
        return (
            f"it takes at least {LEAST_REWARDS} units to judge, and some combinations need two or "
            "more"
        )
    if notes.guessed:
        return "the spread within these totals is unknown"
    return None


def _misleading(analysis: Analysis) -> str | None:
    """Return a clause if the lead may come from the design, an outlier or an option that fails."""
    notes, lowest_leading_mean = analysis.notes, np.nanmax(analysis.comparison.mean, axis=1).min()
    if analysis.apart:
        return f"some labels of {analysis.apart[0]} cannot be compared"
    if is_uneven(analysis) and not analysis.live:
        return "the averages are over different labels"
    if analysis.question.failed.any() and not analysis.question.averaged:
        for arm in (arm for arm in choice(analysis).arms[0].tolist() if analysis.may_fail[arm]):
            return f"{name_of(analysis, arm)} was never tried, and may well fail"
    for suspect in notes.suspects:
        if (
            suspect.alone
            and suspect.value >= lowest_leading_mean
            and analysis.question.open[suspect.arm]
        ):
            return (
                f"{name_of(analysis, suspect.arm)} has one outstanding result; check or repeat it"
            )
    return None


def _count_units(analysis: Analysis) -> int:
    """Count the independent units. A row that names no unit counts as one."""
    rows = analysis.observations
    return len(rows.units.names) + int(rows.repeats[rows.units.codes < 0].sum())


def change_seen(analysis: Analysis) -> str | None:
    """Return a clause if the differences change over time, so that a lead may not last."""
    if analysis.notes.faded is not None:
        return f"the fall of {name_of(analysis, analysis.notes.faded)} shows that leads do not last"
    return "the differences change over time" if analysis.notes.drifts else None


def is_measured(analysis: Analysis) -> bool:
    """Whether every open combination is measured exactly, so that nothing is left to learn.

    The user must have stated that there is no noise, and no repeated measurement may differ. The
    same must hold for each further outcome, and the leaders must keep the limits.
    """
    if analysis.question.noise_sd != 0 or not analysis.counts[analysis.question.open].all():
        return False
    if analysis.model.record.entries().squares.any():
        return False
    keeps = not analysis.objective.limits or (choice(analysis).chance_within == 1).all()
    return bool(keeps) and all(map(is_measured, analysis.modelled[1:]))
