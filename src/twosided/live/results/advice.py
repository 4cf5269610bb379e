"""Whether to go on. docs/stopping.md has how often this advice is wrong."""

import math
from typing import NamedTuple

import numpy as np

from twosided.bandits.checks import real
from twosided.live.results.findings import Findings
from twosided.live.results.ranking import ranking_of

CONFIDENCE = 0.9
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
    if measured:
        return Advice(True, 1.0, 0.0, f"Stop and choose {name}: every combination is measured.")
    shortfalls, expected = findings.odds.shortfalls, float(leaders.expected_loss.mean())
    of = " on average" if setup.given or setup.averaged else ""
    if loss is None:
        bound = np.quantile(shortfalls, CONFIDENCE)
        sentence = (
            f"Go on unless you can accept a loss of {bound:.2g}: with a chance of "
            f"{CONFIDENCE:.0%}, {name} is that close to the best{of}."
            if bound > 0
            else f"Stop: with a chance of at least {CONFIDENCE:.0%}, {name} is the best{of}."
        )
        return Advice(bool(bound == 0), float(np.mean(shortfalls == 0)), expected, sentence)
    chance = float(np.mean(shortfalls <= loss))
    sentence = (
        f"{'Stop' if chance >= CONFIDENCE else 'Go on'}: {name} is within {loss:g} of the best{of} "
        f"with a chance of {percent(chance)}, and its expected loss is {expected:.2g}."
    )
    return Advice(chance >= CONFIDENCE, chance, expected, sentence)


def percent(chance: float) -> str:
    """Rounded down, so that 89.6% does not read as enough. Draws cannot show a certainty."""
    whole = math.floor(100 * chance + 1e-9)
    return "over 99%" if chance > 0.99 else f"{whole}%" if whole else "under 1%"
