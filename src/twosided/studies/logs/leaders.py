"""Connects a study to the analysis behind `twosided best`, which says what is best on its log.

A *side* is a factor, and its *labels* are its levels. The labels of a *given* side, such as a
visitor's segment, are observed and not chosen. An *arrival* has one label of each given side. An
*averaged* side is one over whose labels a choice must be good on average. A *table of cells* has a
row for each combination of labels, with its count, mean and sd. A cell is *filled* if it had too
few events, so that its mean comes from an additive fit.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from twosided.answers.findings import Analysis
from twosided.answers.ranking import leading
from twosided.answers.shown import TOP
from twosided.answers.verdict import verdict
from twosided.core.observations import Column, Factor, Observations
from twosided.data.sheet import Sheet
from twosided.studies.logs.cells import labels_of


def leaders(analysis: Analysis) -> pd.DataFrame:
    """Return the table of the leading options, with their posterior means and chances to be best.

    These are the first few of the ranking or, with given sides, the best for each arrival. The
    column of an averaged side is empty. `settled` says whether the advice is to stop.
    """
    best = leading(analysis).where(slice(None if analysis.question.given else TOP))
    labels = dict.fromkeys(analysis.question.grid.sides) | best.labels(analysis)
    figures = {"mean": best.mean, "mean_low": best.low, "mean_high": best.high, "n": best.counts}
    chances = {"chance_best": best.chance_best, "expected_loss": best.expected_loss}
    return pd.DataFrame(labels | figures | chances).assign(settled=verdict(analysis, None).stop)


def stated_noise(cells: pd.DataFrame, pull_settings: dict[str, Any]) -> float | None:
    """Return the sd of one event from the config's `noise_sd`, if the log itself cannot show it."""
    if pull_settings["noise_sd"] is None or (cells["sd"].notna() & (cells["n"] > 1)).any():
        return None
    return pull_settings["noise_sd"] * math.sqrt(pull_settings["events_per_pull"])


def sheet_of_matrices(cells: pd.DataFrame) -> Sheet:
    """Return ready-made matrices of cells as observations that can be analysed.

    Each split becomes a period, and the cells that were filled in are left out.
    """
    sides, (periods, splits) = labels_of(cells), pd.factorize(cells["split"])
    size = len(cells) // len(splits)
    rows = np.flatnonzero((cells["n"] > 0) & ~cells["filled"])
    n, mean, sd = cells[["n", "mean", "sd"]].to_numpy(float)[rows].T
    columns: dict[str, Column] = {
        "arm": rows % size,
        "reward": mean * n,
        "count": n.astype(np.int64),
    }
    columns |= {"se": sd / np.sqrt(n), "period": Factor(periods[rows], tuple(splits))}
    exists = cells["mean"].notna().to_numpy()[:size]
    return Sheet("the matrices", sides, Observations(columns), exists)
