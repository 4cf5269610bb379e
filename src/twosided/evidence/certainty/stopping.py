"""Counts how often the advice to stop is wrong, if it is checked after each batch of pulls."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from twosided.answers.ranking import choice
from twosided.answers.verdict import verdict
from twosided.bandits.roles import gaps
from twosided.core.arrays import Floats
from twosided.evidence.case import Case, Row, table_of, wilson
from twosided.evidence.certainty.rows import additive_effects
from twosided.evidence.certainty.scratch import experiment, tell_period
from twosided.evidence.earning.draws import MeansSampler, between, family
from twosided.evidence.grids import noise_of
from twosided.live.experiment import Experiment
from twosided.live.replay import Replay

BATCHES = 16
LEAST_PERIOD = 1000  # a batch of at least this many pulls is a period, shared out by `weights`
LOSSES = {f"Loss {share}": share for share in (0.5, 0.25, 0.1)}  # accepted, in sds of the grid
SURE = "90% chance of being best"


class StoppingProblem(NamedTuple):
    """How an experiment's true means are drawn, and how its pulls are simulated."""

    means: MeansSampler
    noise_sd: float | None  # None if rewards are 0 or 1
    horizon: int
    unit: float | None = None  # the unit of the accepted losses, if it is not the grid's sd
    wobble: float = 0.0  # the sd by which each cell's log odds move in each period


def _clicks(shape: tuple[int, ...], effect: float, daily: int, wobble: float) -> StoppingProblem:
    """Make a problem of click rates near 4%, with `daily` impressions in each period."""

    def rates(rng: np.random.Generator) -> Floats:
        return expit(additive_effects(rng, shape, effect) - 3.2)

    return StoppingProblem(rates, None, BATCHES * daily, wobble=wobble)


def _rates(rates: Any, pulls: int) -> StoppingProblem:
    """Make a problem with these very rates, which are too close for their sd to be a unit."""
    return StoppingProblem(lambda rng: np.array(rates), None, pulls, unit=0.006)


_TIED_RATES = between(family("clustered", "uniform", 12, 10, 3), 0.01, 0.04)
PROBLEMS = {
    "calm": _clicks((4, 3), 0.04, 96_000, 0.0),
    "wobble": _clicks((4, 3), 0.04, 96_000, 0.15),
    "wobble_and_heavy_traffic": _clicks((4, 3), 0.04, 1_200_000, 0.15),
    "wobble_and_clear_effects": _clicks((6, 4), 0.15, 50_000, 0.15),
    "strong_wobble": _clicks((4, 3), 0.15, 500_000, 0.3),
    "wobble_of_two_ads": _clicks((2, 1), 0.1, 100_000, 0.1),
    "ties": StoppingProblem(family("clustered", "uniform", 30, 30, 4), 0.1, 400),
    "tied_rates": StoppingProblem(_TIED_RATES, None, 160_000),
    "two_equal_rates": _rates([[0.03], [0.03]], 80_000),
    "thirty_equal_rates": _rates(np.full((6, 5), 0.03), 320_000),
    "six_equal_means": StoppingProblem(lambda rng: np.zeros((3, 2)), 1.0, 400, unit=1.0),
    "two_close_rates": _rates([[0.03], [0.0316]], 80_000),
}


def trials(case: Case) -> Iterator[Row]:
    """Yield whether each rule's first stop was wrong (1), was right (0) or never came (NaN).

    After a hyphen, a case's name has the role of the first side: "given" or "averaged". Without a
    role, the trials take turns between the aims earn and find. They also take turns in whether the
    noise is stated.
    """
    role = case.name.partition("-")[2]
    problem = _on_real(case) if case.files else case.among(PROBLEMS)
    for trial, seed in case.draws():
        means = problem.means(np.random.default_rng(seed))
        aim = {"given": "earn", "averaged": "find"}.get(role, ("earn", "find")[trial % 2])
        options: dict[str, Any] = {role: "a"} if role else {}
        options |= {"noise_sd": problem.noise_sd if trial % 4 < 2 else None}
        options["horizon"] = problem.horizon
        absent = np.argwhere(np.isnan(means))
        with experiment(means.shape, aim, seed=seed, absent=absent, **options) as running:
            wrong = _verdicts(running, problem, means, role)
        yield {"method": aim, "trial": trial, **dict.fromkeys([*LOSSES, SURE], np.nan), **wrong}


def _on_real(case: Case) -> StoppingProblem:
    means = case.grid(case.seed).means
    noise_sd = noise_of(case.name, means)
    return StoppingProblem(lambda rng: means, noise_sd, 400 if noise_sd else 4000)


def _verdicts(
    running: Experiment, problem: StoppingProblem, means: Floats, role: str
) -> dict[str, float]:
    """Play the experiment, and return 1 for each rule whose first stop was wrong and 0 otherwise.

    The rules are the advice at each accepted loss, and a chance of 90% to be best. A rule that
    never stops is left out. Naming one of several cells that tie for the best counts as wrong only
    under the last rule, and only if all cells are equal.
    """
    roles = [(0,) if role == each else () for each in ("given", "averaged")]
    shortfalls, unit = (
        gaps(means.ravel(), means.shape, *roles),
        problem.unit or float(np.nanstd(means)),
    )
    rng, replay, wrong = np.random.default_rng([running.seed, 1]), Replay(running.path), {}
    for period in range(BATCHES):
        _play(running, problem, means, period, rng)
        leaders = choice(analysis := replay.analysis())
        lost = shortfalls[leaders.arms.max(axis=0)]
        for name, share in LOSSES.items():
            if name not in wrong and verdict(analysis, unit * share).stop:
                wrong[name] = float(lost.mean() > unit * share)
        if SURE not in wrong and (sure := leaders.chance_best >= 0.9).any():
            wrong[SURE] = float(lost[sure][0] > 1e-9 * unit or np.ptp(means) == 0)
        if len(wrong) > len(LOSSES):
            break
    return wrong


def _play(
    running: Experiment,
    problem: StoppingProblem,
    means: Floats,
    period: int,
    rng: np.random.Generator,
) -> None:
    """Ask the experiment for one batch, simulate its rewards and tell them."""
    noise_sd, size = problem.noise_sd, problem.horizon // BATCHES
    if size >= LEAST_PERIOD:
        shown = rng.multinomial(size, list(running.weights().values()))
        rates = expit(logit(means.ravel()) + rng.normal(0, problem.wobble, means.size))
        tell_period(running, rng.binomial(shown, rates), shown, period)
        return
    if running.given:
        arrivals = Counter(rng.integers(len(means), size=size)).items()
        asked = [labels for label, n in arrivals for labels in running.ask(n, {"a": label})]
    else:
        asked = running.ask(size)
    truth = means[tuple(np.array(asked, int).T)]
    noisy = rng.random(size) < truth if noise_sd is None else rng.normal(truth, noise_sd)
    running.tell_many([(*labels, y) for labels, y in zip(asked, noisy, strict=True)])


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, runs in [*found.groupby("case", sort=False), ("all", found)]:
        said = {name: runs[name].dropna() for name in (*LOSSES, SURE)}
        row = {name: f"{each.sum():.0f} of {each.size}" for name, each in said.items()}
        shares = {
            "advice at loss 0.5": wilson(said["Loss 0.5"]),
            "chance of 90%": wilson(said[SURE]),
        }
        rows.append({"Problem": case, **row, **shares})
    return [table_of(rows, overall=False)]
