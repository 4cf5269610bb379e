"""Tuning: choosing among a policy's settings, on other trials than those that are reported.

A *setting* is here one choice of values for a policy's parameters. A *trial* is one replicate of a
simulation: a grid of true means and a stream of noise, which all policies meet alike. A policy's
*opening phase* is its initial exploration, such as a fixed number of uniform pulls.
"""

from collections import defaultdict
from collections.abc import Sequence

from twosided.harness.problem import Problem
from twosided.harness.regret import regret
from twosided.harness.trials import Entrant, PlannedRun, Seeds, run_trials


def with_fitting_horizons(planned: PlannedRun) -> PlannedRun:
    """Return the same run without the horizons that end before the policy's opening phase does."""
    shape = planned.draw.means.shape
    return planned._replace(horizons=[t for t in planned.horizons if planned.policy.fits(shape, t)])


def tuned(problem: Problem, settings: Sequence[Entrant], seeds: Seeds) -> Entrant:
    """Return the setting whose regret is lowest, summed over the trials and the horizons.

    A tie goes to the earlier setting.
    """
    if len(settings) == 1:
        return settings[0]
    numbered = [entrant._replace(setting=str(k)) for k, entrant in enumerate(settings)]
    totals: dict[int, float] = defaultdict(float)
    for row in run_trials(problem, numbered, seeds, regret):
        totals[int(row["setting"])] += row["regret"]
    return settings[min(totals, key=totals.__getitem__)]
