"""The loop over trials. They are paired: in each, all policies meet the same means and noise.

A *trial* is one replicate of a simulation: a grid of true means and a stream of noise, which all
policies meet alike. A *setting* is here one choice of values for a policy's parameters.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from twosided.bandits.protocol import Policy
from twosided.bandits.trial import Trial
from twosided.harness.problem import Draw, Problem

Row = dict[str, Any]
Seeds = Iterable[tuple[int, int]]  # each trial's number and seed


class Entrant(NamedTuple):
    """One policy, at one setting of its arguments, that takes part in a comparison.

    `label` and `setting` name it in the rows of results. If the policy must be told facts of each
    trial's means, such as their norm, `policy` is a function that builds it from the draw.
    """

    label: str
    policy: Policy | Callable[[Draw], Policy]
    setting: str = ""
    horizons: Sequence[int] | None = None  # None stands for all of the problem's horizons

    def for_draw(self, draw: Draw) -> Policy:
        """Return the policy to run on this draw of the means."""
        return self.policy if isinstance(self.policy, Policy) else self.policy(draw)


class PlannedRun(NamedTuple):
    """One policy in one trial, with all that a measure needs to run it and score it."""

    problem: Problem
    seed: int
    draw: Draw
    trial: Trial
    policy: Policy
    horizons: Sequence[int]


# A measure runs the policy on the trial, and yields rows of results.
Measure = Callable[[PlannedRun], Iterable[Row]]


def run_trials(
    problem: Problem, entrants: Sequence[Entrant], seeds: Seeds, measure: Measure
) -> Iterator[Row]:
    """Measure each entrant on each trial, and yield rows that name the policy and the trial."""
    for number, seed in seeds:
        trial, draw = problem.trial(seed)
        for entrant in entrants:
            horizons = entrant.horizons or problem.horizons
            planned = PlannedRun(problem, seed, draw, trial, entrant.for_draw(draw), horizons)
            for row in measure(planned):
                yield {"policy": entrant.label, "setting": entrant.setting, "trial": number} | row
