"""`compare`, which runs policies on paired simulated trials from Python, without a config.

A *problem* is an array of mean rewards, with an axis for each factor, and a *cell* is one of its
entries. A *pull* is one draw of a cell's reward, and a *trial* is one simulated run of a policy for
`horizon` pulls. A *variant* is one of several policies that are listed under one name for tuning.
"""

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
from twosided.harness.trials import Entrant, PlannedRun, Row, Seeds, run_trials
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
    r"""Simulate each policy on each problem many times, and report its regret with intervals.

    The trials are paired: within a trial, all policies meet the same means and the same noise. A
    list of policies under one name is tuned. The one with the lowest mean regret on separate tuning
    trials is chosen for each problem and horizon, and only that one is reported. A warning says
    where the chosen value of an argument is the lowest or the highest in its list.

    Parameters
    ----------
    problems : mapping of str to array_like or callable
        The problems by name. Each is an array of mean rewards, or a function that draws one from a
        NumPy `Generator` for each trial. With a fixed array the tuning trials have the same means
        as the reported ones, which favours a tuned policy.
    policies : mapping of str to Policy, class or list
        The policies by name. Each is a built-in policy, a class of your own (docs/policies.md), or
        a list of those to tune over.
    horizon : int or iterable of int, default 2000
        The number of pulls in a trial, $T$. A list gives the result's tables a column `horizon`,
        and two or more horizons give it `slopes`.
    noise_sd : float or array_like, default 0.1
        The standard deviation of a reward around its mean, $\sigma$, or an array with one for each
        cell. With Bernoulli pulls a number here is ignored, since the noise follows from the means.
    trials : int, default 50
        The number of reported trials of each policy on each problem. It must be at least 2.
    seed : int, default 0
        The root of the seeds of all trials.
    tuning_trials : int, optional
        The number of tuning trials of each policy in a list. By default there are as many as
        `trials`, up to 20.
    aim : {"earn", "find"}, default "earn"
        With "earn", the result's regret is the cumulative regret. With "find" it is the simple
        regret: how far the mean of the final answer falls short of the best mean.
    pulls : {"gaussian", "bernoulli"}, default "gaussian"
        Whether a reward is the mean plus noise, or 1 with the mean as its probability. This
        argument and all that follow are those of `simulate`, which describes them in full.
    told_sd : float, "true" or "unknown", default "true"
        The noise level that the policies are told.
    noise_df : float, optional
        The degrees of freedom of Student's t, for noise with long tails.
    batch : int, default 1
        The number of pulls after which rewards arrive.
    related : array_like, optional
        The cells' means at another time or in another setting.
    related_counts : array_like, optional
        The number of events behind each related mean.
    given : iterable of int, optional
        The axes whose indices are not chosen, but drawn at random for each visitor.
    averaged : iterable of int, optional
        The axes over which the final answer must be good on average. They need the aim "find".
    descriptors : mapping of int to array_like, optional
        For an axis, a row of numeric features for each label.
    slate : int, default 1
        The number of different cells that each visitor is shown at once.
    pair : iterable of int, optional
        Two axes that have the same labels, in no order.
    delay : int, default 0
        The number of pulls by which each reward is late.
    drift : float, default 0
        The sd of each step of each label's random walk, in sds of the means.
    bounds : tuple, optional
        The range that no mean leaves.

    Returns
    -------
    Compared
        Its `table` has each policy's mean regret with a 95% interval. It also has the DataFrames
        `curves`, `trials`, `tuning` and `slopes`, and the methods `plot` and `to_latex`.

    Examples
    --------
    >>> import twosided as ts
    >>> problems = {"small": [[0.0, 1.0], [2.0, 3.0]]}
    >>> policies = {"even": ts.EvenSplit(), "greedy": ts.SubsampledGreedy()}
    >>> result = ts.compare(problems, policies, horizon=100, noise_sd=0.1, trials=5)
    >>> result.table[["policy", "regret"]]
       policy  regret
    0    even   150.0
    1  greedy     6.0
    """
    whole("trials", trials, least=2)
    whole("seed", seed, least=0)
    tuning_count = (
        min(trials, 20) if tuning_trials is None else whole("tuning_trials", tuning_trials)
    )
    if aim not in ("earn", "find"):
        raise InputError(f"aim must be 'earn' or 'find', not {aim!r}")
    check_aim(aim, given, averaged)
    horizons = _horizons(horizon)
    simulation_settings: dict[str, Any] = {
        "noise_df": noise_df,
        "batch": batch,
        "slate": slate,
        "bounds": bounds,
    }
    simulation_settings |= {
        "given": given,
        "averaged": averaged,
        "pair": pair,
        "delay": delay,
        "drift": drift,
    }
    simulation_settings |= {
        "related": related,
        "related_counts": related_counts,
        "descriptors": descriptors,
    }
    variants_by_label = {
        label: variants_of(label, entry) for label, entry in _named("policies", policies)
    }
    for label, (first, *_) in variants_by_label.items():
        warn_if_ignored(first.policy, label, simulation_settings)
    cell_sds = noise_sd if isinstance(noise_sd, list | tuple) or np.ndim(noise_sd) else None
    pull_sd = real("noise_sd", noise_sd) if pulls != "bernoulli" and cell_sds is None else None
    runs: list[Row] = []
    tuning_rows: list[Row] = []
    for name, means in _named("problems", problems):
        draw = _drawing(name, means, cell_sds)
        reference = draw(derive_seed(seed, name, "reference")).means
        problem = Problem(
            draw, reference, horizons, pull_sd, told_sd, pulls, aim, simulation_settings
        )
        for label, variants in variants_by_label.items():
            best_variants = dict.fromkeys(horizons, variants[0])
            if len(variants) > 1:
                best_variants, rows = _tune(
                    problem, variants, _seeds(seed, name, "tuning", tuning_count)
                )
                tuning_rows += ({"problem": name, "policy": label} | row for row in rows)
            # Each policy and horizon gets trials of its own. A later run on the same trial would
            # find an earlier run's estimate in the cache, and so be timed as too fast.
            for length, best in best_variants.items():
                entrant = Entrant(label, best.policy, best.setting)
                seeds = _seeds(seed, name, "evaluation", trials)
                trial_rows = run_trials(
                    replace(problem, horizons=[length]), [entrant], seeds, _timed
                )
                runs += ({"problem": name} | row for row in trial_rows)
    for row in tuning_rows:
        if row["edge"]:
            warnings.warn(
                f"on {row['problem']} at T = {row['horizon']}, tuning chose the {row['edge']} that "
                f"it tried for {row['policy']}. A wider list of settings might do better",
                stacklevel=2,
            )
    return Compared(pd.DataFrame(runs), tuning_rows, aim, by_horizon=isinstance(horizon, Iterable))


def _horizons(argument: int | Iterable[int]) -> list[int]:
    """Check one horizon or several, and return the distinct ones in rising order."""
    horizons = (
        list(argument)
        if isinstance(argument, Iterable) and not isinstance(argument, str)
        else [argument]
    )
    if not horizons:
        raise InputError("horizon must be a whole number, or a list of at least one")
    return sorted({whole("horizon", horizon) for horizon in horizons})


def _named(argument: str, mapping: Any) -> Iterator[tuple[str, Any]]:
    """Check that an argument is a dict with distinct names, and return its names and values."""
    if not isinstance(mapping, Mapping) or not mapping:
        raise InputError(f"{argument} must be a dict that gives at least one of them a name")
    if len({*map(str, mapping)}) < len(mapping):
        raise InputError(f"two {argument} have the same name")
    return ((str(name), value) for name, value in mapping.items())


def _drawing(name: str, means: Any, cell_sds: ArrayLike | None) -> Callable[[int], Draw]:
    """Return a function from a trial's seed to its means, for an array or a generator of means."""

    def draw(seed: int) -> Draw:
        grid = means(stream(seed, "matrix")) if callable(means) else means
        return Draw(checked_means(f"the problem {name}", grid), noise_sd=cell_sds)

    return draw


def _seeds(root: int, problem: str, stage: str, count: int) -> list[tuple[int, int]]:
    """Return the number and the seed of each trial of a stage, such as tuning or evaluation."""
    return [(k, derive_seed(root, problem, stage, k)) for k in range(count)]


def _tune(
    problem: Problem, variants: list[Variant], seeds: Seeds
) -> tuple[dict[int, Variant], list[Row]]:
    """Return the variant with the lowest mean regret at each horizon, and the tuning table.

    The table has a row for each variant and horizon. A tie goes to the earlier variant.
    """
    entrants = [Entrant("", variant.policy) for variant in variants]
    all_regrets = [row["regret"] for row in run_trials(problem, entrants, seeds, regret)]
    regrets = np.reshape(all_regrets, (-1, len(variants), len(problem.horizons)))
    best_variants, rows = {}, []
    for place, horizon in enumerate(problem.horizons):
        trials = pd.DataFrame(regrets[:, :, place])
        means, half_widths = trials.mean(), half_width(trials.std(), len(trials))
        best_variants[horizon] = best = variants[means.argmin()]
        arguments_of_class = (other.arguments for other in variants if other.kind == best.kind)
        edge = edges(best.arguments, arguments_of_class)
        for variant, mean, half in zip(variants, means, half_widths, strict=True):
            rows.append(
                {"horizon": horizon, "setting": variant.setting}
                | {"regret": mean, "low": mean - half, "high": mean + half}
                | {"chosen": variant is best, "edge": edge if variant is best else ""}
            )
    return best_variants, rows


def _timed(planned: PlannedRun) -> Iterator[Row]:
    """Run a policy to one horizon, and yield its regret, its regret curve and its running time."""
    start = time.perf_counter()
    ((path, _),) = regret_paths(planned)
    row = {"horizon": path.size, "regret": path[-1], "seconds": time.perf_counter() - start}
    yield row | {"seed": planned.seed, "curve": path[curve_steps(path.size) - 1]}
