"""Answers each real table whole, and looks for faults that the table's owner would see at once."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.api.analysis import analyse
from twosided.evidence.case import Case, Row, table_of
from twosided.evidence.tables.collection import RealTable, tables_in
from twosided.evidence.tables.varieties import least_squares
from twosided.studies.statistics.intervals import Interval

LEAST_ROWS = 30  # a cell with this many rows has a plain mean that its interval must be near
MOST_ERRORS = 4.0  # how far the interval may be from that mean, in standard errors
MOST_BEHIND = 1.5  # how far the leader may trail the best label, in sds of the labels' effects
FAULTS = {
    "outside": "A mean outside its interval",
    "astray": "An interval far from its cell's own mean",
    "behind": "A leader far behind, in blocks",
}


def trials(case: Case) -> Iterator[Row]:
    for table in tables_in(case):
        for trial, seed in case.draws():
            yield {"table": table.name, "trial": trial, **faults(table, seed)}


def faults(table: RealTable, seed: int) -> dict[str, bool]:
    """Say which of the FAULTS the answer to the table shows."""
    frame = table.frame()
    sides, block = list(frame.columns[: len(table.shape)]), "block" if "block" in frame else None
    ranking = analyse(frame, sides, "reward", block=block, seed=seed).ranking()
    ranking.index = np.ravel_multi_index(ranking[sides].astype(int).to_numpy().T, table.shape)
    plain = pd.Series(table.rewards).groupby(table.arms).agg(["mean", "sem", "size"])
    plain = plain[plain["size"] >= LEAST_ROWS]
    shown = ranking.loc[plain.index]
    distance = np.maximum(shown["low"] - plain["mean"], plain["mean"] - shown["high"])
    rounding = 1e-9 * np.ptp(table.rewards)
    behind = False
    if table.blocks is not None:
        labels = np.arange(table.shape[0])
        effects = least_squares(labels, table.arms, table.blocks, table.rewards)[0]
        behind = effects.max() - effects[ranking.index[0]] > MOST_BEHIND * effects.std()
    return {
        "outside": not ranking["mean"].between(ranking["low"], ranking["high"]).all(),
        "astray": bool((distance > MOST_ERRORS * plain["sem"] + rounding).any()),
        "behind": bool(behind),
    }


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    by_table, rows = found.groupby("table", sort=False)[list(FAULTS)].any(), []
    for key, fault in {**FAULTS, "any": "Any of these"}.items():
        names = by_table.index[by_table.any(axis=1) if key == "any" else by_table[key]]
        count = Interval(len(names), len(names), len(names))
        rows.append(
            {"Fault": fault, "Tables": count, "Of": str(len(by_table)), "Which": ", ".join(names)}
        )
    return [table_of(rows, overall=False)]
