"""Regret in long runs, over regret without the rule's steeper optimism for them."""

import math

from cases import Variant, heading, row, span
from development import LONG

from twosided.studies.statistics.intervals import geometric_mean, ratio_interval


def report(trials: int) -> None:
    heading("Simulated problem", "T", "Ratio")
    ratios = []
    for case in LONG:
        regrets = (case.regrets(Variant(changes), trials) for changes in ({}, {"long": math.inf}))
        ratios.append(ratio_interval(*regrets))
        row(case.name, case.horizon, span(ratios[-1]))
    row("geometric mean", "", span(geometric_mean(ratios)))
