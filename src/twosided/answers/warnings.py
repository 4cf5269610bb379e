"""The warnings of an answer, and the sentences on how its data was read and modelled.

Three sources feed the warnings. A *doubt* (`analysis.doubts`) is a sign that the table was misread,
and keeps the advice from being to stop. The *notes* (`analysis.notes`) are the diagnostics of the
fit, such as outliers and drift. The *remarks* (`analysis.remarks`) are sentences that arose before
the fit, as in reading the file.

A *side* is a factor, its *labels* are its levels, and a *combination* (or cell) has one label of
each side. An *arm* is a combination's index in the flattened grid. A *further outcome* is a
quantity beside the reward, such as a cost, that a limit or a trade-off names.
"""

import numpy as np

from twosided.answers.constraints import broken_rules
from twosided.answers.design import design_warnings
from twosided.answers.findings import Analysis
from twosided.answers.outcomes import is_steady
from twosided.answers.ranking import choice
from twosided.core.arrays import Ints
from twosided.core.descriptors import in_use
from twosided.model.rows.outliers import Suspect
from twosided.text.messages import counted, joined, listing, named

MOST_NAMED, FEW_PERIODS = 5, 3
# A cell has thin data if it has at most this many rewards, and at most this share of the median
# count. That gets a warning if the cell's chance of being best is at least NOTABLE.
FEW_REWARDS, SLIGHT_SHARE = 10, 0.01
NOTABLE = 0.05


def taken_as(analysis: Analysis) -> str:
    """Return the sentences on what the rows are taken to be, and what the estimates allow for.

    They cover what the user stated and what follows from the rows. Guesses are left to
    assumptions.py.
    """
    rows, sentences = analysis.observations, []
    if analysis.question.kind:
        words = analysis.posterior.family.words
        sentences.append(f"The values of {analysis.measure.total} are taken as {words}.")
    if analysis.question.fixed:
        sentences.append(f"The values of {joined(analysis.question.fixed)} are known exactly.")
    if analysis.question.kept.get("cumulative") and rows.periods:
        sentences.append("Each period counts with what it added to the running totals.")
    if analysis.question.weighs:
        # The weights of each arm are scaled so that its weighted count is its effective sample
        # size. The weighted counts therefore add up to the effective size of the table.
        effective_share = analysis.weighed.counts @ rows.repeats / analysis.counts.sum()
        sentences.append(
            "Rows are weighted by the inverse of their propensity. The effective sample size is "
            f"{effective_share:.0%} of the actual one."
        )
    if rows.units:
        sentences.append("Rows of one unit are not taken as independent.")
    # The differences between combinations vary more than sampling noise explains.
    if analysis.notes.overdispersed:
        if rows.periods:
            level = "period"
        elif rows.blocked:
            level = "block"
        else:
            level = "unit" if rows.units else "row"
        sentences.append(
            f"The differences vary from {level} to {level}, and the figures allow for that."
        )
    if rows.periods:
        sentences.append("Means are those to expect in the next period.")
        # The advice uses the cautious posterior, whose prior expects overdispersion between
        # periods. The ranking's chances of being best use the ordinary posterior.
        if len(rows.periods.names) < FEW_PERIODS:
            sentences.append(
                "So few periods cannot show how much the results vary between periods. The advice "
                "allows for that, so trust the advice over the chances."
            )
    elif rows.blocked:
        sentences.append("Means are those of an average block.")
    if rows.adjustments:
        sentences.append(f"Means are adjusted for {' and for '.join(rows.adjustments)}.")
    on_descriptors = in_use(analysis.question.descriptors, analysis.question.ordered)
    return " ".join([*sentences, on_descriptors]).rstrip()


def model_used(analysis: Analysis) -> str:
    """Say which models the answer rests on, and how well they predict held-out rows."""
    models = sorted(analysis.notes.models, key=lambda model: -model[1])
    error_ratio = analysis.notes.held_out
    names = ", ".join(
        f"{name} {weight:.0%}" if len(models) > 1 else name for name, weight in models
    )
    if np.isnan(error_ratio):
        return f"Model: {names}. These rows are too few or too alike to test it."
    return (
        f"Model: {names}. Squared error on held-out rows: {error_ratio:.2f} times that of plain "
        "means."
    )


def warnings_of(analysis: Analysis, proposed: Ints | None = None) -> list[str]:
    """Return all warnings that the user should read before acting on the answer.

    The warnings that a combination may not exist or may fail are about the `proposed` arms, or
    about the leader if none are proposed.
    """
    if not analysis.counts.any():
        return _on_outcomes(analysis) + analysis.remarks
    notes, rows = analysis.notes, analysis.observations
    warnings = [doubt.warning for doubt in analysis.doubts] + design_warnings(analysis)
    if notes.guessed and rows.units:
        warnings.append(
            "Almost no combination has two units, so nothing shows how much units differ, and the "
            "certainty is a guess."
        )
    elif notes.guessed:
        warnings.append(
            "The rewards are totals, and nothing shows the spread within them, so their certainty "
            "is a guess. Give each row's sd or standard error, or totals of several periods."
        )
    if analysis.apart:
        warnings.append(_unconnected(analysis, *analysis.apart))
    if is_uneven(analysis):
        sides = " and ".join(analysis.question.averaged)
        warnings.append(
            f"Not every combination exists, so the averages are over different labels of {sides}. "
            "A choice that lacks the poor labels looks better than it is."
        )
    has_error, controls = ~np.isnan(rows.errors), analysis.question.controls
    if has_error.any() and not has_error.all():
        warnings.append("Some rows state no spread, and are taken to be as noisy as the others.")
    if controls is not None and not analysis.counts[controls].any():
        warnings.append("The control was never tried, so the lifts rest on a guess of its mean.")
    arms = choice(analysis).arms if proposed is None else proposed
    subject = "The leader" if proposed is None else "Some of these"
    warnings += _thin_contenders(analysis) + broken_rules(analysis, arms[arms >= 0], subject)
    warnings += _failures(analysis, arms[arms >= 0])
    warnings += [_outlier(analysis, suspect) for suspect in notes.suspects[:MOST_NAMED]]
    if (unnamed_count := len(notes.suspects) - MOST_NAMED) > 0:
        warnings.append(f"{unnamed_count} more such values are set aside.")
    if notes.faded is not None:
        warnings.append(
            f"{name_of(analysis, notes.faded)} has faded: it leads over all periods together, but "
            "has lately fallen against the others."
        )
    elif notes.drifts:
        warnings.append(
            "The differences between combinations change over time, so recent periods count most."
        )
    if names := [name_of(analysis, arm) for arm in notes.unexposed[:MOST_NAMED]]:
        warnings.append(
            f"There is a reward but no exposure for {', '.join(names)}. If the reward is a cost, "
            "it counts against them. If it is a gain, it is not used."
        )
    return warnings + _on_outcomes(analysis) + analysis.remarks


def _on_outcomes(analysis: Analysis) -> list[str]:
    """Warn of a reward that is a sum of columns, and of trouble with the further outcomes."""
    question, warnings = analysis.question, []
    if "summed" in question.measure:
        warnings.append(
            f"The columns {analysis.measure.total} are added up, as if they had one unit. To weigh "
            f"them apart, make one the reward, and give the others as {named('limits')} or "
            f"{named('tradeoffs')}."
        )
    # The first of `modelled` is the reward's analysis. A `known` outcome is a fixed property, such
    # as a price, which has neither outliers nor drift.
    noisy_outcomes = (other for other in analysis.modelled[1:] if not other.known)
    for other in noisy_outcomes:
        name, notes = other.measure.name, other.notes
        warnings += [
            f"On {name}: {_outlier(other, suspect)}" for suspect in notes.suspects[:MOST_NAMED]
        ]
        if notes.drifts or notes.faded is not None:
            warnings.append(
                f"The differences in {name} change over time, so recent periods count most."
            )
    for name, other in analysis.others.items():
        if other.outcome and other.outcome.fixed == "stated" and other.counts.any():
            if not is_steady(other.outcome.written):  # the values before they were averaged
                warnings.append(
                    f"{name} is stated to be fixed, but a combination has different values of it. "
                    "Their mean is used."
                )
        elif other is not analysis:
            warnings += [
                f"On {name}: {doubt.warning}"
                for doubt in other.doubts
                if doubt not in analysis.doubts
            ]
    return warnings


def _failures(analysis: Analysis, arms: Ints) -> list[str]:
    """Warn of those of the arms that have failed before, or are likely to fail."""
    failed, warnings = analysis.question.failed, []
    if not failed.any():
        return []
    if names := [name_of(analysis, arm) for arm in np.unique(arms[failed[arms]])[:MOST_NAMED]]:
        warnings.append(f"Some tries of {joined(names)} failed. The figures leave those tries out.")
    if names := [name_of(analysis, arm) for arm in np.unique(arms[analysis.may_fail[arms]])]:
        warnings.append(f"{joined(names[:MOST_NAMED])} may well fail, as similar combinations did.")
    return warnings


def is_uneven(analysis: Analysis) -> bool:
    """Whether the options are averaged over different labels, as some combinations are missing.

    This concerns only a question with averaged sides, such as the best ligand on average over
    substrates. It is true if one ligand has a substrate that another lacks.
    """
    # The table has a row for each averaged label, a column for each option, and −1 in its gaps.
    exists = analysis.question.table >= 0
    exists = exists[:, exists.any(axis=0)]
    return bool(analysis.question.averaged) and not (exists == exists[:, :1]).all()


def name_of(analysis: Analysis, arm: int) -> str:
    """Return an arm's labels as one text, such as "red / large"."""
    return " / ".join(analysis.question.grid.labels(arm))


def _thin_contenders(analysis: Analysis) -> list[str]:
    """Warn of contenders that have almost no data, where most combinations have plenty."""
    counts, question = analysis.counts, analysis.question
    thin_count = min(FEW_REWARDS, SLIGHT_SHARE * np.median(counts[counts > 0]))
    if question.averaged or not (is_thin := (counts > 0) & (counts <= thin_count)).any():
        return []
    arms = analysis.comparison.table
    contenders = arms[(arms >= 0) & is_thin[arms] & (analysis.summary.chance_best >= NOTABLE)]
    return [
        f"{name_of(analysis, arm)} rests on only {counted(int(counts[arm]), 'reward')}, so its "
        "figures are mostly a guess. If it is a stray label, remove its rows."
        for arm in contenders[:MOST_NAMED]
    ]


def _unconnected(analysis: Analysis, side: str, groups: list[list[str]]) -> str:
    """Word the warning that no block or period connects some groups of a side's labels."""
    level = "block" if analysis.observations.blocks else "period"
    listed = "; ".join(listing(group, 3) for group in groups[:MOST_NAMED])
    if len(groups) > MOST_NAMED:
        listed += "; and more"
    return (
        f"No {level} connects these {len(groups):,} groups of {side} with enough data, so they "
        f"cannot be compared: {listed}. The differences between them may be due to their {level}s. "
        f"Try a label of each group in the same {level}, or use coarser {level}s."
    )


def _outlier(analysis: Analysis, suspect: Suspect) -> str:
    """Word the warning on a suspected outlier, with the place of the row that is nearest to it."""
    observations, value = analysis.observations, analysis.question.sign * suspect.value
    # The suspect's `period` is a code for a period and block together, as `analysis.levels` are.
    in_same_cell = (
        (observations.arms == suspect.arm)
        & (analysis.levels == suspect.period)
        & (observations.sizes > 0)
    )
    rows = np.flatnonzero(in_same_cell)
    row = int(rows[abs(observations.totals[rows] / observations.sizes[rows] - value).argmin()])
    place = f" ({location})" if (location := analysis.place(row)) else ""
    start = (
        f"The value {analysis.observations.totals[row]:.10g} of {name_of(analysis, suspect.arm)}"
        f"{place} lies far from all that the other rows suggest"
    )
    if suspect.alone:
        return (
            f"{start}. It is that combination's only result, and moves no other estimate. If it is "
            "a mistake, correct it. If not, repeat it before you rely on it."
        )
    return (
        f"{start}, and the estimates leave it aside. If it is a mistake, correct it. If it is "
        "real, the estimates will count it once a similar value comes again."
    )
