"""Runs one policy's settings on a range of trials, and returns a table with a row for each run.

A *trial* is one random draw of a problem, which every policy meets with the same seed. A *setting*
is one choice of a policy's arguments. A *run* is one setting on one trial at one horizon. The dict
`settings` is another thing: it holds the job's configuration.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. The columns
m, f, h and c are LRB's submatrix side, forced samples, filtering resolution and penalty.
"""

import json
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from twosided.bandits.protocol import Policy
from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.harness.grids import Params
from twosided.harness.loading import build_policy
from twosided.harness.problem import Draw, Problem
from twosided.harness.regret import regret_paths
from twosided.harness.seeds import derive_seed
from twosided.harness.trials import Entrant, PlannedRun, Row, run_trials
from twosided.harness.tuning import with_fitting_horizons
from twosided.studies.statistics.curves import curve_steps

TYPES = {"m": "Int64", "f": "Int64", "h": float, "c": float, "regret_forced": float}
COLUMNS = ["policy", "horizon", "trial", "regret", "m", "f", "h", "c", "params", "seed"]
COLUMNS += ["unconverged", "regret_forced", "top_gap"]

SettingsToRun = list[tuple[Params, list[int]]]  # each setting to run, with its horizons


def trial_table(
    name: str, problem: Problem, plan: SettingsToRun, trials: range, settings: dict[str, Any]
) -> pd.DataFrame:
    """Run the policy of `settings` at each setting in `plan`, on the numbered trials of a problem.

    In trial k every policy meets the same seed, and so does every point of a sweep. This pairs
    their results.
    """
    label, stage, spec = settings["label"], settings["stage"], settings["problems"][name]
    seed_names = settings["seed"], settings["study"], spec.get("seeded_as", name), stage
    seeds = ((number, derive_seed(*seed_names, number)) for number in trials)
    entrants = [entrant_of(label, settings["policy"], *setting) for setting in plan]
    rows = list(run_trials(problem, entrants, seeds, _Recorder(problem, stage)))
    if missing := sorted(set(problem.horizons) - {row["horizon"] for row in rows}):
        raise InputError(
            f"no setting of {label} fits the horizon {missing[0]} of {name}: "
            "each one's opening phase is longer; add a shorter one to its grid"
        )
    frame = pd.DataFrame(rows).rename(columns={"setting": "params"}).astype(TYPES)
    frame = frame[[*COLUMNS, "curve"] if stage == "evaluation" else COLUMNS]
    return frame.assign(problem=name, data="simulated" if spec["simulated"] else "real")


def entrant_of(label: str, entry: dict[str, Any], params: Params, horizons: list[int]) -> Entrant:
    """Return one setting of a policy in the form that the harness runs.

    A policy that is `told` facts about the true means, such as their rank, is built anew for each
    draw.
    """

    def build_with_facts(draw: Draw) -> Policy:
        return build_policy(entry, params | {name: draw.fact(name) for name in entry["told"]})

    policy = build_with_facts if entry["told"] else build_policy(entry, params)
    return Entrant(label, policy, json.dumps(params, sort_keys=True), horizons)


class _Recorder:
    """Makes the rows of one policy's trial: its regret, and what else the paper's figures show.

    That is the gap between the two best arms, the regret of the forced samples and, in the
    evaluation stage, the curve of regret over time.
    """

    def __init__(self, problem: Problem, stage: str) -> None:
        self._shape, self._stage = problem.shape, stage
        self._seed, self._top_gap = -1, np.nan

    def __call__(self, planned: PlannedRun) -> Iterator[Row]:
        if planned.seed != self._seed:
            means = planned.draw.means
            top = np.sort(means[~np.isnan(means)])[-2:]
            self._seed, self._top_gap = planned.seed, top[-1] - top[0]
        symbols = _symbols(planned.policy, self._shape)
        if self._stage == "tuning":
            planned = with_fitting_horizons(planned)
        for path, unconverged in regret_paths(planned):
            row = {"horizon": path.size, "regret": path[-1], "unconverged": unconverged}
            row |= symbols | {"seed": planned.seed, "top_gap": self._top_gap}
            row["regret_forced"] = _forced_part(path, planned.policy, symbols["f"])
            if self._stage == "evaluation":
                row["curve"] = path[curve_steps(path.size) - 1]
            yield row


def _is_lrb(policy: Policy) -> bool:
    """Return whether the policy is LRB or a subclass of it.

    It goes by the module's name. Importing LRB would put the solver into the code digest of every
    policy's trials, and so rerun them all whenever the solver changes.
    """
    return any(kind.__module__ == "twosided.bandits.paper.lrb" for kind in type(policy).__mro__)


def _symbols(policy: Policy, shape: tuple[int, int]) -> dict[str, Any]:
    """Return the paper's m, f, h and C for the policy, with None for any that it lacks.

    m is the longer side of the matrix or submatrix that LRB plays on.
    """
    arguments, side = vars(policy), None
    if _is_lrb(policy):
        sizes = zip(cast(Any, policy).sizes, shape, strict=True)
        side = max(min(size or full_size, full_size) for size, full_size in sizes)
    return {
        "m": side,
        "f": arguments.get("forced") if arguments.get("rho") is None else None,
        "h": arguments.get("resolution"),
        "c": arguments.get("penalty"),
    }


def _forced_part(path: Floats, policy: Policy, forced: int | None) -> float | None:
    """Return the regret of the first `forced` pulls, from the cumulative regret `path`.

    It is None for a policy without forced samples. It is also None after a warm start, which skips
    forced pulls, so that the first f steps are not those.
    """
    if forced is None or (_is_lrb(policy) and vars(policy)["warm"]):
        return None
    return path[min(forced, path.size) - 1] if forced else 0.0
