"""Builds the harness's `Problem` from a *spec*, which is a problem's settings as a plain dict.

The means come from a random family or generator, from the cells of a file, or from a log.

A *family* is a built-in distribution of grids, and a *generator* is a user's function that draws
one. A *log* is a table of past events. What a policy is *told*, such as the noise sd or the rank,
is its prior knowledge, and may differ from the truth. `turned` converts rewards to the sign in
which more is better.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from twosided.bandits.checks import bounds_of
from twosided.bandits.paper.contextual import draw_features, reward_matrix
from twosided.core.arrays import Floats
from twosided.core.bounds import UNBOUNDED, Bounds, clipped
from twosided.errors import InputError
from twosided.harness.families import draw_means
from twosided.harness.loading import load_function
from twosided.harness.problem import Draw, Problem, checked_means
from twosided.harness.seeds import derive_seed, stream
from twosided.studies.logs.cells import (
    grid_of,
    horizons_of,
    labels_of,
    pull_noise,
    roles_of,
    turned,
)
from twosided.studies.logs.described import numbers_of
from twosided.studies.logs.stages import tables_of

Spec = dict[str, Any]  # a spec that an earlier release recorded lacks the newer keys
_TRIAL_KEYS = "batch", "delay", "drift", "noise_df", "slate"  # passed on to each trial as they are
Read = Callable[[str], pd.DataFrame]


def load_problem(name: str, spec: Spec, settings: dict[str, Any], read: Read) -> Problem:
    """Return the problem that the spec describes, for the stage that `settings` names.

    `read` opens the job's inputs by name. Only the evaluation stage asks it for a log's test cells.
    """
    if spec.get("log"):
        return _log_problem(spec, settings, read)
    if spec.get("grid"):
        return _file_problem(spec, read)
    return generated(spec, derive_seed(settings["seed"], spec.get("seeded_as", name), "reference"))


def generated(spec: Spec, reference_seed: int) -> Problem:
    """Return a problem that draws new means in each trial, from a family or a user's generator.

    One draw with `reference_seed` gives the shape and scale that the tuning grids are based on.
    """

    def draw(seed: int) -> Draw:
        means, facts = _draw_grid(spec, stream(seed, "matrix"))
        if spec["between"]:
            means = np.interp(means, (np.nanmin(means), np.nanmax(means)), spec["between"])
        return Draw(turned(means, spec), facts, _told_bounds(spec, means), _cell_sds(spec, means))

    roles = {role: spec.get(role, ()) for role in ("given", "averaged")}
    reference = draw(reference_seed).means
    return _problem(spec, draw, reference, spec["horizons"], _one_sd(spec), "true", roles)


def _told_bounds(spec: Spec, means: Floats) -> dict[str, Bounds]:
    """Return the reward's `bounds` as a policy is told them.

    `means` and the spec have the user's sign. Policies maximise, so with `minimise` the bounds
    flip.
    """
    low, high = bounds_of(spec.get("bounds"), means)
    if spec.get("minimise"):
        low, high = (
            None if end is None else float(turned(np.array(end), spec)) for end in (high, low)
        )
    return {"bounds": (low, high)}


def _one_sd(spec: Spec) -> float | None:
    """Return the noise sd that all cells share, or None if each cell has a different one."""
    return None if isinstance(spec["noise_sd"], list | dict) else spec["noise_sd"]


def _cell_sds(spec: Spec, means: Floats) -> Any:
    """Return each cell's noise sd, if the spec lists them or names a function of the means."""
    if isinstance(stated := spec["noise_sd"], dict):
        return load_function(stated["function"])(means.copy())
    return stated if isinstance(stated, list) else None


def _sds_of_column(spec: Spec, cells: pd.DataFrame, sds: pd.DataFrame) -> Floats:
    """Return the noise sds from a file's column, in the shape of its grid of means."""
    sides = list(labels_of(cells))
    matched = cells[[*sides, "mean"]].merge(
        sds[[*sides, "mean"]], "left", sides, suffixes=("", "_sd")
    )
    if not (
        cells_without_sd := matched[matched["mean"].notna() & ~(matched["mean_sd"] >= 0)]
    ).empty:
        raise InputError(
            f"{spec['file']}: the column {spec['noise_sd']['column']} has no sd of at least 0 for "
            f"{' / '.join(cells_without_sd[sides].iloc[0])}"
        )
    return matched["mean_sd"].to_numpy(float).reshape(grid_of(cells).shape)


def _draw_grid(spec: Spec, rng: np.random.Generator) -> tuple[Any, dict[str, float]]:
    """Draw a grid of means, and return it with the facts that a policy may be told of it."""
    shape, rank = tuple(spec["shape"]), spec["rank"]
    if reference := spec.get("generator"):
        function = load_function(reference)
        arguments = {key: spec[key] for key in spec["passed"]} | spec["params"]
        if isinstance(arguments.get("shape"), list):
            arguments["shape"] = tuple(arguments["shape"])
        means = checked_means(reference, function(rng, **arguments))
        return means, {"rank": arguments.get("rank", rank)}
    if spec["family"] != "contextual":
        return draw_means(rng, spec["family"], spec["law"], shape, rank), {"rank": rank}
    features, context = draw_features(rng, shape, rank, spec["context"])
    norms = {"parameter_norm": features.ravel(), "context_norm": context}
    facts = {name: float(np.linalg.norm(vector)) for name, vector in norms.items()}
    return reward_matrix(features, context), {"rank": rank, **facts}


def _file_problem(spec: Spec, read: Read) -> Problem:
    """Return the problem of a file's cells.

    There is only one grid, so tuning meets the same means as evaluation, but with other noise.
    """
    means = grid_of(cells := read(spec["grid"]))
    if spec["between"]:
        means = np.interp(means, (np.nanmin(means), np.nanmax(means)), spec["between"])
    if spec["pulls"] == "bernoulli" and not 0 <= np.nanmin(means) <= np.nanmax(means) <= 1:
        raise InputError(f"{spec['file']}: Bernoulli pulls need means from 0 to 1, or `between`")
    if "noise_grid" in spec:
        sds = _sds_of_column(spec, cells, read(spec["noise_grid"]))
    else:
        sds = _cell_sds(spec, means)
    draw = Draw(turned(means, spec), known=_told_bounds(spec, means), noise_sd=sds)
    noise_sd, roles = _one_sd(spec), roles_of(cells, spec)
    return _problem(spec, lambda _: draw, draw.means, spec["horizons"], noise_sd, "true", roles)


def _log_problem(spec: Spec, settings: dict[str, Any], read: Read) -> Problem:
    """Return the problem of a log's cells, on the split that `tables_of` assigns to the stage.

    The horizons, and the noise that policies are told, always come from the historical cells.
    """
    historical, stage = read(f"{spec['log']}/historical"), settings["stage"]
    simulated_table, related_table = tables_of(
        spec, stage, settings.get("policy", {}).get("related", False)
    )
    cells = read(f"{spec['log']}/{simulated_table}")
    means = grid_of(cells)
    task_fields: dict[str, Any] = roles_of(historical, spec)
    if "ordered" in spec:
        task_fields["descriptors"] = numbers_of(
            historical, read(f"{spec['log']}/descriptors"), spec
        )
    if related_table:
        task_fields["related"] = turned(grid_of(read(f"{spec['log']}/{related_table}")), spec)

    def draw(seed: int) -> Draw:
        # The later half's means are drawn anew from their posterior in each trial. If they were
        # taken as known, the luck of one best cell would decide for or against the policies that
        # rely on history.
        drawn_means = means
        if simulated_table == "later":
            mean_sd = cells["mean_sd"].to_numpy().reshape(means.shape)
            drawn_means = means + mean_sd * stream(seed, "matrix").standard_normal(means.shape)
        # The additive fit of a thin cell can leave the bounds, or the range of a probability.
        drawn_means = clipped(drawn_means, spec.get("bounds") or UNBOUNDED)
        if spec["pulls"] == "bernoulli":
            drawn_means = drawn_means.clip(0, 1)
        return Draw(turned(drawn_means, spec), known=_told_bounds(spec, drawn_means))

    told_sd = pull_noise(historical, spec)
    noise_sd = pull_noise(cells, spec) if stage == "evaluation" else told_sd
    horizons = horizons_of(historical, spec)
    return _problem(spec, draw, grid_of(historical), horizons, noise_sd, told_sd, task_fields)


def _problem(
    spec: Spec,
    draw: Callable[[int], Draw],
    reference: Any,
    horizons: list[int],
    noise_sd: float | None,
    default_told_sd: float | str,
    task_fields: dict[str, Any],
) -> Problem:
    """Build the `Problem`, adding the settings that every kind of spec has.

    `default_told_sd` is the noise sd that policies are told, unless the spec states `told_sd`.

    `reference` is a grid of means that sets the scale of the tuning grids. `task_fields` has what
    every policy is told beside the noise, such as the given sides. A told sd of "true" stands for
    the sd that the simulation uses.
    """
    return Problem(
        draw,
        reference,
        horizons,
        noise_sd,
        told_sd=default_told_sd if spec.get("told_sd", "true") == "true" else spec["told_sd"],
        pulls=spec["pulls"],
        aim=spec.get("aim", "earn"),
        known=task_fields | {key: spec[key] for key in _TRIAL_KEYS if key in spec},
    )
