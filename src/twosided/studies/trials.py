"""A study's table of trials: one policy's settings on a range of them. A row is one run."""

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

Plan = list[tuple[Params, list[int]]]  # each setting, with its horizons


def trial_table(
    name: str, problem: Problem, plan: Plan, trials: range, settings: dict[str, Any]
) -> pd.DataFrame:
    """Every policy meets the same seed in trial k, and so does every point of a sweep."""
    label, stage, spec = settings["label"], settings["stage"], settings["problems"][name]
    stream = settings["seed"], settings["study"], spec.get("seeded_as", name), stage
    seeds = ((number, derive_seed(*stream, number)) for number in trials)
    entrants = [entrant_of(label, settings["policy"], *setting) for setting in plan]
    rows = list(run_trials(problem, entrants, seeds, _Recorder(problem, stage)))
    if missing := sorted(set(problem.horizons) - {row["horizon"] for row in rows}):
        raise InputError(
            f"no setting of {label} fits the horizon {missing[0]} of {name}: "
            "each one's opening phase is longer; add a shorter one to its grid"
        )
    frame = pd.DataFrame(rows).rename(columns={"setting": "params"}).astype(TYPES)
    frame = frame[COLUMNS + ["curve"] * (stage == "evaluation")]
    return frame.assign(problem=name, data="simulated" if spec["simulated"] else "real")


def entrant_of(label: str, entry: dict[str, Any], params: Params, horizons: list[int]) -> Entrant:
    def told(draw: Draw) -> Policy:
        return build_policy(entry, params | {name: draw.fact(name) for name in entry["told"]})

    policy = told if entry["told"] else build_policy(entry, params)
    return Entrant(label, policy, json.dumps(params, sort_keys=True), horizons)


class _Recorder:
    """The measure of a study: regret, and what the paper's figures show beside it."""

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
    """By name, since importing it would tie every policy's results to the solver's code."""
    return any(kind.__module__ == "twosided.bandits.paper.lrb" for kind in type(policy).__mro__)


def _symbols(policy: Policy, shape: tuple[int, int]) -> dict[str, Any]:
    """The paper's m, f, h and C, where a policy has them. m is the (sub)matrix's long side."""
    known, side = vars(policy), None
    if _is_lrb(policy):
        sizes = zip(cast(Any, policy).sizes, shape, strict=True)
        side = max(min(size or most, most) for size, most in sizes)
    return {
        "m": side,
        "f": known.get("forced") if known.get("rho") is None else None,
        "h": known.get("resolution"),
        "c": known.get("penalty"),
    }


def _forced_part(path: Floats, policy: Policy, forced: int | None) -> float | None:
    """A warm start skips forced pulls, so its first f steps are not those."""
    if forced is None or (_is_lrb(policy) and vars(policy)["warm"]):
        return None
    return path[min(forced, path.size) - 1] if forced else 0.0
