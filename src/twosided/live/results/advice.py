"""Whether to go on. docs/stopping.md has how often this advice is wrong."""

import math
from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats
from twosided.bandits.aims.contest import Contest
from twosided.bandits.checks import real
from twosided.live.results.findings import Findings
from twosided.live.results.ranking import ranking_of
from twosided.live.results.warnings import name_of

CONFIDENCE = 0.9
# A few periods, or periods that all went to the leader, cannot show how much cells wobble. A lead
# must outlast this much, in log odds or in the spread of the cells, unless they rule it out.
FEARED_WOBBLE = 0.2
# A running experiment asks again and again, and stops at its luckiest moment. Its odds are divided.
REPEATED_LOOKS = 2
LEAST_REWARDS = 20  # the model takes its unit from their spread, and a few can hide most of it


class Advice(NamedTuple):
    """`chance` is that of losing no more than the accepted loss by choosing the leader now."""

    stop: bool
    chance: float
    expected_loss: float
    sentence: str

    def __str__(self) -> str:
        return self.sentence


def advise(findings: Findings, loss: float | None) -> Advice:
    setup, told = findings.setup, findings.told
    loss = None if loss is None else real("loss", loss)
    measured = setup.noise_sd == 0 and findings.counts[setup.open].all()
    varied = told.counts.size and np.ptp(told.totals / told.counts) > 0
    if not measured and (told.counts.sum() < LEAST_REWARDS or not varied):
        reason = f"it takes at least {LEAST_REWARDS} rewards, not all equal, to judge"
        return Advice(False, math.nan, math.nan, f"Go on: {reason}.")
    leaders = ranking_of(findings)
    leaders = leaders.where(leaders.places == 0)
    name = " / ".join(labels[0] for labels in leaders.labels(findings).values())
    name = "each arrival's leader" if setup.given else name
    if objection := _objection(findings):
        return Advice(False, math.nan, math.nan, f"Go on: {objection}.")
    if measured:
        return Advice(True, 1.0, 0.0, f"Stop and choose {name}: every combination is measured.")
    shortfalls, expected = _shortfalls(findings), float(leaders.expected_loss.mean())
    of = " on average" if setup.given or setup.averaged else ""
    caution = REPEATED_LOOKS if findings.asked or told.names else 1
    within = float(np.mean(shortfalls <= (loss or 0)))
    chance = within / (within + caution * (1 - within))
    if loss is None:
        bound = np.quantile(shortfalls, caution * CONFIDENCE / (1 + (caution - 1) * CONFIDENCE))
        sentence = (
            f"Go on unless you can accept a loss of {bound:.2g}: with a chance of "
            f"{CONFIDENCE:.0%}, {name} is that close to the best{of}."
            if bound > 0
            else f"Stop: with a chance of at least {CONFIDENCE:.0%}, nothing beats {name}{of}."
        )
        return Advice(bool(bound == 0), chance, expected, sentence)
    sentence = (
        f"{'Stop' if chance >= CONFIDENCE else 'Go on'}: {name} is within {loss:g} of the best{of} "
        f"with a chance of {percent(chance)}, and its expected loss is {expected:.2g}."
    )
    return Advice(chance >= CONFIDENCE, chance, expected, sentence)


def _objection(findings: Findings) -> str | None:
    """Why no chance of the model's should be acted on."""
    notes, leading = findings.notes, np.nanmax(findings.contest.mean, axis=1).min()
    if not findings.posterior.sound:
        return "the model does not fit these rewards"
    if notes.guessed:
        return "the spread within these totals is unknown, so the data cannot tell what is best"
    for suspect in notes.suspects:
        if suspect.alone and suspect.value > leading and findings.setup.open[suspect.arm]:
            return (
                f"{name_of(findings, suspect.arm)} has one outstanding reward; check or repeat it"
            )
    return None


def _shortfalls(findings: Findings) -> Floats:
    """Draws of what choosing the leader loses."""
    if not findings.told.names:
        return findings.odds.shortfalls
    setup, model = findings.setup, findings.model
    wary = Contest(model.posterior(feared_wobble=FEARED_WOBBLE), setup.table, bool(setup.averaged))
    return wary.odds(model.rng(), np.nanargmax(findings.contest.mean, axis=1)).shortfalls


def percent(chance: float) -> str:
    """Rounded down, so that 89.6% does not read as enough. Draws cannot show a certainty."""
    whole = math.floor(100 * chance + 1e-9)
    return "over 99%" if chance > 0.99 else f"{whole}%" if whole else "under 1%"
