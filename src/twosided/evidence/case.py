"""One job's part of a comparison, and the tables that such parts add up to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from twosided.evidence.grids import Files, Grid, real_grid
from twosided.evidence.simulated import simulated_grid
from twosided.studies.seeds import derive_seed
from twosided.studies.statistics.intervals import Interval, geometric_mean

Row = dict[str, Any]
SIMULATED = "simulated_"


@dataclass
class Case:
    """Its name is a grid's, and after a hyphen perhaps that of a side."""

    name: str
    trials: int
    seed: int
    files: Files
    python: str | None = None  # of a peer's environment, if the job is that peer's

    def draws(self) -> Iterator[tuple[int, int]]:
        """Each trial's number and seed, which are the same for a peer."""
        return ((k, derive_seed(self.seed, "evidence", self.name, k)) for k in range(self.trials))

    def grid(self, seed: int) -> Grid:
        name = self.name.partition("-")[0]
        if name.startswith(SIMULATED):
            return simulated_grid(name.removeprefix(SIMULATED), np.random.default_rng(seed))
        return self._real

    @cached_property
    def _real(self) -> Grid:
        return real_grid(self.name.partition("-")[0], self.files)


def by_method(trials: pd.DataFrame, column: str) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """Each case, with that column of each method's trials."""
    for case, own in trials.groupby("case", sort=False):
        yield case, {name: rows.to_numpy() for name, rows in own.groupby("method")[column]}


def table_of(rows: Iterable[Row], overall: bool = True) -> pd.DataFrame:
    """An interval takes three columns. The last row is the geometric mean of those that are."""
    rows = list(rows)
    spans = [key for key, value in rows[0].items() if isinstance(value, Interval)]
    if overall and len(rows) > 1:
        known = (key for key in spans if all(row[key].value > 0 for row in rows))
        means = {key: geometric_mean([row[key] for row in rows]) for key in known}
        rows.append({next(iter(rows[0])): "geometric mean", **means})
    table = pd.DataFrame(rows)
    for key in spans:
        ends = [row.get(key, NOT_RUN) for row in rows]
        table[[key, f"{key}_low", f"{key}_high"]] = np.array(ends)
    return table


NOT_RUN = Interval(np.nan, np.nan, np.nan)
