"""Regret when the first side's labels arrive at random, against UCB and greedy."""

import numpy as np
from cases import Case, heading, row, span
from grids import noise_of

from twosided import BayesLowRank, SubsampledGreedy, SubsampledUCB
from twosided.bandits.protocol import Policy
from twosided.sides import MAX_CELLS
from twosided.studies.families import draw_matrix
from twosided.studies.statistics.intervals import Interval, geometric_mean, ratio_interval

HORIZON = 3000


def _baselines(**sample: float) -> dict[str, Policy]:
    return {
        f"{rule}, {'pooled' if pooled else 'each row'}": kind(pooled=pooled, **sample)
        for rule, kind in (("UCB", SubsampledUCB), ("greedy", SubsampledGreedy))
        for pooled in (False, True)
    }


def _compare(case: Case, trials: int) -> tuple[Interval, Interval]:
    """Against the best plain baseline, and the best that may also sample √T or 4√T settings."""
    met = [case.trial(case.drawn(seed), seed, given=(0,)) for seed in range(trials)]

    def regrets(policy: Policy) -> np.ndarray:
        return np.array([trial.regret(policy, HORIZON)[0][-1] for trial in met])

    plain = {name: regrets(policy) for name, policy in _baselines(arms=MAX_CELLS).items()}
    sampled = [regrets(policy) for scale in (1, 4) for policy in _baselines(scale=scale).values()]
    ours, rival = regrets(BayesLowRank()), min(plain, key=lambda name: plain[name].mean())
    best = min(plain[rival], *sampled, key=np.mean)
    ratios = ratio_interval(ours, plain[rival]), ratio_interval(ours, best)
    grids = (case.drawn(seed) for seed in range(trials))
    winners = (np.nanargmax(grid.reshape(len(grid), -1), axis=1) for grid in grids)
    share = np.mean([np.bincount(own).max() / own.size for own in winners])
    row(case.name, f"{share:.0%}", ours.mean(), rival, *map(span, ratios))
    return ratios


def report(grids: dict[str, np.ndarray], trials: int) -> None:
    names = "Rows with the same best", "Regret", "Best baseline", "Ours over it", "With sampling"
    heading("Grid", *names)
    table = [
        _compare(Case(name, lambda rng, grid=grid: grid, noise_of(name, grid), HORIZON), trials)
        for name, grid in grids.items()
    ]
    row("geometric mean", *[""] * 3, *(span(geometric_mean(c)) for c in zip(*table, strict=True)))
    for rank in (1, 3):

        def draw(rng: np.random.Generator, rank: int = rank) -> np.ndarray:
            return draw_matrix(rng, "factors", "uniform", (100, 100), rank)

        _compare(Case(f"uniform rank {rank} (simulated)", draw, 0.1, HORIZON), trials)
