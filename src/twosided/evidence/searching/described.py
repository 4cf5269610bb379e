"""Compares searches that use descriptors and ordered sides with those of BayBE."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLearner, BayesLowRank, candidates_of, model_for
from twosided.bandits.protocol import Learner, Policy, Task
from twosided.evidence.case import NOT_RUN, Case, Row, by_method, table_of
from twosided.evidence.grids import shuffled
from twosided.evidence.searching.searches import SHOWN, by_peers, search_problem, search_shortfall
from twosided.harness.problem import Draw
from twosided.objective.objective import Objective
from twosided.recommend.recommender import Recommender
from twosided.studies.statistics.intervals import Interval, geometric_mean, mean_interval

METHODS = "Labels only", "Shuffled", "BayBE", "Ours", "Full posterior"
COMPUTED = ("opv",)  # a model of the molecules made this grid, so it is smooth in their descriptors
SLOW_TRIALS = 30  # the runs of "Full posterior", whose fits take about ten times as long


class _OnPosterior(Policy):
    """BayesLowRank's search, planned on an answer's full posterior in place of its quick model."""

    def start(self, task: Task) -> Learner:
        model = model_for(task)
        recommender = Recommender(
            model,
            "find",
            Objective(),
            candidates_of(task),
            horizon=task.horizon,
            noise_sd=task.noise_sd,
            seed=task.seed,
            fit=lambda _: (model.posterior(),),
        )
        return BayesLearner(recommender)


def trials(case: Case) -> Iterator[Row]:
    if case.python:
        yield from by_peers(case, "BayBE")
        return
    for method in "Labels only", "Shuffled", "Ours":
        problem = search_problem(case, partial(_draw, case, method))
        yield from case.run(problem, {method: BayesLowRank("find")}, search_shortfall)
    first = islice(case.draws(), SLOW_TRIALS)
    yield from case.run(problem, {"Full posterior": _OnPosterior()}, search_shortfall, first)


def _draw(case: Case, method: str, seed: int) -> Draw:
    """Draw the case's grid, with the descriptors that the method gets: true, shuffled or none."""
    grid = case.grid(seed)
    useless = shuffled(grid.descriptors, np.random.default_rng(seed))
    descriptors = {"Shuffled": useless, "Ours": grid.descriptors}.get(method)
    return Draw(grid.means, known={"descriptors": descriptors})


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Make the table of shortfalls, and that of the best values found so far on the first grid."""
    rows: list[Row] = [
        {"Grid": case, **{method: _mean(shortfalls, method) for method in METHODS}}
        for case, shortfalls in by_method(found, "shortfall")
    ]
    first = {f"After {count}": next(by_method(found, f"best_{count}"))[1] for count in SHOWN}
    progress = [
        {
            f"On {rows[0]['Grid']}": method,
            **{key: _mean(best, method) for key, best in first.items()},
        }
        for method in METHODS
    ]
    overall = [_overall("all", rows)]
    if measured := [row for row in rows if row["Grid"] not in COMPUTED]:
        overall.append(_overall("the measured grids", measured))
    for row in rows:
        if row["Grid"] in COMPUTED:
            row["Grid"] += " (computed)"
    if len(rows) > 1:
        rows += overall
    return [table_of(rows, overall=False), table_of(progress, overall=False)]


def _overall(name: str, rows: list[Row]) -> Row:
    """Make a row of geometric means, for the methods with a positive shortfall in every row."""
    known = (method for method in METHODS if all(row[method].value > 0 for row in rows))
    means = {method: geometric_mean([row[method] for row in rows]) for method in known}
    return {"Grid": f"geometric mean of {name}", **means}


def _mean(found: dict[str, np.ndarray], method: str) -> Interval:
    return mean_interval(found[method]) if method in found else NOT_RUN
