"""Runs a learning policy through a log, by rejection sampling.

The policy learns from a row only if the log made the choice that it would have made, and then only
with the chance c / p, where p is the row's probability and c the least in the log. So each row is a
step with the same chance c, whatever was chosen, and the steps are those of a live run. Its choices
in all rows, steps or not, are then scored as those of any policy are.
"""

from typing import NamedTuple

import numpy as np

from twosided.bandits.protocol import Policy, Task
from twosided.core.arrays import Flags, Ints
from twosided.offpolicy.log import ChoiceLog, ReplayedChoices

RUNS = 5


class ReplayResult(NamedTuple):
    choices: ReplayedChoices
    steps: float  # the rewards that a run learned from, on average


def replayed(
    log: ChoiceLog,
    policy: Policy,
    rng: np.random.Generator,
    *,
    minimise: bool = False,
    kind: str | None = None,
    noise_sd: float | None = None,
) -> ReplayResult:
    """The policy chooses among the options that the log has, once for each unit and segment.

    A unit's later rows may only repeat its first choice, so they must not decide what it gets.
    """
    policy.check_roles(log.given, ())
    arrivals = log.units * len(log.table) + log.segments
    _, firsts, arrival_of = np.unique(arrivals, return_index=True, return_inverse=True)
    decided = np.sort(firsts)
    least = log.probabilities[decided].min()
    exists = np.zeros(log.table.size, bool)
    exists[log.table[:, np.unique(log.options)]] = True
    options, steps = np.empty((RUNS, len(log)), np.int64), []
    for run in range(RUNS):
        task = Task(
            log.shape,
            horizon=max(round(least * np.count_nonzero(log.rewarded[decided])), 1) + 1,
            noise_sd=noise_sd,
            seed=int(rng.integers(2**31)),
            exists=None if exists.all() else exists,
            given=log.given,
            kind=kind,
            negated=minimise,
            bounds=log.stated_bounds,
        )
        accepted = log.rewarded & (rng.random(len(log)) * log.probabilities < least)
        arms, taken = _run(log, policy, task, decided, accepted)
        options[run, decided] = log.table.ravel().argsort()[arms] % log.table.shape[1]
        steps.append(taken)
    return ReplayResult(ReplayedChoices(options[:, firsts[arrival_of]]), float(np.mean(steps)))


def _run(
    log: ChoiceLog, policy: Policy, task: Task, rows: Ints, accepted: Flags
) -> tuple[Ints, int]:
    """The arm that the policy chooses in each of the rows, and the number of its steps."""
    learner, sign = policy.start(task), -1 if task.negated else 1
    chosen, steps = list[int](), 0
    standing = dict[int, int]()  # each segment's choice, until the next step
    columns = log.segments, log.arms, log.rewards, accepted
    for segment, arm, reward, is_accepted in zip(*(x[rows].tolist() for x in columns), strict=True):
        if segment not in standing:
            standing[segment] = learner.choose_for(segment) if task.given else learner.choose()
        chosen.append(standing[segment])
        if is_accepted and arm == chosen[-1] and steps + 1 < task.horizon:
            learner.pulled(arm)
            learner.observe(arm, sign * reward)
            steps += 1
            standing.clear()
    return np.array(chosen), steps
