"""Coverage after the policy's own choices, and the price of not knowing the noise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.bandits.aims.bayes import BayesLowRank
from twosided.bandits.simulation import simulate
from twosided.errors import InputError
from twosided.evidence.case import Case, Row, by_method, percent, table_of
from twosided.model.model import Model
from twosided.studies.problems import generated
from twosided.studies.statistics.intervals import ratio_interval

TOP = 10


def trials(case: Case) -> Iterator[Row]:
    if not case.spec:
        raise InputError(f"evidence.comparisons: {case.name!r} is no generated problem of `suite`")
    problem = generated(case.name, case.spec, case.seed)
    for trial, seed in case.draws():
        means = problem.draw(seed).means
        for method, told in {"told": problem.noise_sd, "unknown": None}.items():
            setting = means, BayesLowRank(), problem.horizons[-1], problem.noise_sd, seed
            run = simulate(*setting, pulls=problem.pulls, told_sd="true" if told else "unknown")
            model = Model(means.shape, told, seed)
            model.add(np.ravel_multi_index(tuple(run.arms.T), means.shape), run.rewards)
            top = (posterior := model.posterior()).moments()[0].argsort()[-TOP:]
            low, high = posterior.interval(np.random.default_rng(seed), top)
            covered = np.mean((low <= means.flat[top]) & (means.flat[top] <= high))
            yield {"method": method, "trial": trial, "regret": run.regret[-1], "covered": covered}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    covered = found.groupby(["case", "trial"])["covered"].mean()
    rows = (
        {"Problem": case, "Covered, %": percent(covered[case])}
        | {"Regret, noise unknown over told": ratio_interval(own["unknown"], own["told"])}
        for case, own in by_method(found, "regret")
    )
    return [table_of(rows)]
