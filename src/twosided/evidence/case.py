"""One case of a comparison, which is one job's work, and helpers that sum up the cases' results."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from twosided.bandits.protocol import Policy
from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.evidence.grids import Files, FullGrid, noise_of, real_grid
from twosided.evidence.searching.simulated import GRIDS, with_costs
from twosided.harness.grids import expand
from twosided.harness.problem import Draw, Problem
from twosided.harness.regret import regret
from twosided.harness.seeds import derive_seed
from twosided.harness.trials import Entrant, Measure, Seeds, run_trials
from twosided.harness.tuning import tuned
from twosided.studies.statistics.intervals import Interval, geometric_mean, mean_interval

Row = dict[str, Any]
Value = TypeVar("Value")
TUNING_TRIALS = 20
NOT_RUN = Interval(np.nan, np.nan, np.nan)


@dataclass
class Case:
    """One problem on which a comparison runs its methods, with its number of trials and its seed.

    The name is that of a grid, a collection of tables or a simulated problem. After a hyphen it may
    have a variant, whose meaning depends on the comparison, as in "opv-first" or "nmt-limit".
    """

    name: str
    trials: int
    seed: int
    files: Files  # the downloaded files of a real case, by name; empty for a simulated one
    python: str | None = None  # the interpreter of a peer's environment, if the job runs that peer
    spec: dict[str, Any] | None = None  # the description of the suite's problem with this name

    @property
    def is_real(self) -> bool:
        """Whether the data is real. The flights come from a package, and need no download."""
        return bool(self.files) or self.name.startswith("flights")

    def draws(self) -> Iterator[tuple[int, int]]:
        """Yield each trial's number and seed. A peer's job gets the same, which pairs them."""
        return ((k, derive_seed(self.seed, "evidence", self.name, k)) for k in range(self.trials))

    def run(
        self,
        problem: Problem,
        methods: Mapping[str, Policy],
        measure: Measure = regret,
        seeds: Seeds | None = None,
    ) -> Iterator[Row]:
        """Run the named policies on the problem, and yield the rows that `measure` gives.

        The trials are those of the case, unless `seeds` has others.
        """
        entrants = [Entrant(method, policy) for method, policy in methods.items()]
        for row in run_trials(problem, entrants, seeds or self.draws(), measure):
            del row["setting"]
            yield {"method": row.pop("policy"), **row}

    def tuned(self, problem: Problem, kind: type, grid: Mapping[str, list[Any]]) -> Policy:
        """Return the policy of the class `kind` whose settings from `grid` do best.

        Tuning uses other seeds than the reported trials. An empty `grid` stands for LRB's default
        one. As in a study, a `resolution` is relative to the spread of the problem's means.
        """
        entry = {"grid": [grid], "params": {}, "automatic": not grid}
        entry["relative"] = [key for key in grid if key == "resolution"]
        settings = expand(entry, problem.shape, problem.horizons[-1], problem.cell_sd)
        count = min(self.trials, TUNING_TRIALS)
        seeds = [(k, derive_seed(self.seed, "tuning", self.name, k)) for k in range(count)]
        best = tuned(problem, [Entrant("", kind(**params)) for params in settings], seeds)
        return best.for_draw(Draw(problem.reference))

    def problem(self, draw: Callable[[int], Draw], noise_sd: float | None, horizon: int) -> Problem:
        """Make a problem whose means come from `draw`. With no `noise_sd`, rewards are 0 or 1."""
        pulls: Any = "bernoulli" if noise_sd is None else "gaussian"
        return Problem(draw, draw(self.seed).means, [horizon], noise_sd, pulls=pulls)

    def on_grid(self, horizon: int) -> Problem:
        """Make a problem whose true means are the case's grid, and whose pulls are simulated."""
        draw = Draw(self.grid(self.seed).means)
        return self.problem(lambda _: draw, noise_of(self.name, draw.means), horizon)

    def among(self, known: Mapping[str, Value]) -> Value:
        """Look up the case's name in `known`, or raise an error that lists the names there."""
        if (name := self.name.partition("-")[0]) not in known:
            raise InputError(
                f"evidence.comparisons: there is no case {name!r}. Those that need no file of the "
                f"ledger are {', '.join(known)}"
            )
        return known[name]

    def grid(self, seed: int) -> FullGrid:
        """Return the case's real grid, or else draw its simulated grid from the seed."""
        if self.files:
            return self._real
        return with_costs(self.among(GRIDS), np.random.default_rng(seed))

    @cached_property
    def _real(self) -> FullGrid:
        return real_grid(self.name.partition("-")[0], self.files)


def by_method(trials: pd.DataFrame, column: str) -> Iterator[tuple[str, dict[str, Floats]]]:
    """Yield each case's name, with the values of `column` in the trials of each of its methods."""
    for case, runs in trials.groupby("case", sort=False):
        methods = runs.groupby("method", sort=False)[column]
        yield case, {name: rows.to_numpy() for name, rows in methods}


def table_of(rows: Iterable[Row], overall: bool = True) -> pd.DataFrame:
    """Make a summary table, in which an `Interval` becomes the columns X, X_low and X_high.

    With `overall`, a table of several rows gets a last one with the geometric mean of each column
    of intervals whose values are all positive.
    """
    rows = list(rows)
    interval_columns = [key for key, value in rows[0].items() if isinstance(value, Interval)]
    if overall and len(rows) > 1:
        positive = (key for key in interval_columns if all(row[key].value > 0 for row in rows))
        means = {key: geometric_mean([row[key] for row in rows]) for key in positive}
        rows.append({next(iter(rows[0])): "geometric mean", **means})
    table = pd.DataFrame(rows)
    for key in interval_columns:
        ends = [row.get(key, NOT_RUN) for row in rows]
        table[[key, f"{key}_low", f"{key}_high"]] = np.array(ends)
    return table


def percent(shares: Any) -> Interval:
    """Return the mean of the shares as a percentage, with its 95% interval."""
    return mean_interval(100 * np.asarray(shares, float))


def wilson(hits: Any) -> Interval:
    """The percentage of yes among yes and no. Unlike `percent`, it is sound at 0 and 100."""
    if not (count := len(hits)):
        return NOT_RUN
    from scipy.stats import binomtest  # slow to load, and only the tables need it

    result = binomtest(int(np.sum(hits)), count)
    low, high = result.proportion_ci(method="wilson")
    return Interval(100 * result.statistic, 100 * low, 100 * high)
