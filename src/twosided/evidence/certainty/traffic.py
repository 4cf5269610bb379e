"""Compares the clicks that our shares lose on changing traffic with those of Thompson sampling."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from twosided.core.arrays import Floats, Ints
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.evidence.certainty.rows import daily_effects
from twosided.evidence.certainty.scratch import experiment, tell_period
from twosided.live.experiment import Experiment
from twosided.studies.statistics.intervals import mean_interval, ratio_interval

MEMORIES = 1.0, 0.9, 0.8  # the factors by which the baselines multiply their counts each day
ODDS, IMPRESSIONS = -3.5, 50_000  # the base log odds of a click, and each day's traffic
_USUAL: dict[str, Any] = {"shape": (6, 4), "effect": 0.15, "days": 28}
# The ways in which the rates change, as arguments of `daily_effects`.
COURSES = {
    "steady": _USUAL,
    "wobble": _USUAL | {"wobble": 0.15},
    "walk": _USUAL | {"walk": 0.04},
    "switch": _USUAL | {"switch": 14},
    "good_and_bad_days": _USUAL | {"level": 0.2},
    "300_ads_for_a_week": {"shape": (20, 15), "effect": 0.3, "days": 7},
}


class _BetaThompson:
    """Thompson sampling with a uniform prior for each cell, whose counts fade by `memory` a day."""

    def __init__(self, size: int, seed: int, memory: float) -> None:
        self._rng, self._seen = np.random.default_rng([seed, 2]), np.ones((2, size))
        self._memory = memory

    def shares(self) -> Floats:
        clicks, misses = self._seen
        best = self._rng.beta(clicks, misses, (2000, clicks.size)).argmax(axis=1)
        return np.bincount(best, minlength=clicks.size) / best.size

    def tell(self, clicks: Ints, shown: Ints, period: int) -> None:
        self._seen = 1 + self._memory * (self._seen - 1) + [clicks, shown - clicks]


def trials(case: Case) -> Iterator[Row]:
    moves = case.among(COURSES)
    for trial, seed in case.draws():
        for memory in MEMORIES:
            beta = _BetaThompson(np.prod(moves["shape"]), seed, memory)
            lost = _lost(beta.shares, beta.tell, moves, seed)
            yield {"method": f"Beta {memory:g}", "trial": trial, "lost": lost}
        with experiment(moves["shape"], seed=seed) as ours:
            lost = _lost(partial(_shares, ours), partial(tell_period, ours), moves, seed)
        yield {"method": "Ours", "trial": trial, "lost": lost}


def _shares(running: Experiment) -> Floats:
    return np.array(list(running.weights().values()))


def _lost(shares: Callable[[], Floats], tell: Callable, moves: dict[str, Any], seed: int) -> float:
    """Play all days, and return the expected clicks lost against each day's best cell."""
    lasting, passing = daily_effects(rng := np.random.default_rng(seed), **moves)
    total = 0.0
    for day, (odds, moved) in enumerate(zip(ODDS + lasting, passing, strict=True)):
        shown = rng.multinomial(IMPRESSIONS, shares())
        tell(rng.binomial(shown, expit(odds + moved)), shown, day)
        total += shown @ (expit(odds).max() - expit(odds))
    return total


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, lost in by_method(found, "lost"):
        ours, rival = lost.pop("Ours"), min(lost, key=lambda name: lost[name].mean())
        row = {"Course": case, "Clicks lost": mean_interval(ours), "Best baseline": rival}
        rows.append(row | {"Ours over it": ratio_interval(ours, lost[rival])})
    return [table_of(rows)]
