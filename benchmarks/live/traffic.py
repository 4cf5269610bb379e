"""Clicks lost on simulated traffic in periods, and what a period costs."""

import time
from collections.abc import Callable
from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from cases import heading, row, span
from development import effects, factors
from scipy.special import expit
from scratch import experiment

import twosided as ts
from twosided.bandits.aims import traffic
from twosided.studies.statistics.intervals import geometric_mean, ratio_interval


class Problem(NamedTuple):
    """`draw` gives log odds about `base`. Each period moves them all by a normal `drift`."""

    draw: Callable[[np.random.Generator], np.ndarray]
    base: float
    periods: int
    impressions: int
    drift: float = 0.0


def _headlines(rng: np.random.Generator) -> np.ndarray:
    return rng.normal(0, 0.3, (20, 1)) + rng.normal(0, 0.3, 15) + rng.normal(0, 0.08, (20, 15))


REPORTED = Problem(_headlines, -4, 14, 20_000)
DEVELOPMENT = {
    "3 × 2": Problem(effects((3, 2), 0.1, 0, 0.1), -3, 25, 3000, 0.2),
    "10 × 8, long": Problem(effects((10, 8), 0.25, 0, 0.15), -3, 30, 5000),
    "6 × 5 × 4": Problem(effects((6, 5, 4), 0.2, 0.1, 0.05), -4.5, 10, 50_000, 0.2),
    "25 × 6, no structure": Problem(effects((25, 6), 0, 0, 0.35), -3.5, 16, 10_000),
    "16 × 16, rank 2": Problem(lambda r: 0.25 * factors("gaussian", 2, 16, 16)(r), -3, 8, 10_000),
}


class Beta:
    """Thompson weights from a uniform prior for each cell. Counts fade by `memory` a period."""

    def __init__(self, shape: tuple[int, ...], seed: int, memory: float = 1.0) -> None:
        self._rng, self._seen = np.random.default_rng(seed), np.ones((2, np.prod(shape)))
        self._memory = memory

    def weights(self) -> np.ndarray:
        best = self._rng.beta(*self._seen, (2000, self._seen.shape[1])).argmax(axis=1)
        return np.bincount(best, minlength=self._seen.shape[1]) / best.size

    def tell(self, clicks: np.ndarray, shown: np.ndarray, period: int) -> None:
        self._seen = 1 + self._memory * (self._seen - 1) + [clicks, shown - clicks]


class Even(Beta):
    def weights(self) -> np.ndarray:
        return np.full(self._seen.shape[1], 1 / self._seen.shape[1])


class Ours:
    def __init__(self, shape: tuple[int, ...], seed: int, aim: str = "earn") -> None:
        self.experiment = experiment(shape, ts.BayesLowRank(aim), seed=seed)
        self._cells = list(product(*self.experiment.sides.values()))

    def weights(self) -> np.ndarray:
        return np.array(list(self.experiment.weights().values()))

    def tell(self, clicks: np.ndarray, shown: np.ndarray, period: int) -> None:
        rows = zip(self._cells, clicks, shown, strict=True)
        self.experiment.tell_counts([(*cell, *told) for cell, *told in rows], period)


def lost(kind: type, problem: Problem, seed: int) -> float:
    """Expected clicks short of always showing the best cell."""
    rng = np.random.default_rng([seed, problem.impressions])
    odds = problem.base + problem.draw(rng)
    player, total = kind(odds.shape, seed), 0.0
    for period, level in enumerate(problem.drift * rng.normal(size=problem.periods)):
        rates = expit(odds.ravel() + level)
        shown = rng.multinomial(problem.impressions, player.weights())
        player.tell(rng.binomial(shown, rates), shown, period)
        total += shown @ (rates.max() - rates)
    return total


def _losses(kind: type, problem: Problem, trials: int) -> np.ndarray:
    return np.array([lost(kind, problem, seed) for seed in range(trials)])


def report(trials: int) -> None:
    heading("Rates", "Even split", "Beta for each cell", "`weights`", "Ratio to Beta")
    for name, drift in (("Steady", 0.0), ("Moving together", 0.3)):
        problem = REPORTED._replace(drift=drift)
        even, beta, ours = (_losses(kind, problem, trials) for kind in (Even, Beta, Ours))
        means = (f"{own.mean():.0f}" for own in (even, beta, ours))
        row(name, *means, span(ratio_interval(ours, beta)))


def spreads(trials: int, values: tuple[float, ...] = (1.0, 0.8, 0.6, 0.4)) -> None:
    heading("Spread", *DEVELOPMENT, "Geometric mean")
    betas = [_losses(Beta, problem, trials) for problem in DEVELOPMENT.values()]
    for spread in values:
        with patch.object(traffic, "EARN", traffic.EARN._replace(spread=spread)):
            ours = [_losses(Ours, problem, trials) for problem in DEVELOPMENT.values()]
        ratios = list(map(ratio_interval, ours, betas))
        row(spread, *(f"{ratio.value:.2f}" for ratio in ratios), span(geometric_mean(ratios)))


def cost(trials: int) -> None:
    def live(size: int, seed: int) -> None:
        lost(Ours, REPORTED._replace(impressions=size), seed)

    def simulated(size: int, seed: int) -> None:
        rates = expit(REPORTED.base + REPORTED.draw(np.random.default_rng(seed)))
        options = {"pulls": "bernoulli", "batch": size, "seed": seed}
        ts.simulate(rates, ts.BayesLowRank(), REPORTED.periods * size, **options)

    heading("A period of", "10³ impressions, ms", "10⁸, ms", "Ratio")
    for name, run in (("An experiment", live), ("`simulate`", simulated)):
        run(1000, 0)
        seconds = np.empty((trials, 2))
        for seed, large in np.ndindex(seconds.shape):
            start = time.process_time()
            run(10**8 if large else 1000, seed)
            seconds[seed, large] = (time.process_time() - start) / REPORTED.periods
        small, large = seconds.T
        row(
            name,
            round(1e3 * small.mean()),
            round(1e3 * large.mean()),
            span(ratio_interval(large, small)),
        )
