"""The loop over trials. All entrants meet the same means and noise in one, so they are paired."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from twosided.bandits.protocol import Policy
from twosided.bandits.trial import Trial
from twosided.harness.problem import Draw, Problem

Row = dict[str, Any]
Seeds = Iterable[tuple[int, int]]  # each trial's number and seed


class Entrant(NamedTuple):
    """A policy at one setting. One that is told facts of each draw is made from that."""

    label: str
    policy: Policy | Callable[[Draw], Policy]
    setting: str = ""
    horizons: Sequence[int] | None = None  # if not all of the problem's

    def for_draw(self, draw: Draw) -> Policy:
        return self.policy if isinstance(self.policy, Policy) else self.policy(draw)


class Bout(NamedTuple):
    """One policy in one trial, ready to be run and measured."""

    problem: Problem
    seed: int
    draw: Draw
    trial: Trial
    policy: Policy
    horizons: Sequence[int]


Measure = Callable[[Bout], Iterable[Row]]


def run_trials(
    problem: Problem, entrants: Sequence[Entrant], seeds: Seeds, measure: Measure
) -> Iterator[Row]:
    """The measure's rows, each with its policy, setting and trial."""
    for number, seed in seeds:
        trial, draw = problem.trial(seed)
        for entrant in entrants:
            horizons = entrant.horizons or problem.horizons
            bout = Bout(problem, seed, draw, trial, entrant.for_draw(draw), horizons)
            for row in measure(bout):
                yield {"policy": entrant.label, "setting": entrant.setting, "trial": number} | row
