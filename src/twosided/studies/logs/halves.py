"""Splits the historical events again, into an earlier and a later half.

A policy that starts from related data is given the earlier half, and is tuned and validated on the
later one. So it is never scored on the events that it was given.

The *historical* events are the part of a log on which policies are tuned. A *table of cells* has a
row for each combination of labels, with its count, mean and sd. *Related data* is a grid of earlier
means that a policy may use as its prior knowledge.
"""

import numpy as np
import pandas as pd

from twosided.core.sides import HALVES, sides_of

LARGEST_URN = 10**9  # NumPy's limit for a hypergeometric draw


def by_time(historical: pd.DataFrame, halves: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the cells of the two halves that the log's times give, each on the full grid."""
    sides, tables = sides_of(historical), []
    for half in HALVES:
        cells = historical[sides].merge(halves[halves["split"] == half], on=sides, how="left")
        tables.append(_half(historical, half, cells["n"].fillna(0), cells["mean"]))
    return tables


def at_random(
    historical: pd.DataFrame, event_sd: float, rng: np.random.Generator
) -> list[pd.DataFrame]:
    """Return the cells of two random halves, for a log that has no times.

    Each event goes to either half with probability ½, but only each cell's count, mean and sd are
    known. For 0/1 events a hypergeometric draw is exact. For others, a normal draw gives the
    halves' means the right spread.
    """
    n = np.where(historical["filled"], 0, historical["n"])
    mean, sd = historical["mean"].fillna(0).to_numpy(), historical["sd"].fillna(event_sd)
    first_counts, ones = rng.binomial(n, 0.5), np.rint(n * mean)
    # A cell's events are 0 or 1 if its total is a whole number from 0 to n, and its variance is the
    # one that such events have.
    is_binary = np.isclose(ones, n * mean, 0, 1e-6) & (ones >= 0) & (ones <= n)
    is_binary &= np.isclose(sd**2 * (n - 1), ones * (1 - mean)) | (n < 2)
    if is_binary.all() and n.max() < LARGEST_URN:
        first_totals = rng.hypergeometric(ones.astype(int), n - ones.astype(int), first_counts)
    else:
        first_totals = rng.normal(
            first_counts * mean, sd * np.sqrt(first_counts * (n - first_counts) / np.maximum(n, 1))
        )
    parts = zip(
        HALVES,
        (first_counts, n - first_counts),
        (first_totals, n * mean - first_totals),
        strict=True,
    )
    return [_half(historical, half, k, part / np.maximum(k, 1)) for half, k, part in parts]


def _half(historical: pd.DataFrame, name: str, n: np.ndarray, mean: np.ndarray) -> pd.DataFrame:
    """Return one half as a table of cells.

    A cell with no events holds the overall mean until it is shrunk. One that does not exist has
    NaN.
    """
    n, exists = np.asarray(n, np.int64), historical["mean"].notna().to_numpy()
    mean = np.where(exists, np.where(n > 0, mean, historical["mean"].mean()), np.nan)
    return historical.assign(split=name, n=n, mean=mean, sd=np.nan, filled=exists & (n == 0))
