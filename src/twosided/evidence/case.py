"""One job's part of a comparison, and the tables that such parts add up to."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from twosided.bandits.protocol import Policy
from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.evidence.grids import Files, Grid, noise_of, real_grid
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
    """Its name is that of a grid or a problem, and after a hyphen perhaps that of a side."""

    name: str
    trials: int
    seed: int
    files: Files  # of a real grid
    python: str | None = None  # of a peer's environment, if the job is that peer's
    spec: dict[str, Any] | None = None  # of the suite's problem that has this name

    @property
    def is_real(self) -> bool:
        return bool(self.files) or self.name.startswith("flights")

    def draws(self) -> Iterator[tuple[int, int]]:
        """Each trial's number and seed, which are the same for a peer."""
        return ((k, derive_seed(self.seed, "evidence", self.name, k)) for k in range(self.trials))

    def run(
        self,
        problem: Problem,
        methods: Mapping[str, Policy],
        measure: Measure = regret,
        seeds: Seeds | None = None,
    ) -> Iterator[Row]:
        """The harness's rows for the case's trials, unless `seeds` has others."""
        entrants = [Entrant(method, policy) for method, policy in methods.items()]
        for row in run_trials(problem, entrants, seeds or self.draws(), measure):
            del row["setting"]
            yield {"method": row.pop("policy"), **row}

    def tuned(self, problem: Problem, kind: type, grid: Mapping[str, list[Any]]) -> Policy:
        """The best of a grid, on other seeds. LRB's default grid and unit of h are a study's."""
        entry = {"grid": [grid], "params": {}, "automatic": not grid}
        entry["relative"] = [key for key in grid if key == "resolution"]
        settings = expand(entry, problem.shape, problem.horizons[-1], problem.cell_sd)
        count = min(self.trials, TUNING_TRIALS)
        seeds = [(k, derive_seed(self.seed, "tuning", self.name, k)) for k in range(count)]
        best = tuned(problem, [Entrant("", kind(**params)) for params in settings], seeds)
        return best.for_draw(Draw(problem.reference))

    def problem(self, draw: Callable[[int], Draw], noise_sd: float | None, horizon: int) -> Problem:
        """With no `noise_sd`, pulls are 0/1."""
        pulls: Any = "bernoulli" if noise_sd is None else "gaussian"
        return Problem(draw, draw(self.seed).means, [horizon], noise_sd, pulls=pulls)

    def on_grid(self, horizon: int) -> Problem:
        """Simulated pulls of the case's grid."""
        draw = Draw(self.grid(self.seed).means)
        return self.problem(lambda _: draw, noise_of(self.name, draw.means), horizon)

    def among(self, known: Mapping[str, Value]) -> Value:
        if (name := self.name.partition("-")[0]) not in known:
            raise InputError(
                f"evidence.comparisons: there is no case {name!r}. Those that need no file of the "
                f"ledger are {', '.join(known)}"
            )
        return known[name]

    def grid(self, seed: int) -> Grid:
        if self.files:
            return self._real
        return with_costs(self.among(GRIDS), np.random.default_rng(seed))

    @cached_property
    def _real(self) -> Grid:
        return real_grid(self.name.partition("-")[0], self.files)


def by_method(trials: pd.DataFrame, column: str) -> Iterator[tuple[str, dict[str, Floats]]]:
    """Each case, with that column of each method's trials."""
    for case, own in trials.groupby("case", sort=False):
        methods = own.groupby("method", sort=False)[column]
        yield case, {name: rows.to_numpy() for name, rows in methods}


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


def percent(shares: Any) -> Interval:
    return mean_interval(100 * np.asarray(shares, float))


def wilson(hits: Any) -> Interval:
    """The percentage of yes among yes and no. Unlike `percent`, it is sound at 0 and 100."""
    if not (count := len(hits)):
        return NOT_RUN
    from scipy.stats import binomtest  # slow to load, and only the tables need it

    result = binomtest(int(np.sum(hits)), count)
    low, high = result.proportion_ci(method="wilson")
    return Interval(100 * result.statistic, 100 * low, 100 * high)
