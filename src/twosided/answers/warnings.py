"""What a person must know before acting on an answer, in sentences."""

import numpy as np

from twosided.answers.findings import Findings
from twosided.data.reading.messages import listing
from twosided.descriptors import in_use
from twosided.model.worth.outliers import Suspect

MOST_NAMED, FEW_PERIODS = 5, 3
_KINDS = {
    "events": "0/1 events",
    "counts": "counts",
    "amounts": "amounts, such as money",
    "measurements": "measurements",
}


def taken_as(findings: Findings) -> str:
    """How the rewards are read."""
    notes = findings.notes
    sentence = f"Rewards are taken as {_KINDS[notes.kind]}"
    sentence += "." if findings.question.kind else "; --kind states another kind."
    if notes.wobbles:
        unit = (
            "period" if findings.told.period_names else "block" if findings.told.blocked else "row"
        )
        sentence += f" The differences vary from {unit} to {unit}, and the figures allow for that."
    if findings.told.period_names:
        sentence += " Means are those to expect in the next period."
        if len(findings.told.period_names) < FEW_PERIODS:
            sentence += (
                " So few periods hardly show how they vary: trust the advice over the chances."
            )
    elif findings.told.blocked:
        sentence += " Means are those of an average block."
    known = in_use(findings.question.descriptors, findings.question.ordered)
    return f"{sentence} {known}".rstrip()


def warnings_of(findings: Findings) -> list[str]:
    if not findings.counts.any():
        return findings.remarks
    notes, found = findings.notes, []
    if not findings.posterior.sound:
        found.append("The model does not fit these rewards, so do not rely on its figures.")
    if notes.guessed:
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
            "One that lacks the poor ones is flattered."
        )
    stated, controls = ~np.isnan(findings.told.errors), findings.question.controls
    if stated.any() and not stated.all():
        found.append("Some rows state no spread, and are taken to be as noisy as the others.")
    if controls is not None and not findings.counts[controls].any():
        found.append("The control was never tried, so each lift is over a guess.")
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
            f"There is a reward but no exposure for {', '.join(names)}, so it is not used."
        )
    return found + findings.remarks


def is_uneven(findings: Findings) -> bool:
    """Whether the settings are averaged over different labels."""
    exists = findings.question.table >= 0
    exists = exists[:, exists.any(axis=0)]
    return bool(findings.question.averaged) and not (exists == exists[:, :1]).all()


def name_of(findings: Findings, arm: int) -> str:
    return " / ".join(findings.question.grid.labels(arm))


def _apart(findings: Findings, side: str, groups: list[list[str]]) -> str:
    level = "block" if findings.told.block_names else "period"
    named = "; ".join(listing(group, 3) for group in groups[:MOST_NAMED])
    return (
        f"No {level} connects these {len(groups):,} groups of {side}, or hardly, so they cannot "
        f"be compared: {named}{'; and more' * (len(groups) > MOST_NAMED)}. What sets them apart "
        f"may be their {level}s. Try a label of each in one {level}, or name coarser ones."
    )


def _outlier(findings: Findings, suspect: Suspect) -> str:
    told, (arms, totals, counts, periods, *_) = findings.told, findings.rewards
    own = np.flatnonzero((arms == suspect.arm) & (periods == suspect.period) & (counts > 0))
    row = own[abs(totals[own] / counts[own] - suspect.value).argmin()]
    place = f" ({found})" if (found := findings.place(row)) else ""
    return (
        f"The reward {told.totals[row]:.10g} of {name_of(findings, suspect.arm)}{place} lies "
        "far from all that the other rows suggest, and the estimates leave it aside. If it is a "
        "slip, correct it. If it is real, it will be believed when it repeats."
    )
