"""Checks the intervals and the leader's chance of being best, on tables whose truth is known."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.evidence.case import Case, Row, percent, table_of
from twosided.evidence.certainty.rows import PROBLEMS
from twosided.model.model import Model


def trials(case: Case) -> Iterator[Row]:
    """Yield each table's coverage, and the claimed chance and the loss of its leader.

    A loss is in sds of the true means. The plain loss is that of the cell whose pooled rows have
    the highest mean.
    """
    for trial, seed in case.draws():
        table = case.among(PROBLEMS)(rng := np.random.default_rng(seed))
        model = Model(table.truth.shape, None, seed)
        model.add(table.arms, table.totals, table.counts, table.periods, **table.more)
        arms, posterior = np.flatnonzero(~np.isnan(table.truth)), model.posterior()
        truth, draws = table.truth.flat[arms], posterior.draws(rng, arms, 8)
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        chances, lost = np.bincount(draws.argmax(axis=1)), (truth.max() - truth) / truth.std()
        totals, counts = (
            np.bincount(table.arms, column * np.ones(table.arms.size), table.truth.size)[arms]
            for column in (table.totals, table.counts)
        )
        yield {
            "method": "Ours",
            "trial": trial,
            "covered": np.mean((low <= truth) & (truth <= high)),
            "claimed": chances.max() / len(draws),
            "right": lost[chances.argmax()] == 0,
            "loss": lost[posterior.moments(arms)[0].argmax()],
            "plain_loss": lost[np.argmax(totals / np.maximum(counts, 1e-9))],
        }


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, runs in found.groupby("case", sort=False):
        row: Row = {"Problem": case}
        for key in ("covered", "claimed", "right"):
            row |= {key.title(): f"{runs[key].mean():.0%}", key: percent(runs[key])}
        losses = {"Loss": runs["loss"], "Loss of plain means": runs["plain_loss"]}
        rows.append(row | {name: f"{each.mean():.2f}" for name, each in losses.items()})
    return [table_of(rows, overall=False)]
