"""Clicks lost on simulated traffic that changes, against Thompson sampling that forgets."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from cases import heading, row, span
from rows import course
from scipy.special import expit
from traffic import Beta, Ours

from twosided.studies.statistics.intervals import geometric_mean, ratio_interval

MEMORIES = 1.0, 0.9, 0.8


class Course(NamedTuple):
    shape: tuple[int, ...]
    base: float
    effect: float
    days: int
    impressions: int
    moves: dict[str, Any]


def _four(*common: Any, wobble: float, walk: float, switch: int, **all: float) -> dict[str, Course]:
    moves = {"Steady": {}, "Wobble": {"wobble": wobble}, "Walk": {"walk": walk}}
    moves["Switch"] = {"switch": switch}
    return {name: Course(*common, own | all) for name, own in moves.items()}


REPORTED = _four((6, 4), -3.5, 0.15, 28, 50_000, wobble=0.15, walk=0.04, switch=14)
LEVELLED = _four((6, 4), -3.5, 0.15, 28, 50_000, wobble=0.15, walk=0.04, switch=14, level=0.2)
DEVELOPMENT = _four((5, 6), -3.0, 0.12, 24, 40_000, wobble=0.12, walk=0.05, switch=10)


def lost(kind: Callable[..., Any], problem: Course, seed: int) -> float:
    """Against the cell with the best expected rate on each day."""
    rng = np.random.default_rng([seed, problem.days])
    lasting, passing = course(rng, problem.shape, problem.effect, problem.days, **problem.moves)
    player, total = kind(problem.shape, seed), 0.0
    for day, (odds, moved) in enumerate(zip(problem.base + lasting, passing, strict=True)):
        shown = rng.multinomial(problem.impressions, player.weights())
        player.tell(rng.binomial(shown, expit(odds + moved)), shown, day)
        total += shown @ (expit(odds).max() - expit(odds))
    return total


def report(courses: dict[str, Course], trials: int) -> None:
    heading("Course", *(f"Beta {own:g}" for own in MEMORIES), "`weights`", "Over the best Beta")
    kinds, ratios = [*(partial(Beta, memory=own) for own in MEMORIES), Ours], []
    for name, problem in courses.items():
        losses = np.array([[lost(kind, problem, seed) for seed in range(trials)] for kind in kinds])
        ratios.append(ratio_interval(losses[-1], losses[losses[:-1].mean(axis=1).argmin()]))
        row(name, *(f"{mean:.0f}" for mean in losses.mean(axis=1)), span(ratios[-1]))
    row("Geometric mean", *[""] * len(kinds), span(geometric_mean(ratios)))
