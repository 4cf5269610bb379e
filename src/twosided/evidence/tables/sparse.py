"""Fits some cells of a fully measured grid, and predicts all its other cells."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from twosided.evidence.case import Case, Row, table_of
from twosided.evidence.tables import yardstick
from twosided.evidence.tables.scores import coverage, geometric, summed_up
from twosided.model.model import Model

MEASURED = 150, 400
ADDITIVE = "Ours over the one without interactions"


def trials(case: Case) -> Iterator[Row]:
    for (trial, seed), most in product(case.draws(), MEASURED):
        means, rng = case.grid(seed).means, np.random.default_rng([seed, most])
        cells = rng.permutation(np.flatnonzero(~np.isnan(means)))
        seen, hidden = np.split(cells, [min(most, cells.size // 2)])
        rewards, truth = means.flat[seen], means.flat[hidden]
        model = Model(means.shape, seed=seed)
        model.add(seen, rewards)
        posterior = model.posterior()
        estimates = {
            "ours": posterior.moments(hidden)[0],
            "yardstick": yardstick.cell_means(means.shape, seen, rewards)[hidden],
            "interactions": yardstick.cell_means(means.shape, seen, rewards, True)[hidden],
            "plain": rewards.mean(),
        }
        errors = {name: ((found - truth) ** 2).sum() for name, found in estimates.items()}
        covered = coverage(estimates["ours"], *posterior.interval(rng, hidden), truth, 0 * truth)
        yield {"table": case.name, "trial": trial, "rows": seen.size, **errors, "covered": covered}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Compare with each grid's better yardstick in hindsight: with or without interactions."""
    totals = found.groupby("table")[["ours", "yardstick", "interactions"]].sum()
    is_better = found["table"].map(totals["interactions"] < totals["yardstick"])
    best = found["yardstick"].mask(is_better, found["interactions"])
    overall, worst = summed_up(found.assign(yardstick=best), "Sparse")
    additive = table_of([{ADDITIVE: geometric(totals["ours"] / totals["yardstick"])}])
    return [overall.join(additive), worst]
