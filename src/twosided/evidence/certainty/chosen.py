"""Checks intervals on data that the policy chose, and the regret of not knowing the noise."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.errors import InputError
from twosided.evidence.case import Case, Row, by_method, percent, table_of
from twosided.harness.trials import PlannedRun
from twosided.model.model import Model
from twosided.studies.problems import generated
from twosided.studies.statistics.intervals import ratio_interval

TOP = 10  # coverage is counted on this many cells, those with the highest estimates


def trials(case: Case) -> Iterator[Row]:
    if not case.spec:
        raise InputError(f"evidence.comparisons: {case.name!r} is no generated problem of `suite`")
    problem = generated(case.spec, case.seed)
    for method, told_sd in {"told": "true", "unknown": "unknown"}.items():
        yield from case.run(replace(problem, told_sd=told_sd), {method: BayesLowRank()}, _coverage)


def _coverage(planned: PlannedRun) -> Iterator[Row]:
    """Play one run, fit the model to its pulls, and yield the regret and top cells' coverage."""
    problem, means = planned.problem, planned.draw.means
    run = planned.trial.run(planned.policy, problem.horizons[-1])
    model = Model(means.shape, problem.pull_sd if problem.told_sd == "true" else None, planned.seed)
    model.add(np.ravel_multi_index(tuple(run.arms.T), means.shape), run.rewards)
    top = (posterior := model.posterior()).moments()[0].argsort()[-TOP:]
    low, high = posterior.interval(np.random.default_rng(planned.seed), top)
    covered = np.mean((low <= means.flat[top]) & (means.flat[top] <= high))
    yield {"regret": run.regret[-1], "covered": covered}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    covered = found.groupby(["case", "trial"])["covered"].mean()
    rows = (
        {"Problem": case, "Covered, %": percent(covered[case])}
        | {"Regret, noise unknown over told": ratio_interval(regrets["unknown"], regrets["told"])}
        for case, regrets in by_method(found, "regret")
    )
    return [table_of(rows)]
