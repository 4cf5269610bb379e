"""`compare`: policies on paired trials, in a notebook."""

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from twosided.api.compared import Compared
from twosided.api.variants import Variant, variants_of
from twosided.bandits.checks import real, whole
from twosided.bandits.roles import check_aim
from twosided.bandits.simulation import warn_if_ignored
from twosided.bandits.trial import Pulls
from twosided.core.bounds import Bounds
from twosided.errors import InputError
from twosided.harness.problem import Draw, Problem, checked_means
from twosided.harness.regret import regret, regret_paths
from twosided.harness.seeds import derive_seed, stream
from twosided.harness.trials import Bout, Entrant, Row, Seeds, run_trials
from twosided.studies.statistics.curves import curve_steps
from twosided.studies.statistics.edges import edges
from twosided.studies.statistics.intervals import half_width


def compare(
    problems: Mapping[str, ArrayLike | Callable[..., ArrayLike]],
    policies: Mapping[str, Any],
    horizon: int | Iterable[int] = 2000,
    noise_sd: float | ArrayLike = 0.1,
    trials: int = 50,
    seed: int = 0,
    *,
    tuning_trials: int | None = None,
    aim: str = "earn",
    pulls: Pulls = "gaussian",
    told_sd: float | str = "true",
    noise_df: float | None = None,
    batch: int = 1,
    related: ArrayLike | None = None,
    related_counts: ArrayLike | None = None,
    given: Iterable[int] = (),
    averaged: Iterable[int] = (),
    descriptors: Mapping[int, ArrayLike] | None = None,
    slate: int = 1,
    pair: Iterable[int] = (),
    delay: int = 0,
    drift: float = 0.0,
    bounds: Bounds | None = None,
) -> Compared:
    """Run each policy on each problem. In trial k, all meet the same means and the same noise.

    A problem is an array of means, or a function that draws one from a NumPy Generator. A policy is
    one of ours or your own class. Of a list of them, the best is chosen for each problem and
    horizon on `tuning_trials` other trials: by default as many as `trials`, up to 20. A warning
    says where the chosen value of an argument is the lowest or highest in its list.

    `horizon` may be a list, which gives the result a column `horizon` and its `slopes`. With
    aim="find", regret is the shortfall of the final answer. The other arguments are those of
    `simulate`. docs/policies.md has an example.
    """
    whole("trials", trials, least=2)
    whole("seed", seed, least=0)
    tuning = min(trials, 20) if tuning_trials is None else whole("tuning_trials", tuning_trials)
    if aim not in ("earn", "find"):
        raise InputError(f"aim must be 'earn' or 'find', not {aim!r}")
    check_aim(aim, given, averaged)
    horizons = _horizons(horizon)
    known: dict[str, Any] = {"noise_df": noise_df, "batch": batch, "slate": slate, "bounds": bounds}
    known |= {"given": given, "averaged": averaged, "pair": pair, "delay": delay, "drift": drift}
    known |= {"related": related, "related_counts": related_counts, "descriptors": descriptors}
    listed = {label: variants_of(label, given) for label, given in _named("policies", policies)}
    for label, (first, *_) in listed.items():
        warn_if_ignored(first.policy, label, known)
    cell_sds = noise_sd if isinstance(noise_sd, list | tuple) or np.ndim(noise_sd) else None
    pull_sd = real("noise_sd", noise_sd) if pulls != "bernoulli" and cell_sds is None else None
    runs: list[Row] = []
    tried: list[Row] = []
    for name, means in _named("problems", problems):
        draw = _drawing(name, means, cell_sds)
        reference = draw(derive_seed(seed, name, "reference")).means
        problem = Problem(draw, reference, horizons, pull_sd, told_sd, pulls, aim, known)
        for label, variants in listed.items():
            chosen = dict.fromkeys(horizons, variants[0])
            if len(variants) > 1:
                chosen, rows = _tune(problem, variants, _seeds(seed, name, "tuning", tuning))
                tried += ({"problem": name, "policy": label} | row for row in rows)
            # One run at a time, or a later one would find an earlier one's estimate ready.
            for length, best in chosen.items():
                entrant = Entrant(label, best.policy, best.setting)
                seeds = _seeds(seed, name, "evaluation", trials)
                found = run_trials(replace(problem, horizons=[length]), [entrant], seeds, _timed)
                runs += ({"problem": name} | row for row in found)
    for row in tried:
        if row["edge"]:
            warnings.warn(
                f"on {row['problem']} at T = {row['horizon']}, tuning chose the {row['edge']} that "
                f"it tried for {row['policy']}. A wider list of settings might do better",
                stacklevel=2,
            )
    return Compared(pd.DataFrame(runs), tried, aim, by_horizon=isinstance(horizon, Iterable))


def _horizons(given: int | Iterable[int]) -> list[int]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not listed:
        raise InputError("horizon must be a whole number, or a list of at least one")
    return sorted({whole("horizon", horizon) for horizon in listed})


def _named(argument: str, given: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"{argument} must be a dict that gives at least one of them a name")
    if len({*map(str, given)}) < len(given):
        raise InputError(f"two {argument} have the same name")
    return ((str(name), value) for name, value in given.items())


def _drawing(name: str, means: Any, cell_sds: ArrayLike | None) -> Callable[[int], Draw]:
    def draw(seed: int) -> Draw:
        grid = means(stream(seed, "matrix")) if callable(means) else means
        return Draw(checked_means(f"the problem {name}", grid), noise_sd=cell_sds)

    return draw


def _seeds(root: int, problem: str, stage: str, count: int) -> list[tuple[int, int]]:
    return [(k, derive_seed(root, problem, stage, k)) for k in range(count)]


def _tune(
    problem: Problem, variants: list[Variant], seeds: Seeds
) -> tuple[dict[int, Variant], list[Row]]:
    """The best variant at each horizon, and a row for each that was tried there.

    A tie goes to the earlier variant.
    """
    entrants = [Entrant("", variant.policy) for variant in variants]
    found = [row["regret"] for row in run_trials(problem, entrants, seeds, regret)]
    regrets = np.reshape(found, (-1, len(variants), len(problem.horizons)))
    chosen, rows = {}, []
    for place, horizon in enumerate(problem.horizons):
        trials = pd.DataFrame(regrets[:, :, place])
        means, halves = trials.mean(), half_width(trials.std(), len(trials))
        chosen[horizon] = best = variants[means.argmin()]
        of_its_class = (other.arguments for other in variants if other.kind == best.kind)
        edge = edges(best.arguments, of_its_class)
        for variant, mean, half in zip(variants, means, halves, strict=True):
            rows.append(
                {"horizon": horizon, "setting": variant.setting}
                | {"regret": mean, "low": mean - half, "high": mean + half}
                | {"chosen": variant is best, "edge": edge if variant is best else ""}
            )
    return chosen, rows


def _timed(bout: Bout) -> Iterator[Row]:
    start = time.perf_counter()
    ((path, _),) = regret_paths(bout)
    row = {"horizon": path.size, "regret": path[-1], "seconds": time.perf_counter() - start}
    yield row | {"seed": bout.seed, "curve": path[curve_steps(path.size) - 1]}
