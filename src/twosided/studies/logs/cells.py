"""Derives what a simulation needs from a table of cells: the means, the noise and the horizons.

A *log* is a table of past events, such as impressions and their clicks. Its *table of cells* has a
row for each combination of labels of the factors (the *sides*), with the count `n`, the `mean` and
the `sd` of that cell's events. The table's column `split` says whether a row is of the historical
or the test events. A cell is *filled* if it had too few events, so that its mean comes from an
additive fit.

A *pull* is one simulated try of one cell, and the *horizon* is the number of pulls in a run. A
*spec* is a problem's settings from the config, as a dict. `pull_settings` is any dict with a spec's
keys `pulls` ("gaussian" or "bernoulli"), `noise_sd` and `events_per_pull`.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from twosided.bandits.unfolding import unfold, unfolded
from twosided.bandits.world import bernoulli_noise
from twosided.core.arrays import Floats
from twosided.core.sides import sides_of
from twosided.errors import InputError


def labels_of(cells: pd.DataFrame) -> dict[str, list[str]]:
    """Return each side's labels, in the order in which the table first has them."""
    return {side: cells[side].unique().tolist() for side in sides_of(cells)}


def grid_of(cells: pd.DataFrame) -> Floats:
    """Return the means as an array with an axis for each side.

    `cells` must hold the rows of just one split, such as the historical one. Those rows must list
    every combination once, sorted by their sides.
    """
    return cells["mean"].to_numpy(float).reshape([*map(len, labels_of(cells).values())])


def matrix_of(cells: pd.DataFrame) -> Floats:
    """Return the means as a matrix, unfolding a grid that does not have two sides."""
    return unfolded(grid_of(cells))


def turned(values: Floats, spec: dict[str, Any]) -> Floats:
    """Convert rewards between the user's sign and that of the policies, which always maximise.

    The conversion is its own inverse. With `minimise`, a Bernoulli mean p becomes 1 − p, and any
    other reward is negated. Without it, the values are returned as they are.
    """
    if not spec.get("minimise"):
        return values
    return 1 - values if spec["pulls"] == "bernoulli" else -values


def horizons_of(historical: pd.DataFrame, spec: dict[str, Any]) -> list[int]:
    """Return the spec's horizons, or else three that suit the size and noise of the grid.

    They are about ½, 1 and 2 times the number of pulls that measures every cell to within the sd of
    the cells' means. That takes one pull for each cell, or (noise sd / sd of the means)² pulls if
    that is more. The middle horizon is kept within 100 to 5,000.

    A study with the aim "find" only has to name the best cell at the end. It gets a quarter as many
    pulls, and its middle horizon is kept within 10 to 500.
    """
    if spec["horizons"]:
        return spec["horizons"]
    pulls_per_cell = (pull_noise(historical, spec) / historical["mean"].std(ddof=0)) ** 2
    pulls = historical["mean"].count() * max(pulls_per_cell, 1)
    pulls = np.clip(pulls / 4, 10, 500) if spec.get("aim") == "find" else np.clip(pulls, 100, 5000)
    middle_horizon = int(float(f"{pulls:.1g}"))  # rounded to one significant digit
    return [middle_horizon // 2, middle_horizon, 2 * middle_horizon]


def pull_noise(cells: pd.DataFrame, pull_settings: dict[str, Any]) -> float:
    """Return the noise sd of one simulated pull.

    For Bernoulli pulls it follows from the means. Otherwise it is `noise_sd` if that is stated, and
    else the events' pooled sd divided by √events_per_pull.
    """
    if pull_settings["pulls"] == "bernoulli":
        cells = cells[cells["mean"].notna()]
        means = cells["mean"].to_numpy(float)
        if not cells.loc[~cells["filled"], "mean"].between(0, 1).all():
            raise InputError(
                f"pulls: bernoulli needs means from 0 to 1, but they run from {means.min():g} to "
                f"{means.max():g}; use pulls: gaussian"
            )
        return bernoulli_noise(means.clip(0, 1))
    if pull_settings["noise_sd"] is not None:
        return pull_settings["noise_sd"]
    cells_with_sd = cells[cells["sd"].notna() & (cells["n"] > 1)]
    # A cell has an sd only if the log lists at least two of its events in separate rows. A row that
    # totals several events shows nothing of their spread.
    if cells_with_sd.empty:
        raise InputError(
            "no cell has two events in rows of their own, so the noise cannot be measured; "
            "set noise_sd"
        )
    variance = np.average(cells_with_sd["sd"] ** 2, weights=cells_with_sd["n"] - 1)
    return math.sqrt(variance / pull_settings["events_per_pull"])


def event_noise(cells: pd.DataFrame, pull_settings: dict[str, Any]) -> float:
    """Return the sd of one event of the log: pooled over the cells, or else from a pull's sd."""
    has_sd = (cells["sd"].notna() & (cells["n"] > 1)).any()
    if has_sd:
        return pull_noise(cells, {"pulls": "gaussian", "noise_sd": None, "events_per_pull": 1})
    return pull_noise(cells, pull_settings) * math.sqrt(pull_settings["events_per_pull"])


def roles_of(cells: pd.DataFrame, spec: dict[str, Any]) -> dict[str, tuple[int, ...]]:
    """Return the axes of the given sides and of the averaged sides, under those two keys.

    The labels of a given side, such as a visitor's segment, arrive and are not chosen. Over the
    labels of an averaged side, a choice must be good on average.
    """
    axis_of = sides_of(cells).index
    return {role: tuple(sorted(map(axis_of, spec.get(role, ())))) for role in ("given", "averaged")}


def overview(cells: pd.DataFrame, pull_settings: dict[str, Any]) -> pd.DataFrame:
    """Describe each split: its size, scale and noise, and how well its best cell is measured."""
    rows, sides = [], sides_of(cells)
    for split, part in cells[cells["mean"].notna()].groupby("split"):
        best = part.loc[
            part["mean"].idxmin() if pull_settings.get("minimise") else part["mean"].idxmax()
        ]
        sizes = [cells[side].nunique() for side in sides]
        shape = dict(zip(("rows", "cols"), unfold(tuple(sizes)).shape, strict=True))
        rows.append(
            {
                "split": split,
                **shape,
                "events": part["n"].sum(),
                "share_filled": part["filled"].mean(),
                "cell_mean": part["mean"].mean(),
                "cell_sd": part["mean"].std(ddof=0),
                "noise_sd": pull_noise(part, pull_settings),
                **{f"best_{key}": best[key] for key in (*sides, "mean", "n", "filled")},
            }
        )
    return pd.DataFrame(rows)
