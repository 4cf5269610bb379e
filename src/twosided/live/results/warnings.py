"""What a person must know before acting on an answer, in sentences."""

import numpy as np

from twosided.live.results.findings import Findings
from twosided.model.worth.outliers import Suspect

MOST_NAMED = 5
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
    sentence += "." if findings.setup.kind else "; --kind states another kind."
    if notes.wobbles:
        sentence += (
            " They vary from row to row by more than chance, and the figures allow for that."
        )
    return sentence


def warnings_of(findings: Findings) -> list[str]:
    if not findings.counts.any():
        return []
    notes, found = findings.notes, []
    if not findings.posterior.sound:
        found.append("The model does not fit these rewards, so do not rely on its figures.")
    if notes.guessed:
        found.append(
            "The rewards are totals, and nothing shows the spread within them, so their certainty "
            "is a guess. Give each row's sd or standard error, or totals of several periods."
        )
    found += [_outlier(findings, suspect) for suspect in notes.suspects[:MOST_NAMED]]
    if (more := len(notes.suspects) - MOST_NAMED) > 0:
        found.append(f"{more} more such values are set aside.")
    if notes.faded is not None:
        found.append(
            f"{name_of(findings, notes.faded)} has faded: it leads over all periods together, but "
            "has lately fallen against the others. Means are those to expect in the next period."
        )
    elif notes.drifts:
        found.append(
            "The differences between combinations change over time. Means are those to expect in "
            "the next period, and recent periods count most."
        )
    if names := [name_of(findings, arm) for arm in notes.unexposed[:MOST_NAMED]]:
        found.append(
            f"There is a reward but no exposure for {', '.join(names)}, so it is not used."
        )
    return found


def name_of(findings: Findings, arm: int) -> str:
    return " / ".join(findings.setup.grid.labels(arm))


def _outlier(findings: Findings, suspect: Suspect) -> str:
    told = findings.told
    arms, totals, counts, periods, *_ = told.past(findings.setup).rewards()
    own = np.flatnonzero((arms == suspect.arm) & (periods == suspect.period) & (counts > 0))
    row = own[abs(totals[own] / counts[own] - suspect.value).argmin()]
    dated = told.periods[row] >= 0
    place = f"period {told.names[told.periods[row]]}" if dated else f"ticket {told.numbers[row]}"
    return (
        f"The reward {told.totals[row]:.10g} of {name_of(findings, suspect.arm)} ({place}) lies "
        "far from all that the other rows suggest, and the estimates leave it aside. If it is a "
        "slip, correct it. If it is real, it will be believed when it repeats."
    )
