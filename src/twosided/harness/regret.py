"""The measure of most comparisons: cumulative regret, or simple regret for the aim "find".

With the aim "find" only the final answer counts, and its *simple regret* is how far its mean falls
short of the best. A policy is *anytime* if its choices do not depend on the horizon.
"""

from collections.abc import Iterator

import numpy as np

from twosided.core.arrays import Floats
from twosided.harness.trials import PlannedRun, Row


def regret(planned: PlannedRun) -> Iterator[Row]:
    """Run the policy, and yield a row with its regret at each horizon."""
    for path, _ in regret_paths(planned):
        yield {"horizon": path.size, "regret": path[-1]}


def regret_paths(planned: PlannedRun) -> Iterator[tuple[Floats, int]]:
    """For each horizon, yield the regret after each step and the number of unconverged estimates.

    With the aim "find", the regret is how far the final answer falls short of the best. It is known
    only at the last step, and is NaN before that.
    """
    trial, policy, horizons = planned.trial, planned.policy, planned.horizons
    if planned.problem.aim == "find":
        for horizon in horizons:
            run = trial.run(policy, horizon)
            shortfall = trial.shortfall(run.choice or (), horizon)
            yield np.append(np.full(horizon - 1, np.nan), shortfall), run.unconverged
    elif policy.anytime and horizons:  # one long run serves the shorter ones
        path, unconverged = trial.regret(policy, max(horizons))
        yield from ((path[:horizon], unconverged) for horizon in horizons)
    else:
        yield from (trial.regret(policy, horizon) for horizon in horizons)
