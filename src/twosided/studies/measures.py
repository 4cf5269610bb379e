"""Our value, with its 95% interval, for each kind of number that the paper states.

A method's name is a `measure` of data/paper_claims.csv, and its parameters are the `arguments`.
"""

from collections.abc import Callable
from fnmatch import fnmatch
from typing import Any

import numpy as np
import pandas as pd

from twosided.studies.intervals import (
    Floats,
    Interval,
    bootstrap,
    cut_interval,
    mean_interval,
    ratio_interval,
)
from twosided.studies.summaries import paired


class NotRunError(Exception):
    """The run left out what a claim is about."""


class Measures:
    """The measures of one study. `read` opens its artifacts by name."""

    def __init__(
        self, read: Callable[[str], pd.DataFrame], rng: np.random.Generator, tradeoff_trials: int
    ) -> None:
        self._read, self._rng, self._tradeoff_trials = read, rng, tradeoff_trials

    def regret(self, policy: str, horizon: float) -> Interval:
        return mean_interval(self._rows("evaluation", policy=policy, horizon=horizon)["regret"])

    def cut(self, policy: str, baseline: str, horizon: float) -> Interval:
        return cut_interval(*self._pair(policy, baseline, horizon))

    def ratio(self, policy: str, baseline: str, horizon: float) -> Interval:
        return ratio_interval(*self._pair(policy, baseline, horizon))

    def choice(self, policy: str, horizon: float, parameter: str) -> Interval:
        """The best value on the tuning trials, and the values that resampled trials choose."""
        regrets, settings = self._grid(policy, horizon)
        values = settings[parameter].to_numpy(float)
        return bootstrap(regrets, lambda means: values[means.argmin()], self._rng)[0]

    def spread(self, policy: str, horizon: float) -> Interval:
        regrets = self._grid(policy, horizon)[0]
        return bootstrap(regrets, lambda means: means.max() / means.min(), self._rng)[0]

    def top_gap(self, statistic: str) -> Interval:
        gaps = self._read("evaluation").groupby("trial")["top_gap"].first().to_numpy()
        if statistic == "largest":
            return Interval(*[gaps.max()] * 3)
        if statistic == "mean":
            return mean_interval(gaps)

        def standard_error(moments: Floats) -> float:
            return np.sqrt(max(moments[1] - moments[0] ** 2, 0) / (gaps.size - 1))

        return bootstrap(np.column_stack([gaps, gaps**2]), standard_error, self._rng)[0]

    def tradeoff(
        self, policy: str, horizon: float, f: float, statistic: str, h: float | None = None
    ) -> Interval:
        """Along h at one f, on as many tuning trials as the paper uses."""
        rows = self._rows("tuning_trials", policy=policy, horizon=horizon, f=f)
        rows = rows[rows["trial"] < self._tradeoff_trials]
        total = rows.pivot_table(index="trial", columns="h", values="regret")
        if statistic == "crossing":
            forced = rows.pivot_table(index="trial", columns="h", values="regret_forced")
            excess, grid = (total - 2 * forced).to_numpy(), total.columns.to_numpy()
            return bootstrap(excess, lambda means: last_crossing(grid, means), self._rng)[0]
        if h not in total:
            raise NotRunError
        if statistic == "regret":
            return mean_interval(total[h])
        at = total.columns.get_loc(h)
        return bootstrap(total.to_numpy(), lambda means: means[at] / means.min(), self._rng)[0]

    def fitted(self, table: str, column: str, **where: Any) -> Interval:
        row = self._rows(table, **where).iloc[0]
        return Interval(row[column], row[f"{column}_low"], row[f"{column}_high"])

    def best_bound(self, horizon: float) -> Interval:
        rows = self._rows("bounds", policy="ss-lrb", horizon=horizon)
        return Interval(*[float(rows.loc[rows["bound"].idxmin(), "m"])] * 3)

    def _rows(self, table: str, **where: Any) -> pd.DataFrame:
        rows = self._read(table)
        for column, value in where.items():
            rows = rows[rows[column] == value]
        if rows.empty:
            raise NotRunError
        return rows

    def _pair(self, policy: str, baseline: str, horizon: float) -> tuple[Floats, Floats]:
        both = [self._rows("evaluation", policy=p, horizon=horizon) for p in (policy, baseline)]
        return paired(pd.concat(both), policy, baseline)

    def _grid(self, pattern: str, horizon: float) -> tuple[Floats, pd.DataFrame]:
        """Trials × settings of the policies that match, and a row for each setting."""
        rows = self._rows("tuning_trials", horizon=horizon)
        rows = rows[rows["policy"].map(lambda policy: fnmatch(policy, pattern)) & rows["m"].notna()]
        if rows.empty:
            raise NotRunError
        settings = rows.groupby(["policy", "params"], sort=False).first()
        wide = rows.pivot(index="trial", columns=["policy", "params"], values="regret")
        return wide[settings.index].dropna().to_numpy(), settings


def last_crossing(grid: Floats, excess: Floats) -> float:
    """Where `excess` last rises through 0, between grid points; NaN if it never does."""
    rising = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
    if rising.size == 0:
        return np.nan
    pair = slice(rising[-1], rising[-1] + 2)
    return float(np.interp(0, excess[pair], grid[pair]))
