"""Regret with related data, over regret from a cold start."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import real
from cases import Case, heading, row, span

from twosided import BayesLowRank
from twosided.studies.statistics.intervals import geometric_mean, ratio_interval

Pair = tuple[np.ndarray, np.ndarray, np.ndarray | None]  # the means, the related ones, their counts


def _two_of(grid: np.ndarray, rng: np.random.Generator) -> Pair:
    """Two labels of the last side, drawn anew for each trial."""
    ours, theirs = rng.permutation(grid.shape[-1])[:2]
    return grid[..., ours], grid[..., theirs], None


def _flights() -> Case:
    test, known = real.flights("test"), real.flights("historical")
    pair = real.matrix(test), real.matrix(known), real.matrix(known, "n")
    return Case("flights", lambda rng: pair, 0.087, 2000)


def _log(path: Path) -> Case:
    """A pull is the mean of 25 events. Test cells with fewer than 5 are left out."""
    events = pd.read_csv(path)
    cells = events.groupby(["split", "row", "col"])["reward"].agg(["mean", "size", "var"])
    (known, test), (counts, sizes) = (
        real.grid_of(cells[k].reset_index()) for k in ("mean", "size")
    )
    pair = np.where(sizes >= 5, test, np.nan), known, counts
    return Case(path.name, lambda rng: pair, (cells["var"].mean() / 25) ** 0.5, 2000)


def _shuffled(means: np.ndarray, counts: np.ndarray | None, seed: int) -> tuple:
    order = np.random.default_rng(seed).permutation(means.size).reshape(means.shape)
    return means.flat[order], None if counts is None else counts.flat[order]


STARTS: dict[str, Callable[..., tuple]] = {
    "Cold": lambda means, counts, seed: (None, None),
    "Related": lambda means, counts, seed: (means, counts),
    "Shuffled": _shuffled,
    "Reversed": lambda means, counts, seed: (-means, counts),
}


def _regret(case: Case, start: str, seed: int) -> float:
    means, *known = case.drawn(seed)
    related, counts = STARTS[start](*known, seed)
    trial = case.trial(means, seed, related=related, related_counts=counts)
    return trial.regret(BayesLowRank(), case.horizon)[0][-1]


def report(trials: int, logs: list[Path]) -> None:
    grids, noise = real.yields(), {"borylation": 10.0, "buchwald": 5.0, "suzuki": 5.0}
    cases = [Case(name, partial(_two_of, grids[name]), sd, 1000) for name, sd in noise.items()]
    heading("Grid", "σ", "T", "Cold regret", *list(STARTS)[1:])
    table = []
    for case in [_flights(), *cases, *map(_log, logs)]:
        cold, *others = ([_regret(case, s, seed) for seed in range(trials)] for s in STARTS)
        table.append([ratio_interval(np.array(warm), np.array(cold)) for warm in others])
        row(case.name, case.noise_sd, case.horizon, np.mean(cold), *map(span, table[-1]))
    row("geometric mean", "", "", "", *(span(geometric_mean(c)) for c in zip(*table, strict=True)))
