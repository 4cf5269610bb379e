"""Computes our value, with its 95% interval, for each kind of claim that the paper makes.

The column `measure` of data/paper_claims.csv names a method of `Measures`, and the column
`arguments` gives that method's arguments. A measure of a choice from a grid has a second method,
NAME_cost, which says how much worse the paper's choice does than ours.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. T is the
horizon, f is LRB's number of forced (random) samples, and h is its filtering resolution: LRB keeps
the arms whose estimates lie within h / 2 of the best. m is the side of LRB's submatrix. A *trial*
is one random draw of a problem, which every policy meets with the same seed. A *setting* is one
choice of a policy's arguments. Tuning trials choose a setting from a grid, and fresh evaluation
trials measure it.
"""

import math
from collections.abc import Callable
from fnmatch import fnmatch
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from twosided.claims.listing import AS_IN_PAPER
from twosided.core.arrays import Floats
from twosided.studies.statistics.curves import CURVE_POINTS
from twosided.studies.statistics.intervals import (
    Interval,
    as_cut,
    mean_interval,
    ratio_interval,
    resampled,
)
from twosided.studies.statistics.summaries import paired


class NotRunError(Exception):
    """The run did not include the study, policy, horizon or setting that a claim is about."""


class Basis(NamedTuple):
    """What a measure rests on: a number of trials, and the name of the artifact that holds them."""

    trials: int
    artifact: str


class Measures:
    """The measures of one study, whose artifacts `read` opens by name.

    Each measure returns our value with its 95% confidence interval. With `paper_trials` it returns
    a prediction interval instead, which holds the results of 95% of runs of that many trials. That
    shows whether the paper's smaller run could have given its figure by chance.

    Every table that a measure reads adds a `Basis` to the list `bases`. If the table joins the rows
    of several artifacts, its column `artifact` says which one holds each row.
    """

    def __init__(
        self,
        read: Callable[[str], pd.DataFrame],
        rng: np.random.Generator,
        paper_trials: int | None = None,
    ) -> None:
        self._read, self._rng, self._paper_trials = read, rng, paper_trials
        self.bases: list[Basis] = []

    def regret(self, policy: str, horizon: float) -> Interval:
        """The policy's mean regret on the evaluation trials."""
        return self._mean(self._rows("evaluation", policy=policy, horizon=horizon)["regret"])

    def cut(self, policy: str, baseline: str, horizon: float) -> Interval:
        """The percentage of the baseline's mean regret that the policy saves."""
        return as_cut(self.ratio(policy, baseline, horizon))

    def ratio(self, policy: str, baseline: str, horizon: float) -> Interval:
        """The policy's mean regret divided by the baseline's, on paired trials."""
        names = dict.fromkeys((policy, baseline))
        both = pd.concat(self._rows("evaluation", policy=name, horizon=horizon) for name in names)
        pair = paired(both, policy, baseline)
        if self._paper_trials is None:
            return ratio_interval(*pair)
        return self._of_means(np.column_stack(pair), lambda means: means[0] / means[1])

    def choice(self, policy: str, horizon: float, parameter: str) -> Interval:
        """The parameter's value in the setting that has the least regret on the tuning trials.

        The interval spans the values that bootstrap resamples of those trials choose.
        """
        regrets, settings = self._grid(policy, horizon)
        return self._lowest(regrets, settings[parameter])

    def choice_cost(self, paper: float, policy: str, horizon: float, parameter: str) -> Interval:
        """The regret at the paper's whole setting divided by that at ours, on fresh trials."""
        regrets, settings = self._grid(policy, horizon)
        ours = settings.index[regrets.mean(axis=0).argmin()][0]
        labels = self._rows("evaluation", horizon=horizon, **{parameter: paper})["policy"].unique()
        for label in labels:
            if fnmatch(label, policy + AS_IN_PAPER):
                return self.ratio(label, ours, horizon)
        raise NotRunError

    def choice_ratio(self, policy: str, horizon: float, earlier: float, parameter: str) -> Interval:
        """The parameter's best value at `horizon`, divided by its best value at `earlier`."""
        (late, late_settings), (early, early_settings) = (
            self._grid(policy, pulls) for pulls in (horizon, earlier)
        )

        def ratio(means: Floats) -> float:
            best_late, best_early = (part.argmin() for part in np.split(means, [late.shape[1]]))
            return (
                late_settings[parameter].iloc[best_late]
                / early_settings[parameter].iloc[best_early]
            )

        return self._of_means(np.hstack([late, early]), ratio)

    def worst_ratio(self, policy: str, baseline: str, horizon: float) -> Interval:
        """The regret at the policy's worst setting on its grid, divided by the baseline's regret.

        The first comes from tuning trials and the second from evaluation trials, so they are
        unpaired.
        """
        regrets = self._grid(policy, horizon)[0]
        theirs = self._rows("evaluation", policy=baseline, horizon=horizon)["regret"].to_numpy()
        count = min(len(regrets), theirs.size)
        both = np.column_stack([theirs[:count], regrets[:count]])
        return self._of_means(both, lambda means: means[1:].max() / means[0])

    def halves(self, policy: str, horizon: float) -> Interval:
        """The regret of a run's second half, divided by its first's. Linear regret gives 1."""
        curves = np.stack(
            self._rows("evaluation", policy=policy, horizon=horizon)["curve"].dropna()
        )
        first, whole = curves[:, CURVE_POINTS // 2 - 1], curves[:, -1]
        both = np.column_stack([whole - first, first])
        return self._of_means(both, lambda means: means[0] / means[1])

    def spread(self, policy: str, horizon: float) -> Interval:
        """The regret at the policy's worst setting on its grid, divided by that at its best."""
        regrets = self._grid(policy, horizon)[0]
        return self._of_means(regrets, lambda means: means.max() / means.min())

    def top_gap(self, statistic: str, among: float | None = None) -> Interval:
        """A statistic of the gap between the two best arms, over the trials' random matrices.

        `statistic` is "mean", "standard_error" or "largest". The last two depend on the number of
        matrices, so `among` gives the number for which the paper states them.
        """
        gaps = self._rows("evaluation").groupby("trial")["top_gap"].first().to_numpy()
        count = among or gaps.size
        if statistic == "mean":
            return self._mean(gaps)
        if statistic == "standard_error":
            return self._of_rows(gaps, lambda rows: rows.std(ddof=1) / math.sqrt(count))
        # Half of all sets of that many matrices have their largest gap below this quantile.
        level = 0.5 ** (1 / count) if among and self._paper_trials is None else 1
        return self._of_rows(gaps, lambda rows: np.quantile(rows, level))

    def tradeoff(
        self, policy: str, horizon: float, f: float, statistic: str, h: float | None = None
    ) -> Interval:
        """A statistic of how regret varies with h at a fixed f, on the tuning trials.

        - "crossing" is the h at which the regret of the targeted pulls last rises above that of the
          forced samples.
        - "regret" is the mean regret at the given `h`.
        - Any other `statistic` gives the regret at `h`, divided by the least regret at any h.
        """
        rows = self._rows("tuning_trials", policy=policy, horizon=horizon, f=f)
        total = rows.pivot_table(index="trial", columns="h", values="regret")
        if statistic == "crossing":
            forced = rows.pivot_table(index="trial", columns="h", values="regret_forced")
            # The targeted pulls' regret is total − forced, so this is its excess over the forced.
            excess, grid = (total - 2 * forced).to_numpy(), total.columns.to_numpy()
            return self._of_means(excess, lambda means: last_crossing(grid, means))
        if h not in total:
            raise NotRunError
        if statistic == "regret":
            return self._mean(total[h])
        column_of_h = total.columns.get_loc(h)
        return self._of_means(total.to_numpy(), lambda means: means[column_of_h] / means.min())

    def fitted(self, table: str, column: str, **where: Any) -> Interval:
        """A fitted constant, such as ζ, with the interval that its table stores beside it."""
        row = self._rows(table, **where).iloc[0]
        value, ends = row[column], row[[f"{column}_low", f"{column}_high"]]
        return self._widened(Interval(value, *ends), row["trials"])

    def best_bound(self, horizon: float) -> Interval:
        """The submatrix side m at which the regret bound is lowest."""
        bounds = self._bounds(horizon)
        return self._lowest(bounds.to_numpy(), bounds.columns)

    def best_bound_cost(self, paper: float, horizon: float) -> Interval:
        """The regret bound at the paper's m, divided by the lowest bound at any m."""
        bounds = self._bounds(horizon)
        if paper not in bounds:
            raise NotRunError
        return ratio_interval(bounds[paper].to_numpy(), bounds[bounds.mean().idxmin()].to_numpy())

    def bound_below(self, policy: str, baseline: str, horizon: float, end: str = "") -> Interval:
        """The percentage of the values of h at which the policy's bound is below the baseline's.

        With an `end`, only the "lowest" or the "highest" h counts.
        """
        is_below = self._bound_curves(policy, horizon) < self._bound_curves(baseline, horizon)
        places = {"lowest": slice(1), "highest": slice(-1, None), "": slice(None)}[end]
        return self._of_resamples(100 * is_below.iloc[:, places].mean(axis=1))

    def bound_range_ratio(
        self, policy: str, baseline: str, horizon: float, later: float
    ) -> Interval:
        """How much wider the policy's advantage is at `horizon` than at the `later` horizon.

        The width is the number of values of h at which the policy's bound is below the baseline's.
        The result is the ratio of the two widths.
        """
        width, later_width = (
            (self._bound_curves(policy, pulls) < self._bound_curves(baseline, pulls)).sum(axis=1)
            for pulls in (horizon, later)
        )
        return self._of_resamples(width / later_width)

    def bound_h_ratio(self, policy: str, horizon: float, earlier: float) -> Interval:
        """The h that minimises the bound at `horizon`, divided by that at `earlier`."""
        best_h, earlier_best_h = (
            self._bound_curves(policy, pulls).idxmin(axis=1) for pulls in (horizon, earlier)
        )
        return self._of_resamples(best_h / earlier_best_h)

    def _bound_curves(self, policy: str, horizon: float) -> pd.DataFrame:
        """Return the policy's bound, with a row for each resample and a column for each h."""
        rows = self._rows("bound_resamples", policy=policy, horizon=horizon)
        return rows.pivot(index="resample", columns="h", values="bound")

    def _of_resamples(self, values: pd.Series) -> Interval:
        """Return the percentile interval of a statistic that is given for each resample.

        The first value is the estimate, since resample 0 has the matrices as they were drawn.
        """
        ends = values.iloc[1:].quantile([0.025, 0.975], interpolation="nearest")
        return self._widened(Interval(values.iloc[0], *ends), self.bases[-1].trials)

    def _widened(self, ours: Interval, trials: int) -> Interval:
        """Widen a confidence interval into the prediction interval for `paper_trials`, if set.

        This serves a figure that keeps no trials to resample, but whose variance falls as 1 /
        trials.
        """
        factor = 1 if self._paper_trials is None else math.sqrt(1 + trials / self._paper_trials)
        return Interval(ours.value, *(ours.value + factor * (end - ours.value) for end in ours[1:]))

    def _mean(self, values: Any) -> Interval:
        if self._paper_trials is None:
            return mean_interval(values)
        return self._of_rows(np.asarray(values), np.mean)

    def _lowest(self, trials: Floats, values: Any) -> Interval:
        """Bootstrap the entry of `values` that belongs to the column with the lowest mean."""
        choices = values.to_numpy(float)
        return self._of_means(trials, lambda means: choices[means.argmin()])

    def _of_means(self, trials: Floats, statistic: Callable[[Floats], float]) -> Interval:
        """Bootstrap a statistic of the column means. `trials` has a row for each trial."""
        return self._of_rows(trials, lambda rows: statistic(rows.mean(axis=0)))

    def _of_rows(self, trials: Floats, statistic: Callable[[Floats], Any]) -> Interval:
        """Bootstrap a statistic of the rows, each of which is a trial."""
        return resampled(trials, statistic, self._rng, self._paper_trials)[0]

    def _rows(self, table: str, **where: Any) -> pd.DataFrame:
        """Return the table's rows that have the values in `where`, and note their `Basis`."""
        rows = self._read(table)
        for column, value in where.items():
            rows = rows[rows[column] == value]
        if rows.empty:
            raise NotRunError
        trials = rows["trial"].nunique() if "trial" in rows else rows["trials"].iloc[0]
        self.bases.append(
            Basis(int(trials), rows["artifact"].iloc[-1] if "artifact" in rows else table)
        )
        return rows

    def _bounds(self, horizon: float) -> pd.DataFrame:
        """Return the bounds of the random matrices, with a row for each and a column for each m."""
        rows = self._rows("bound_trials", horizon=horizon)
        return rows.pivot(index="trial", columns="m", values="bound")

    def _grid(self, pattern: str, horizon: float) -> tuple[Floats, pd.DataFrame]:
        """Return the tuning trials of the LRB policies whose labels match the glob pattern.

        The array of regrets has a row for each trial and a column for each setting. The table has a
        row for each of those settings, with its parameters.
        """
        rows = self._rows("tuning_trials", horizon=horizon)
        matching = [policy for policy in rows["policy"].unique() if fnmatch(policy, pattern)]
        rows = rows[rows["policy"].isin(matching) & rows["m"].notna()]
        if rows.empty:
            raise NotRunError
        settings = rows.groupby(["policy", "params"], sort=False).first()
        wide = rows.pivot(index="trial", columns=["policy", "params"], values="regret")
        return wide[settings.index].dropna().to_numpy(), settings


def last_crossing(grid: Floats, excess: Floats) -> float:
    """Return where `excess` last rises through 0, interpolated on `grid`, or else NaN."""
    rising = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
    if rising.size == 0:
        return np.nan
    pair = slice(rising[-1], rising[-1] + 2)
    return float(np.interp(0, excess[pair], grid[pair]))
