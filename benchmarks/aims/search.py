"""Find the best cell without noise, in 50 trials in batches of 5, against Optuna's TPE."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import optuna
from cases import heading, row, span

from twosided import BayesLowRank, simulate
from twosided.bandits.classic.practice import EvenSplit
from twosided.bandits.protocol import Policy
from twosided.studies.intervals import geometric_mean, mean_interval, ratio_interval

TRIALS, BATCH = 50, 5
LOOKS = np.arange(10, TRIALS + 1, BATCH)
# The mean best yield on arylation after that many trials, from the logs of Shields et al. (2021).
PUBLISHED_AT = (10, 20, 30, 50)
PUBLISHED = {"50 chemists": (79.8, 88.4, 92.9, 94.2), "EDBO": (74.1, 91.6, 97.5, 99.8)}


def _ours(policy: Policy, grid: np.ndarray, seed: int) -> np.ndarray:
    return simulate(grid, policy, TRIALS, 0.0, seed, batch=BATCH).rewards


def _tpe(multivariate: bool, grid: np.ndarray, seed: int) -> np.ndarray:
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=multivariate)
    study, values = optuna.create_study(direction="maximize", sampler=sampler), []
    sides = {
        str(side): optuna.distributions.CategoricalDistribution(range(size))
        for side, size in enumerate(grid.shape)
    }
    while len(values) < TRIALS:
        for trial in [study.ask(sides) for _ in range(BATCH)]:
            value = grid[tuple(trial.params[side] for side in sides)]
            # A combination that does not exist costs TPE no trial.
            study.tell(trial, np.nanmin(grid) if np.isnan(value) else value)
            values += [] if np.isnan(value) else [value]
    return np.array(values[:TRIALS])


SEARCHES: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "Ours": partial(_ours, BayesLowRank("find")),
    "Random": partial(_ours, EvenSplit()),
    "TPE": partial(_tpe, False),
    "TPE, multivariate": partial(_tpe, True),
}


def report(grids: dict[str, np.ndarray], runs: int) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    heading("Grid", "Sides", "Random", "TPE", "Ours", "Ours over TPE")
    ratios, found = [], {}
    for name, grid in grids.items():
        found[name] = {
            label: np.maximum.accumulate([search(grid, seed) for seed in range(runs)], axis=1)
            for label, search in SEARCHES.items()
        }
        top, lead = np.nanmax(grid), np.nanmax(grid) - np.nanmean(grid)
        ours, random, *tpes = ((top - x[:, LOOKS - 1]).mean(1) / lead for x in found[name].values())
        ratios.append(ratio_interval(ours, tpe := min(tpes, key=np.mean)))
        means = (f"{shortfall.mean():.3f}" for shortfall in (random, tpe, ours))
        row(name, " × ".join(map(str, grid.shape)), *means, span(ratios[-1]))
    row("geometric mean", "", "", "", "", span(geometric_mean(ratios)))
    if "arylation" in found:
        heading("Best yield on arylation after", *map(str, PUBLISHED_AT))
        for label, best in found["arylation"].items():
            each = (mean_interval(best[:, trials - 1]) for trials in PUBLISHED_AT)
            row(label, *(f"{mean:.1f} ± {high - mean:.1f}" for mean, _, high in each))
        for label, published in PUBLISHED.items():
            row(f"{label} (published)", *published)
