"""Derives what a simulation needs from a table of cells: the means, the noise and the horizons."""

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
    return {side: cells[side].unique().tolist() for side in sides_of(cells)}


def grid_of(cells: pd.DataFrame) -> Floats:
    """Return the means as an array with an axis for each side.

    `cells` must be one split, which lists the full grid sorted by its sides.
    """
    return cells["mean"].to_numpy(float).reshape([*map(len, labels_of(cells).values())])


def matrix_of(cells: pd.DataFrame) -> Floats:
    """Return the means as a matrix, unfolding a grid that does not have two sides."""
    return unfolded(grid_of(cells))


def turned(values: Floats, spec: dict[str, Any]) -> Floats:
    """Convert rewards from the user's sign to that of the policies, which maximise, or back.

    With `minimise`, a Bernoulli mean p becomes 1 − p, and any other reward is negated.
    """
    if not spec.get("minimise"):
        return values
    return 1 - values if spec["pulls"] == "bernoulli" else -values


def horizons_of(historical: pd.DataFrame, spec: dict[str, Any]) -> list[int]:
    """Return the spec's horizons, or else three that suit the size and noise of the grid.

    They are about ½, 1 and 2 times the number of pulls that measures every cell to within the
    spread of the cells' means. That takes one pull a cell, or (noise sd / spread)² if that is more.
    A search gets a quarter of it. The middle horizon is kept within 100 to 5,000, or 10 to 500 for
    a search.
    """
    if spec["horizons"]:
        return spec["horizons"]
    repeats = (pull_noise(historical, spec) / historical["mean"].std(ddof=0)) ** 2
    pulls = historical["mean"].count() * max(repeats, 1)
    pulls = np.clip(pulls / 4, 10, 500) if spec.get("aim") == "find" else np.clip(pulls, 100, 5000)
    middle = int(float(f"{pulls:.1g}"))
    return [middle // 2, middle, 2 * middle]


def pull_noise(cells: pd.DataFrame, pull: dict[str, Any]) -> float:
    """Return the noise sd of one simulated pull.

    For Bernoulli pulls it follows from the means. Otherwise it is `noise_sd` if that is stated, and
    else the events' pooled sd divided by √events_per_pull.
    """
    if pull["pulls"] == "bernoulli":
        cells = cells[cells["mean"].notna()]
        means = cells["mean"].to_numpy(float)
        if not cells.loc[~cells["filled"], "mean"].between(0, 1).all():
            raise InputError(
                f"pulls: bernoulli needs means from 0 to 1, but they run from {means.min():g} to "
                f"{means.max():g}; use pulls: gaussian"
            )
        return bernoulli_noise(means.clip(0, 1))
    if pull["noise_sd"] is not None:
        return pull["noise_sd"]
    known = cells[cells["sd"].notna() & (cells["n"] > 1)]
    if known.empty:
        raise InputError(
            "no cell has two events in rows of their own, so the noise cannot be measured; "
            "set noise_sd"
        )
    variance = np.average(known["sd"] ** 2, weights=known["n"] - 1)
    return math.sqrt(variance / pull["events_per_pull"])


def event_noise(cells: pd.DataFrame, pull: dict[str, Any]) -> float:
    """Return the sd of one event of the log: pooled over the cells, or else from a pull's sd."""
    measured = (cells["sd"].notna() & (cells["n"] > 1)).any()
    if measured:
        return pull_noise(cells, {"pulls": "gaussian", "noise_sd": None, "events_per_pull": 1})
    return pull_noise(cells, pull) * math.sqrt(pull["events_per_pull"])


def roles_of(cells: pd.DataFrame, spec: dict[str, Any]) -> dict[str, tuple[int, ...]]:
    """Return the axes of the given sides and of the averaged sides, under those two keys."""
    place = sides_of(cells).index
    return {role: tuple(sorted(map(place, spec.get(role, ())))) for role in ("given", "averaged")}


def overview(cells: pd.DataFrame, pull: dict[str, Any]) -> pd.DataFrame:
    """Describe each split: its size, scale and noise, and how well its best cell is measured."""
    rows, sides = [], sides_of(cells)
    for split, part in cells[cells["mean"].notna()].groupby("split"):
        best = part.loc[part["mean"].idxmin() if pull.get("minimise") else part["mean"].idxmax()]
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
                "noise_sd": pull_noise(part, pull),
                **{f"best_{key}": best[key] for key in (*sides, "mean", "n", "filled")},
            }
        )
    return pd.DataFrame(rows)
