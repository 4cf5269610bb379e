"""Fits a few random rows of a real table, and predicts the cells' means in all its other rows."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from twosided.core.arrays import Ints
from twosided.evidence.case import Case, Row
from twosided.evidence.tables import yardstick
from twosided.evidence.tables.collection import RealTable, tables_in
from twosided.evidence.tables.scores import coverage, summed_up
from twosided.harness.seeds import derive_seed
from twosided.model.model import Model

ROWS_A_CELL, MOST_SHARE, LEAST_OTHERS = (6, 12, 30), 0.25, 5


def trials(case: Case) -> Iterator[Row]:
    for table in tables_in(case):
        for (trial, seed), each in product(case.draws(), ROWS_A_CELL):
            rng = np.random.default_rng(derive_seed(seed, table.name, each))
            size = min(each * np.unique(table.arms).size, int(MOST_SHARE * table.arms.size))
            sample, others = np.split(rng.permutation(table.arms.size), [size])
            row = {"table": table.name, "trial": trial, "rows": size}
            yield row | scored(table, sample, others, seed)


def scored(table: RealTable, sample: Ints, others: Ints, seed: int) -> Row:
    """Return the squared errors of our model, the yardstick and plain means, and our coverage."""
    truth = (
        pd.Series(table.rewards[others]).groupby(table.arms[others]).agg(["mean", "sem", "size"])
    )
    truth = truth[truth["size"] >= LEAST_OTHERS]
    cells, arms, rewards = truth.index.to_numpy(), table.arms[sample], table.rewards[sample]
    model = Model(table.shape, seed=seed)
    model.add(arms, rewards)
    posterior = model.posterior()
    estimates = {
        "ours": posterior.moments(cells)[0],
        "yardstick": yardstick.cell_means(table.shape, arms, rewards)[cells],
        "plain": pd.Series(rewards).groupby(arms).mean().reindex(cells).fillna(rewards.mean()),
    }
    errors = {name: ((means - truth["mean"]) ** 2).sum() for name, means in estimates.items()}
    low, high = posterior.interval(np.random.default_rng(seed), cells)
    known = truth["mean"].to_numpy(), truth["sem"].to_numpy()
    return errors | {"covered": coverage(estimates["ours"], low, high, *known)}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    return summed_up(found, "Sampled")
