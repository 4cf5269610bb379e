"""How often the advice to stop is wrong, if it is checked after every batch of simulated pulls."""

from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import Case, heading, row
from development import CASES, between, effects, family
from grids import all_grids, noise_of
from rows import labelled
from scipy.special import expit, logit
from scipy.stats import binomtest
from scratch import experiment

import twosided as ts
from twosided.answers.advice import advise
from twosided.answers.findings import Findings
from twosided.answers.ranking import leading
from twosided.bandits.roles import gaps
from twosided.live.findings import read_findings
from twosided.live.replay import Replay

BATCHES = 16
LOSSES = (0.5, 0.25, 0.1)  # as shares of the grid's sd


class Problem(NamedTuple):
    """A batch of 1000 pulls or more is a period of `weights`."""

    case: Case
    role: str | None = None  # of the first side
    unit: float | None = None  # of the losses, in place of the grid's sd
    wobble: float = 0.0  # the sd by which each cell's log odds move in each period


def real_problems(folder: Path | None) -> list[Problem]:
    def problem(name: str, role: str | None = None) -> Problem:
        noise_sd = noise_of(name, grids[name])
        title, pulls = f"{name}, first side {role}" if role else name, 400 if noise_sd else 4000
        return Problem(Case(title, lambda rng: grids[name], noise_sd, pulls), role)

    grids = all_grids(folder)
    roles = problem("deoxyfluorination", "averaged"), problem("borylation_ethanol", "given")
    return [*map(problem, grids), *roles]


def _rates(*rates: float) -> np.ndarray:
    return np.reshape(rates, (-1, 1))


def _clicks(shape: tuple[int, ...], effect: float, daily: int, wobble: float) -> Problem:
    name = f"{shape[0]} × {shape[1]}, {daily:,} a day, wobble {wobble:g}"
    case = Case(name, lambda rng: expit(labelled(rng, shape, effect) - 3.2), None, BATCHES * daily)
    return Problem(case, wobble=wobble)


WOBBLING = [
    _clicks((4, 3), 0.04, 96_000, 0.0),
    _clicks((4, 3), 0.04, 96_000, 0.15),
    _clicks((4, 3), 0.04, 1_200_000, 0.15),
    _clicks((6, 4), 0.15, 50_000, 0.15),
    _clicks((4, 3), 0.15, 500_000, 0.3),
    _clicks((2, 1), 0.1, 100_000, 0.1),
]
TIES = [
    Problem(Case("Ties, 30 × 30", family("clustered", "uniform", 30, 30, rank=4), 0.1, 400)),
    Problem(
        Case(
            "Ties, 12 × 10, 0/1",
            between(family("clustered", "uniform", 12, 10, rank=3), 0.01, 0.04),
            None,
            160_000,
        )
    ),
    Problem(Case("A/A, 2 × 1, 0/1", lambda rng: _rates(0.03, 0.03), None, 80_000), unit=0.006),
    Problem(Case("A/A, 6 × 5, 0/1", lambda rng: np.full((6, 5), 0.03), None, 320_000), unit=0.006),
    Problem(Case("A/A, 3 × 2", lambda rng: np.zeros((3, 2)), 1.0, 400), unit=1.0),
    Problem(Case("A/B, 3% and 3.16%", lambda rng: _rates(0.03, 0.0316), None, 80_000), unit=0.006),
]
DEVELOPMENT = [
    *(Problem(CASES["More sides"][k]._replace(horizon=400)) for k in (0, 2, 5, 6)),
    *(Problem(CASES[kind][k]._replace(horizon=400)) for kind, k in (("Bounded", 3), ("Signed", 4))),
    Problem(Case("Rates", between(effects((8, 6), 1, 0, 0.6), 0.01, 0.05), None, 64_000)),
    Problem(Case("Prompts", between(effects((60, 8), 1, 0, 1), 0.05, 0.9), None, 4000)),
    _clicks((3, 3), 0.08, 200_000, 0.1),
    _clicks((5, 2), 0.1, 60_000, 0.2),
    _clicks((3, 1), 0.1, 300_000, 0.15),
]


def _looks(problem: Problem, means: np.ndarray, seed: int) -> Iterator[Findings]:
    """Seeds take turns in their aim, and in whether the noise is stated."""
    case, role = problem[:2]
    aim = {"given": "earn", "averaged": "find", None: ("earn", "find")[seed % 2]}[role]
    options = {"noise_sd": case.noise_sd if seed % 4 < 2 else None, **({role: "a"} if role else {})}
    options |= {"horizon": case.horizon, "seed": seed, "absent": np.argwhere(np.isnan(means))}
    running, rng = (
        experiment(means.shape, ts.BayesLowRank(aim), **options),
        np.random.default_rng(seed),
    )
    size, replay = case.horizon // BATCHES, Replay(running.path)
    for period in range(BATCHES):
        if size >= 1000:
            cells = list(product(*map(range, means.shape)))
            shown = rng.multinomial(size, list(running.weights().values()))
            rates = expit(logit(means.ravel()) + rng.normal(0, problem.wobble, means.size))
            told = zip(cells, rng.binomial(shown, rates), shown, strict=True)
            running.tell_counts([(*cell, *figures) for cell, *figures in told], period)
        else:
            arrivals = (
                Counter(rng.integers(len(means), size=size)) if role == "given" else {0: size}
            )
            asked = [
                labels
                for label, n in arrivals.items()
                for labels in running.ask(n, {"a": label} if role == "given" else None)
            ]
            truth = means[tuple(np.array(asked, int).T)]
            noisy = (
                rng.random(size) < truth
                if case.noise_sd is None
                else rng.normal(truth, case.noise_sd)
            )
            running.tell_many([(*labels, y) for labels, y in zip(asked, noisy, strict=True)])
        yield read_findings(replay)


def run(problem: Problem, seed: int) -> list[bool | None]:
    """Whether the first advice to stop was wrong, for each loss; and the first chance of 90%.

    None where it never came. A winner among equals is wrong only if all cells are equal.
    """
    means = problem.case.drawn(seed)
    roles = [(0,) * (problem.role == role) for role in ("given", "averaged")]
    short, unit = gaps(means.ravel(), means.shape, *roles), problem.unit or np.nanstd(means)
    wrong: list[bool | None] = [None] * (len(LOSSES) + 1)
    for findings in _looks(problem, means, seed):
        leaders = leading(findings)
        leaders = leaders.where(leaders.places == 0)
        lost = short[leaders.arms.max(axis=0)]
        for place, loss in enumerate(unit * np.array(LOSSES)):
            if wrong[place] is None and advise(findings, loss).stop:
                wrong[place] = bool(lost.mean() > loss)
        if wrong[-1] is None and (sure := leaders.chance_best >= 0.9).any():
            wrong[-1] = bool(lost[sure][0] > 1e-9 * unit or np.ptp(means) == 0)
        if None not in wrong:
            break
    return wrong


def _tally(verdicts: np.ndarray, interval: bool = False) -> str:
    wrong, said = (verdicts == 1).sum(), (~np.isnan(verdicts)).sum()
    if not (interval and said):
        return f"{wrong} of {said}"
    low, high = binomtest(wrong, said).proportion_ci(method="wilson")
    return f"{wrong} of {said}: {wrong / said:.0%} ({low:.0%} to {high:.0%})"


def report(problems: list[Problem], trials: int, pooled: bool = True) -> None:
    heading("Problem", "Runs", *(f"Loss {loss}" for loss in LOSSES), "90% chance of being best")
    verdicts = []
    for problem in problems:
        verdicts.append(np.array([run(problem, seed) for seed in range(trials)], float))
        row(problem.case.name, trials, *map(_tally, verdicts[-1].T))
    if pooled:
        every = np.concatenate(verdicts)
        row("All", len(every), *(_tally(column, interval=True) for column in every.T))
