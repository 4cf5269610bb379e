"""Runs a learning policy through a log, by rejection sampling.

The policy learns from a row only if the log made the choice that it would have made, and then only
with the chance c / p, where p is the row's probability and c the least in the log. So each row is a
step with the same chance c, whatever was chosen, and the steps are those of a live run. Its choices
in all rows, steps or not, are then scored as those of any policy are.

A *step* is a row from which the policy learns. A *segment* is a combination of labels of the given
sides (those that are observed and not chosen, such as a visitor's country), and an *option* is a
combination of labels of the other sides. An *arm* is the flat index of a segment and an option
together. A *unit* is whom a choice is made for, such as a user.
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
    """Replay the policy `RUNS` times, and return the option that it chose in each run and row.

    The policy chooses among the options that the log has, once for each unit and segment. A unit's
    later rows may only repeat its first choice, so they must not decide what it gets.
    """
    policy.check_roles(log.given, ())
    unit_segments = log.units * len(log.table) + log.segments
    _, first_rows, pair_of_row = np.unique(unit_segments, return_index=True, return_inverse=True)
    deciding_rows = np.sort(first_rows)
    least_probability = log.probabilities[deciding_rows].min()
    exists = np.zeros(log.table.size, bool)
    exists[log.table[:, np.unique(log.options)]] = True
    options, steps = np.empty((RUNS, len(log)), np.int64), []
    for run in range(RUNS):
        task = Task(
            log.shape,
            horizon=max(round(least_probability * np.count_nonzero(log.rewarded[deciding_rows])), 1)
            + 1,
            noise_sd=noise_sd,
            seed=int(rng.integers(2**31)),
            exists=None if exists.all() else exists,
            given=log.given,
            kind=kind,
            negated=minimise,
            bounds=log.stated_bounds,
        )
        accepted = log.rewarded & (rng.random(len(log)) * log.probabilities < least_probability)
        arms, run_steps = _run(log, policy, task, deciding_rows, accepted)
        options[run, deciding_rows] = log.table.ravel().argsort()[arms] % log.table.shape[1]
        steps.append(run_steps)
    return ReplayResult(ReplayedChoices(options[:, first_rows[pair_of_row]]), float(np.mean(steps)))


def _run(
    log: ChoiceLog, policy: Policy, task: Task, rows: Ints, accepted: Flags
) -> tuple[Ints, int]:
    """The arm that the policy chooses in each of the rows, and the number of its steps."""
    learner, sign = policy.start(task), -1 if task.negated else 1
    chosen_arms, steps = list[int](), 0
    current_arms = dict[int, int]()  # each segment's choice, until the next step
    columns = log.segments, log.arms, log.rewards, accepted
    for segment, arm, reward, is_accepted in zip(*(x[rows].tolist() for x in columns), strict=True):
        if segment not in current_arms:
            current_arms[segment] = learner.choose_for(segment) if task.given else learner.choose()
        chosen_arms.append(current_arms[segment])
        if is_accepted and arm == chosen_arms[-1] and steps + 1 < task.horizon:
            learner.pulled(arm)
            learner.observe(arm, sign * reward)
            steps += 1
            current_arms.clear()
    return np.array(chosen_arms), steps
