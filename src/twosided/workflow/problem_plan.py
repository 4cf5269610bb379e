"""Turns a study's problems into *specs*, the plain dicts that `studies/problems.py` reads.

A *problem* says where the true means come from and how noisy a pull is. A *grid* here is a table of
means or sds that a problem reads from a file. A *swept* key is one that a comparison runs at
several values.
"""

import hashlib
from numbers import Real
from typing import Any

from twosided.data.spec import LogData
from twosided.workflow.settings.config import Config
from twosided.workflow.settings.logs import LogStudy
from twosided.workflow.settings.problems import ProblemConfig, Pull
from twosided.workflow.settings.rates import Rates
from twosided.workflow.settings.studies import HORIZON, ComparisonStudy, as_text

PULL = set(Pull.model_fields)
Spec = dict[str, Any]


def specs_of(config: Config, study: str) -> dict[str, Spec]:
    """Return the spec of each of the study's problems, by name. A log study has just one."""
    section = config.policy_studies[study]
    if isinstance(section, LogStudy):
        has_warm_policy = any(entry.related for entry in config.policies_of(study).values())
        spec = section.model_dump(include={*PULL, "horizons", "aim", "world"}) | section.roles
        return {study: spec | {"log": study, "divided": has_warm_policy} | _keys_from_log(section)}
    # The points of a sweep share their seeds, so that they differ by the swept keys alone.
    shared_seed = {"seeded_as": study} if isinstance(section, ComparisonStudy | Rates) else {}
    problems = section.problems_of(study).items()
    return {name: _spec(config, study, problem) | shared_seed for name, problem in problems}


def grids_of(config: Config, study: str) -> dict[str, LogData]:
    """Return the description of each table of means or sds that the study's problems read.

    Each is under a short digest of its file and columns, so problems that read the same table share
    it.
    """
    problems = config.policy_studies[study].problems_of(study).values()
    grids = {
        _grid_name(problem, problem.reward): problem.data for problem in problems if problem.file
    }
    for problem in problems:
        if data := problem.noise_data:
            grids[_grid_name(problem, problem.noise_sd)] = data
    return grids


def swept_columns(comparison: ComparisonStudy) -> list[tuple[str, dict[str, Any]]]:
    """Return each swept key with its value by problem. The values are text unless all are numbers.

    The horizon gets no values, since one problem has all the horizons.
    """
    columns = []
    for key, values in comparison.sweep.items():
        numeric = all(isinstance(value, Real) and not isinstance(value, bool) for value in values)
        points = {} if key in HORIZON else comparison.points
        by_problem = {
            name: point[key] if numeric else as_text(point[key]) for name, point in points.items()
        }
        columns.append((key, by_problem))
    return columns


def _spec(config: Config, study: str, problem: ProblemConfig) -> Spec:
    spec = problem.model_dump(mode="json") | problem.roles(config.data_of(problem))
    spec |= {"shape": problem.lengths, "passed": problem.passed}
    if problem.log:
        return spec | _keys_from_log(config.logs[problem.log])
    if problem.file:
        if problem.noise_data:
            spec["noise_grid"] = f"{study}/grids/{_grid_name(problem, problem.noise_sd)}"
        return spec | {"grid": f"{study}/grids/{_grid_name(problem, problem.reward)}"}
    return spec | {"simulated": True}


def _keys_from_log(log: LogStudy) -> Spec:
    """Return the keys of a spec that come from the log whose cells it uses."""
    spec: Spec = {"simulated": log.is_simulated, "minimise": log.minimise}
    if log.data.bounds:
        spec["bounds"] = list(log.data.bounds)
    described = log.data.descriptors or log.data.ordered
    return spec | ({"ordered": log.data.ordered_sides} if described else {})


def _grid_name(problem: ProblemConfig, column: object) -> str:
    return hashlib.sha256(repr((problem.file, problem.sides, column)).encode()).hexdigest()[:8]
