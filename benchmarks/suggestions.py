"""The time to suggest a batch, against Optuna's TPE, on simulated grids with the same history."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import optuna

import twosided as ts

BATCH, ROUNDS, NOISE = 5, 10, 0.1


def _ours(aim: str, grid: np.ndarray, past: list[tuple], folder: Path) -> float:
    sides = {f"side{k}": list(map(str, range(size))) for k, size in enumerate(grid.shape)}
    history = [(*map(str, cell), value) for cell, value in past]
    path, policy, seconds = folder / f"{aim}.db", ts.BayesLowRank(aim), []
    experiment = ts.Experiment.create(path, sides=sides, policy=policy, history=history)
    for _ in range(ROUNDS + 1):
        start = time.perf_counter()
        batch = experiment.ask(BATCH)
        seconds.append(time.perf_counter() - start)
        experiment.tell_many([(*cell, grid[tuple(map(int, cell))]) for cell in batch])
    return float(np.median(seconds[1:]))  # the first call compiles


def _optuna(storage: str | None, grid: np.ndarray, past: list[tuple]) -> float:
    sides = {
        f"side{k}": optuna.distributions.CategoricalDistribution(range(size))
        for k, size in enumerate(grid.shape)
    }
    sampler, seconds = optuna.samplers.TPESampler(seed=0, multivariate=True), []
    study = optuna.create_study(storage=storage, direction="maximize", sampler=sampler)
    for cell, value in past:
        params = dict(zip(sides, cell, strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=sides, value=value))
    for _ in range(ROUNDS + 1):
        start = time.perf_counter()
        batch = [study.ask(sides) for _ in range(BATCH)]
        seconds.append(time.perf_counter() - start)
        for trial in batch:
            study.tell(trial, grid[tuple(trial.params[side] for side in sides)])
    return float(np.median(seconds[1:]))


def report() -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    for shape in [(4, 12, 4, 3, 3), (100, 100)]:
        for count in (50, 500):
            rng = np.random.default_rng(0)
            grid = np.prod(np.meshgrid(*map(rng.random, shape), indexing="ij"), axis=0)
            cells = [tuple(map(int, rng.integers(shape))) for _ in range(count)]
            past = [(cell, rng.normal(grid[cell], NOISE)) for cell in cells]
            with tempfile.TemporaryDirectory() as folder:
                find, earn = (_ours(aim, grid, past, Path(folder)) for aim in ("find", "earn"))
                stored = _optuna(f"sqlite:///{folder}/optuna.db", grid, past)
            memory = _optuna(None, grid, past)
            print(
                f"A batch of {BATCH} on {' × '.join(map(str, shape))} after {count} rewards: "
                f"find {1e3 * find:.0f} ms, earn {1e3 * earn:.0f} ms; TPE {1e3 * stored:.0f} ms "
                f"with a file, {1e3 * memory:.0f} ms in memory; "
                f"find takes {find / stored:.2f} and {find / memory:.2f} of those"
            )
