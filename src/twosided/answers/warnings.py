"""The warnings of an answer, and the sentences on how its data was read and modelled."""

import numpy as np

from twosided.answers.constraints import broken_rules
from twosided.answers.design import design_warnings
from twosided.answers.findings import Findings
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


def taken_as(findings: Findings) -> str:
    """Say how the rows are read, as far as the user stated that or it follows from the rows.

    Guesses are left to assumptions.py.
    """
    rows, sentences = findings.observations, []
    if findings.question.kind:
        words = findings.posterior.family.words
        sentences.append(f"The values of {findings.measure.total} are taken as {words}.")
    if findings.question.fixed:
        sentences.append(f"The values of {joined(findings.question.fixed)} are known exactly.")
    if findings.question.kept.get("cumulative") and rows.periods:
        sentences.append("Each period counts with what it added to the running totals.")
    if findings.question.weighs:
        effective = findings.weighed.counts @ rows.repeats / findings.counts.sum()
        sentences.append(
            "Rows are weighted by the inverse of their propensity. The effective sample size is "
            f"{effective:.0%} of the actual one."
        )
    if rows.units:
        sentences.append("Rows of one unit are not taken as independent.")
    if findings.notes.overdispersed:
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
        if len(rows.periods.names) < FEW_PERIODS:
            sentences.append(
                "So few periods cannot show how much the results vary between periods. The advice "
                "allows for that, so trust the advice over the chances."
            )
    elif rows.blocked:
        sentences.append("Means are those of an average block.")
    if rows.adjustments:
        sentences.append(f"Means are adjusted for {' and for '.join(rows.adjustments)}.")
    described = in_use(findings.question.descriptors, findings.question.ordered)
    return " ".join([*sentences, described]).rstrip()


def model_used(findings: Findings) -> str:
    """Say which models the answer rests on, and how well they predict held-out rows."""
    models = sorted(findings.notes.models, key=lambda model: -model[1])
    ratio = findings.notes.held_out
    names = ", ".join(
        f"{name} {weight:.0%}" if len(models) > 1 else name for name, weight in models
    )
    if np.isnan(ratio):
        return f"Model: {names}. These rows are too few or too alike to test it."
    return f"Model: {names}. Squared error on held-out rows: {ratio:.2f} times that of plain means."


def warnings_of(findings: Findings, proposed: Ints | None = None) -> list[str]:
    """Return all warnings that the user should read before acting on the answer.

    The warnings that a combination may not exist or may fail are about the `proposed` arms, or
    about the leader if none are proposed.
    """
    if not findings.counts.any():
        return _on_outcomes(findings) + findings.remarks
    notes, rows = findings.notes, findings.observations
    found = [doubt.warning for doubt in findings.doubts] + design_warnings(findings)
    if notes.guessed and rows.units:
        found.append(
            "Almost no combination has two units, so nothing shows how much units differ, and the "
            "certainty is a guess."
        )
    elif notes.guessed:
        found.append(
            "The rewards are totals, and nothing shows the spread within them, so their certainty "
            "is a guess. Give each row's sd or standard error, or totals of several periods."
        )
    if findings.apart:
        found.append(_apart(findings, *findings.apart))
    if is_uneven(findings):
        sides = " and ".join(findings.question.averaged)
        found.append(
            f"Not every combination exists, so the averages are over different labels of {sides}. "
            "A choice that lacks the poor labels looks better than it is."
        )
    stated, controls = ~np.isnan(rows.errors), findings.question.controls
    if stated.any() and not stated.all():
        found.append("Some rows state no spread, and are taken to be as noisy as the others.")
    if controls is not None and not findings.counts[controls].any():
        found.append("The control was never tried, so the lifts rest on a guess of its mean.")
    arms = choice(findings).arms if proposed is None else proposed
    subject = "The leader" if proposed is None else "Some of these"
    found += _thin(findings) + broken_rules(findings, arms[arms >= 0], subject)
    found += _failures(findings, arms[arms >= 0])
    found += [_outlier(findings, suspect) for suspect in notes.suspects[:MOST_NAMED]]
    if (more := len(notes.suspects) - MOST_NAMED) > 0:
        found.append(f"{more} more such values are set aside.")
    if notes.faded is not None:
        found.append(
            f"{name_of(findings, notes.faded)} has faded: it leads over all periods together, but "
            "has lately fallen against the others."
        )
    elif notes.drifts:
        found.append(
            "The differences between combinations change over time, so recent periods count most."
        )
    if names := [name_of(findings, arm) for arm in notes.unexposed[:MOST_NAMED]]:
        found.append(
            f"There is a reward but no exposure for {', '.join(names)}. If the reward is a cost, "
            "it counts against them. If it is a gain, it is not used."
        )
    return found + _on_outcomes(findings) + findings.remarks


def _on_outcomes(findings: Findings) -> list[str]:
    """Warn of a reward that is a sum of columns, and of trouble with the further outcomes."""
    question, found = findings.question, []
    if "summed" in question.measure:
        found.append(
            f"The columns {findings.measure.total} are added up, as if they had one unit. To weigh "
            f"them apart, make one the reward, and give the others as {named('limits')} or "
            f"{named('tradeoffs')}."
        )
    for other in (other for other in findings.modelled[1:] if not other.known):
        name, notes = other.measure.name, other.notes
        found += [f"On {name}: {_outlier(other, x)}" for x in notes.suspects[:MOST_NAMED]]
        if notes.drifts or notes.faded is not None:
            found.append(
                f"The differences in {name} change over time, so recent periods count most."
            )
    for name, other in findings.others.items():
        if other.outcome and other.outcome.fixed == "stated" and other.counts.any():
            if not is_steady(other.outcome.written):
                found.append(
                    f"{name} is stated to be fixed, but a combination has different values of it. "
                    "Their mean is used."
                )
        elif other is not findings:
            found += [
                f"On {name}: {doubt.warning}"
                for doubt in other.doubts
                if doubt not in findings.doubts
            ]
    return found


def _failures(findings: Findings, arms: Ints) -> list[str]:
    """Warn of those of the arms that have failed before, or are likely to fail."""
    failed, found = findings.question.failed, []
    if not failed.any():
        return []
    if names := [name_of(findings, arm) for arm in np.unique(arms[failed[arms]])[:MOST_NAMED]]:
        found.append(f"Some tries of {joined(names)} failed. The figures leave those tries out.")
    if names := [name_of(findings, arm) for arm in np.unique(arms[findings.may_fail[arms]])]:
        found.append(f"{joined(names[:MOST_NAMED])} may well fail, as similar combinations did.")
    return found


def is_uneven(findings: Findings) -> bool:
    """Whether missing combinations make the settings' averages run over different labels."""
    exists = findings.question.table >= 0
    exists = exists[:, exists.any(axis=0)]
    return bool(findings.question.averaged) and not (exists == exists[:, :1]).all()


def name_of(findings: Findings, arm: int) -> str:
    """Return an arm's labels as one text, such as "red / large"."""
    return " / ".join(findings.question.grid.labels(arm))


def _thin(findings: Findings) -> list[str]:
    """Warn of contenders that have almost no data, where most combinations have plenty."""
    counts, question = findings.counts, findings.question
    most = min(FEW_REWARDS, SLIGHT_SHARE * np.median(counts[counts > 0]))
    if question.averaged or not (thin := (counts > 0) & (counts <= most)).any():
        return []
    arms = findings.contest.table
    return [
        f"{name_of(findings, arm)} rests on only {counted(int(counts[arm]), 'reward')}, so its "
        "figures are mostly a guess. If it is a stray label, remove its rows."
        for arm in arms[(arms >= 0) & thin[arms] & (findings.odds.chance_best >= NOTABLE)][
            :MOST_NAMED
        ]
    ]


def _apart(findings: Findings, side: str, groups: list[list[str]]) -> str:
    """Word the warning that no block or period connects some groups of a side's labels."""
    level = "block" if findings.observations.blocks else "period"
    listed = "; ".join(listing(group, 3) for group in groups[:MOST_NAMED])
    if len(groups) > MOST_NAMED:
        listed += "; and more"
    return (
        f"No {level} connects these {len(groups):,} groups of {side} with enough data, so they "
        f"cannot be compared: {listed}. The differences between them may be due to their {level}s. "
        f"Try a label of each group in the same {level}, or use coarser {level}s."
    )


def _outlier(findings: Findings, suspect: Suspect) -> str:
    """Word the warning on a suspected outlier, with the place of the row that is nearest to it."""
    told, value = findings.observations, findings.question.sign * suspect.value
    kin = (told.arms == suspect.arm) & (findings.levels == suspect.period) & (told.sizes > 0)
    rows = np.flatnonzero(kin)
    row = int(rows[abs(told.totals[rows] / told.sizes[rows] - value).argmin()])
    place = f" ({found})" if (found := findings.place(row)) else ""
    start = (
        f"The value {findings.observations.totals[row]:.10g} of {name_of(findings, suspect.arm)}"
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
