"""Whether the certainty of an answer from one table is earned, beside that of release 0.2.0."""

import inspect
import time
import zlib
from pathlib import Path

import numpy as np
import rows
from cases import heading, row, span
from grids import all_grids, noise_of
from released import released
from rows import Table

import twosided as ts
from twosided.model.model import Model
from twosided.studies.statistics.intervals import ratio_interval

RELEASE = "0.2.0"


def _model(table: Table, seed: int, noise_sd: float | None = None) -> Model:
    model = Model(table.truth.shape, noise_sd, seed)
    known = inspect.signature(model.add).parameters
    model.add(*table[1:5], **{key: value for key, value in table.more.items() if key in known})
    return model


def scores(tables: list[Table]) -> np.ndarray:
    """For each: coverage, the leader's chance, whether it is best, its loss, width and error."""
    found = []
    for seed, table in enumerate(tables):
        arms, posterior = np.flatnonzero(~np.isnan(table.truth)), _model(table, seed).posterior()
        truth, mean = table.truth.flat[arms], posterior.moments(arms)[0]
        draws = posterior.draws(np.random.default_rng(seed), arms, 8)
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        chances, lost = np.bincount(draws.argmax(axis=1)) / len(draws), truth.max() - truth
        covered, leader = np.mean((low <= truth) & (truth <= high)), chances.argmax()
        errors = lost[mean.argmax()], np.mean(high - low), np.sqrt(np.mean((mean - truth) ** 2))
        found.append([covered, chances[leader], lost[leader] == 0, *errors / truth.std()])
    return np.array(found).T


def drawn(name: str, draw: rows.Draw, trials: int) -> list[Table]:
    return [draw(np.random.default_rng([zlib.crc32(name.encode()), k])) for k in range(trials)]


def report(problems: dict[str, rows.Draw], trials: int) -> None:
    heading("Problem", "Covered", "Claimed", "Right", f"In {RELEASE}", "Loss ratio", "Width ratio")
    for name, draw in problems.items():
        tables = drawn(name, draw, trials)
        new, old = scores(tables), released(RELEASE, scores, tables)
        shares, before = ([f"{share:.0%}" for share in own[:3].mean(axis=1)] for own in (new, old))
        ratios = (f"{new[k].mean() / old[k].mean():.2f}" for k in (3, 4))
        row(name, *shares, ", ".join(before), *ratios)


def typos(folder: Path | None, trials: int) -> None:
    """150 cells of a real screen, once each with simulated noise, and then one of them times 10."""
    heading("Screen", "Error with the typo, over that without", f"In {RELEASE}", "False alarms")
    for name, grid in all_grids(folder).items():
        if not (noise_sd := noise_of(name, grid)):
            continue
        clean, typed = [], []
        for seed in range(trials):
            rng = np.random.default_rng(seed)
            arms = rng.permutation(np.flatnonzero(~np.isnan(grid)))[:150]
            values = rng.normal(grid.flat[arms], noise_sd)
            clean.append(Table(grid, arms, values))
            typed.append(Table(grid, arms, values * np.where(np.arange(150), 1, 10)))
        both = (
            errors[5].reshape(2, -1)
            for errors in (scores(typed + clean), released(RELEASE, scores, typed + clean))
        )
        alarms = sum(bool(_model(table, 0).posterior(1).notes.suspects) for table in clean)
        row(name, *(span(ratio_interval(*own)) for own in both), f"{alarms} of {trials}")


def additive() -> None:
    """Fully measured grids, whose error should be below the noise."""
    noises = 1.0, 0.3, 0.01, 1e-4
    heading("Sides", *(f"Noise {noise:g}" for noise in noises), "Longest, s")
    for shape in [(30, 30), (4, 3, 11, 7, 4), (200, 200), (1000, 1000), (6,) * 6]:
        found, seconds = [], []
        for seed, noise in enumerate(noises):
            rng, start = np.random.default_rng(seed), time.process_time()
            truth = rows.labelled(rng, shape, len(shape) ** -0.5)
            table = Table(truth, np.arange(truth.size), rng.normal(truth.ravel(), noise))
            posterior = _model(table, seed, noise if seed % 2 else None).posterior(2)
            error = np.sqrt(np.mean((posterior.moments()[0] - truth.ravel()) ** 2)) / noise
            found.append(f"{error:.2f}{'' if posterior.sound else ', unsound'}")
            seconds.append(time.process_time() - start)
        row(" × ".join(map(str, shape)), *found, round(max(seconds)))


def stuck(shape: tuple[int, ...], noise_sd: float, horizon: int, trials: int) -> np.ndarray:
    """Whether the last pull is 0.2 short of the best, and the regret, on unstructured grids."""
    found = []
    for seed in range(trials):
        means = np.random.default_rng([horizon, seed]).normal(size=shape)
        run = ts.simulate(means, ts.BayesLowRank(), horizon, noise_sd, seed)
        found.append((means.max() - means[tuple(run.arms[-1])] > 0.2, run.regret[-1]))
    return np.mean(found, axis=0)


def small(trials: int, problems: tuple = (((4, 4), 0.05, 200),)) -> None:
    heading("Grid", "σ", "T", "Ends on a poor cell", "Regret", f"In {RELEASE}")
    for problem in problems:
        new, old = stuck(*problem, trials), released(RELEASE, stuck, *problem, trials)
        shape = " × ".join(map(str, problem[0]))
        row(shape, *problem[1:], f"{new[0]:.1%}", f"{new[1]:.0f}", f"{old[0]:.1%}, {old[1]:.0f}")
