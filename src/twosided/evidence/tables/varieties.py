"""Fits a few blocks of a variety trial, and predicts the labels' effects in the other blocks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.core.arrays import Flags, Floats, Ints
from twosided.evidence.case import Case, Row
from twosided.evidence.tables import yardstick
from twosided.evidence.tables.collection import RealTable, tables_in
from twosided.evidence.tables.scores import coverage, summed_up
from twosided.harness.seeds import derive_seed
from twosided.model.model import Model

FEWEST_BLOCKS, MOST_BLOCKS = 2, 4


def trials(case: Case) -> Iterator[Row]:
    for table, trial, seed, seen in splits(case):
        assert table.blocks is not None
        row = {"table": table.name, "trial": trial, "blocks": np.unique(table.blocks[seen]).size}
        yield row | scored(table, seen, seed)


def splits(case: Case) -> Iterator[tuple[RealTable, int, int, Flags]]:
    """Yield each table with a trial's number and seed, and a mask of the rows that are fitted."""
    for table in tables_in(case):
        assert table.blocks is not None
        count = table.blocks.max() + 1
        for trial, seed in case.draws():
            rng = np.random.default_rng(derive_seed(seed, table.name))
            chosen = rng.permutation(count)[: np.clip(count // 3, FEWEST_BLOCKS, MOST_BLOCKS)]
            yield table, trial, seed, np.isin(table.blocks, chosen)


def model_of(table: RealTable, seen: Flags, seed: int) -> Model:
    """Return our model with the rows that are `seen`, in their blocks."""
    assert table.blocks is not None
    model, blocks = (
        Model(table.shape, seed=seed),
        np.unique(table.blocks[seen], return_inverse=True),
    )
    model.add(table.arms[seen], table.rewards[seen], period=blocks[1], blocks=True)
    return model


def scored(table: RealTable, seen: Flags, seed: int) -> Row:
    """Return the squared errors of our model, the yardstick and plain means, and our coverage.

    Only the differences count, among the labels that both the fitted and the other blocks have.
    """
    assert table.blocks is not None
    (size,), arms, rewards = table.shape, table.arms[seen], table.rewards[seen]
    blocks = np.unique(table.blocks[seen], return_inverse=True)[1]
    labels = np.intersect1d(arms, table.arms[~seen])
    truth, truth_se = least_squares(
        labels, table.arms[~seen], table.blocks[~seen], table.rewards[~seen]
    )
    posterior = model_of(table, seen, seed).posterior()
    estimates = {
        "ours": posterior.moments(labels)[0],
        "yardstick": yardstick.label_effects(size, arms, blocks, rewards)[labels],
        "plain": pd.Series(rewards).groupby(arms).mean()[labels].to_numpy(),
    }
    estimates = {name: means - means.mean() for name, means in estimates.items()}
    errors = {name: ((effects - truth) ** 2).sum() for name, effects in estimates.items()}
    draws = posterior.draws(np.random.default_rng(seed), labels, repeats=4)
    low, high = np.quantile(draws - draws.mean(axis=1, keepdims=True), [0.025, 0.975], axis=0)
    return errors | {"covered": coverage(estimates["ours"], low, high, truth, truth_se)}


def least_squares(wanted: Ints, labels: Ints, blocks: Ints, rewards: Floats) -> Floats:
    """Return the wanted labels' centred least-squares effects, and their standard errors."""
    labels, blocks, means = yardstick.means_in_blocks(labels, blocks, rewards)
    names = np.unique(labels)
    design = np.hstack([labels[:, None] == names, blocks[:, None] == np.unique(blocks)]) * 1.0
    solver = np.linalg.pinv(design, rcond=1e-10)
    residuals = means - design @ (solver @ means)
    variance = residuals @ residuals / max(means.size - np.linalg.matrix_rank(design), 1)
    contrasts = solver[names.searchsorted(wanted)]
    contrasts -= contrasts.mean(axis=0)
    return np.array([contrasts @ means, np.sqrt(variance * (contrasts**2).sum(axis=1))])


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    return summed_up(found, "Trials")
