"""A trial: one grid of means and one stream of noise, and the runs of policies on it."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, repeat
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from twosided.bandits.batches import LEAST_BATCH, Stretches, play_shares
from twosided.bandits.checks import bounds_of, descriptors_of, real, sides_of, whole
from twosided.bandits.drift import drifting
from twosided.bandits.protocol import Learner, Policy, Task
from twosided.bandits.roles import (
    check_slate,
    check_unpaired,
    checked_roles,
    gaps,
    in_one_order,
    layout,
    slate_gaps,
)
from twosided.bandits.stepwise import play_stepwise
from twosided.bandits.world import World
from twosided.core.arrays import Floats, Ints
from twosided.core.bounds import Bounds
from twosided.core.pairs import checked_pair
from twosided.errors import InputError

Pulls = Literal["gaussian", "bernoulli"]


@dataclass(frozen=True)
class Run:
    """One simulated experiment.

    regret: cumulative, one value a step, against the best cell of the whole grid. With given sides
        it is against the arrival's best cell, and with averaged ones it is the setting's average
        against the best average. Where the means drift, it is against the best at that step.
    arms: the index on each side that was pulled at each step. rewards: what each pull returned.
        With slates these have an entry for each item, and `regret` has one for each arrival.
    unconverged: how many of the policy's estimates stopped short of their tolerance.
    choice: the final answer, an index for each side. It is the cell that the policy's model rates
        best or, without a model, the pulled cell with the largest mean − 2 standard errors.
        An averaged side has None, and with given sides there is no one answer.

    Where large batches of 0/1 pulls were divided by shares, a batch lists its pulls arm by arm.
    Beyond a million steps, the three arrays are then `batches.Steps`, which are indexed alike.
    """

    regret: Floats
    arms: Ints
    rewards: Floats
    unconverged: int
    choice: tuple[int | None, ...] | None = None


class Trial:
    """One grid and one stream of noise, which any number of policies can meet.

    The arguments are those of `simulate`.
    """

    _cell_sds: Floats | None = None  # if each cell has a noise of its own

    def __init__(
        self,
        means: ArrayLike,
        noise_sd: float | ArrayLike,
        told_sd: float | str,
        pulls: Pulls,
        seed: int,
        batch: int = 1,
        related: ArrayLike | None = None,
        related_counts: ArrayLike | None = None,
        given: Iterable[int] = (),
        averaged: Iterable[int] = (),
        descriptors: Mapping[int, ArrayLike] | None = None,
        noise_df: float | None = None,
        slate: int = 1,
        pair: Iterable[int] = (),
        delay: int = 0,
        drift: float = 0.0,
        bounds: Bounds | None = None,
    ) -> None:
        self.shape = sides_of(np.shape(means))
        self._pair = checked_pair(self.shape, pair)
        self._means = self._cells("the means", means)
        exists = ~np.isnan(self._means)
        if not exists.any():
            raise InputError("the means must be finite in at least one cell, but all are NaN")
        if pulls not in ("gaussian", "bernoulli"):
            raise InputError(f"pulls must be 'gaussian' or 'bernoulli', not {pulls!r}")
        lowest, highest = np.nanmin(self._means), np.nanmax(self._means)
        if pulls == "bernoulli" and not 0 <= lowest <= highest <= 1:
            raise InputError("Bernoulli pulls need means between 0 and 1")
        if noise_df is not None and (pulls == "bernoulli" or real("noise_df", noise_df) <= 2):
            raise InputError("noise_df must be above 2, and does not go with Bernoulli pulls")
        self._noise_df = noise_df
        self._roles = self._given, self._averaged = checked_roles(len(self.shape), given, averaged)
        check_unpaired(self._pair, *self._roles)
        self._gaps, self._batch = gaps(self._means, self.shape, *self._roles), whole("batch", batch)
        self._bernoulli, self._seed = pulls == "bernoulli", whole("seed", seed, least=0)
        self._delay, self._drift = whole("delay", delay, least=0), real("drift", drift)
        if isinstance(noise_sd, list | tuple) or np.ndim(noise_sd):
            self._noise_sd, self._cell_sds = 1.0, self._checked_cell_sds(noise_sd)
            true_sd = float(np.sqrt(np.mean(self._cell_sds[exists] ** 2)))
        else:
            self._noise_sd = true_sd = real("noise_sd", noise_sd)
        self._told_sd = None
        if told_sd != "unknown":
            self._told_sd = true_sd if told_sd == "true" else real("told_sd", told_sd)
        self._known: dict[str, Any] = self._related(related, related_counts)
        self._known["exists"] = None if exists.all() else exists
        self._known |= {"given": self._given, "averaged": self._averaged, "pair": self._pair}
        self._known["descriptors"] = descriptors_of(self.shape, descriptors)
        self._known["slate"] = self._slate = whole("slate", slate)
        self._known["bounds"] = self._bounds = bounds_of(bounds, self._means)
        self._draws = np.empty(0)
        self._memo: dict[str, tuple[Hashable, Any]] = {}

    def regret(self, policy: Policy, horizon: int) -> tuple[Floats, int]:
        """Just the `regret` and `unconverged` of `run`."""
        task, learner = self._start(policy, horizon)
        if stretches := self._split(task, learner):
            return stretches.steps(self._gaps[stretches.arms], cumulative=True), 0
        return self._regret(self._play(task, learner)[0]), learner.unconverged

    def run(self, policy: Policy, horizon: int) -> Run:
        task, learner = self._start(policy, horizon)
        if stretches := self._split(task, learner):
            (arms, rewards, lengths), steps = stretches, stretches.steps
            regret = steps(self._gaps[arms], cumulative=True)
            answer = self._choice(learner.answer(), arms, rewards, lengths)
            return Run(regret, steps(self._indices(arms)), steps(rewards), 0, answer)
        arms, rewards = self._play(task, learner)
        cells = self._indices(arms)
        choice = None if self._given else self._choice(learner.answer(), arms, rewards)
        return Run(self._regret(arms), cells, rewards, learner.unconverged, choice)

    def shortfall(self, choice: tuple[int | None, ...], horizon: int) -> float:
        """How far an answer falls short of the one that is best at the horizon."""
        indices = tuple(slice(None) if index is None else index for index in choice)
        last_means = next(islice(self._means_by_step(), horizon - 1, None))
        last_gaps = gaps(last_means, self.shape, *self._roles).reshape(self.shape)
        return float(np.nanmax(last_gaps[indices]))

    def _regret(self, arms: Ints) -> Floats:
        slates = arms.reshape(-1, self._slate)
        if self._drift:
            steps = zip(slates, self._means_by_step(), strict=False)
            return np.cumsum([self._gap(means, slate) for slate, means in steps])
        if self._slate == 1:
            return self._gaps[arms].cumsum()
        return slate_gaps(self._means, self.shape, self._given, slates).cumsum()

    def _gap(self, means: Floats, slate: Ints) -> float:
        """The regret of one step, at which the grid has these means."""
        if self._slate > 1:
            return slate_gaps(means, self.shape, self._given, slate[None])[0]
        if any(self._roles):
            return gaps(means, self.shape, *self._roles)[slate[0]]
        return np.fmax.reduce(means) - means[slate[0]]

    def _indices(self, arms: Ints) -> Ints:
        return np.column_stack(np.unravel_index(arms, self.shape))

    def _choice(
        self, answer: int | None, arms: Ints, rewards: Floats, repeats: Ints | int = 1
    ) -> tuple[int | None, ...]:
        if answer is None:
            table = layout(self.shape, self._averaged)
            settings = table.ravel().argsort()[arms] % table.shape[1]
            noise_sd = None if self._averaged else self._told_sd
            answer = table[0, _surest(settings, rewards, repeats * np.ones(arms.size), noise_sd)]
        indices = enumerate(np.unravel_index(answer, self.shape))
        return tuple(None if axis in self._averaged else int(index) for axis, index in indices)

    def _start(self, policy: Policy, horizon: int) -> tuple[Task, Learner]:
        horizon = whole("horizon", horizon) * self._slate
        task = Task(self.shape, horizon, self._told_sd, self._seed, self._memo, **self._known)
        policy.check_roles(*self._roles)
        if self._slate > 1:
            check_slate(task.table(), self._slate, self._averaged)
            policy.check_slates()
        return task, policy.start(task)

    def _noise(self) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(0,)))

    def _draw_noise(self, steps: int) -> Floats:
        if self._bernoulli:
            return self._noise().random(steps)
        if (df := self._noise_df) is None:
            return self._noise().normal(0, self._noise_sd, steps)
        return self._noise().standard_t(df, steps) * self._noise_sd * np.sqrt(1 - 2 / df)

    def _split(self, task: Task, learner: Learner) -> Stretches | None:
        """The run, if its batches are large enough to be divided by shares."""
        is_large = self._batch >= max(LEAST_BATCH, task.size) and self._slate == 1
        if learner.splits and self._bernoulli and is_large and not self._is_stepwise():
            return play_shares(learner, self._means, task.horizon, self._batch, self._noise())
        return None

    def _is_stepwise(self) -> bool:
        return bool(self._delay or self._drift) or self._cell_sds is not None

    def _means_by_step(self) -> Iterator[Floats]:
        """A longer run starts with the same ones."""
        if not self._drift:
            return repeat(self._means)
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(4,)))
        grid, step_sd = self._means.reshape(self.shape), self._drift * float(np.nanstd(self._means))
        return drifting(grid, step_sd, self._pair, self._bounds, self._bernoulli, rng)

    def _play(self, task: Task, learner: Learner) -> tuple[Ints, Floats]:
        """The arms that were pulled, and their rewards."""
        if self._draws.size < (horizon := task.horizon):
            self._draws = self._draw_noise(horizon)
        world = World(self._means, self._draws[:horizon], self._bernoulli)
        if self._is_stepwise():
            return play_stepwise(
                learner,
                (world._replace(means=means) for means in self._means_by_step()),
                np.ones(task.size) if self._cell_sds is None else self._cell_sds,
                self._arrivals(task),
                steps=horizon // self._slate,
                slate=self._slate,
                batch=self._batch,
                delay=self._delay,
            )
        if self._slate > 1:
            arrivals = self._arrivals(task)
            arrivals = np.zeros(horizon, np.int64) if arrivals is None else arrivals
            arms = learner.play_slates(world, self._batch, arrivals[: horizon // self._slate])
        elif self._batch > 1:
            arms = learner.play_batches(world, self._batch, self._arrivals(task))
        elif (arrivals := self._arrivals(task)) is not None:
            arms = learner.play_arrivals(world, arrivals)
        else:
            arms = learner.play(world)
        return arms, world.rewards(arms, 0)

    def _arrivals(self, task: Task) -> Ints | None:
        """Uniform over the rows that have a cell. A longer run starts with the same ones."""
        if not self._given:
            return None
        rows = np.flatnonzero(task.table().max(axis=1) >= 0)
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(3,)))
        return rows[(rng.random(task.horizon) * rows.size).astype(int)]

    def _cells(self, name: str, values: ArrayLike) -> Floats:
        try:
            grid = np.array(values, dtype=float, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be an array of numbers: {error}") from None
        if grid.shape != self.shape:
            raise InputError(f"{name} has the shape {grid.shape}, but the means have {self.shape}")
        if np.isinf(grid).any():
            raise InputError(f"{name} must be finite, or NaN where there is no value")
        return in_one_order(name, grid, self._pair)

    def _checked_cell_sds(self, noise_sd: ArrayLike) -> Floats:
        if self._bernoulli:
            raise InputError("a Bernoulli pull's noise follows from its mean: give no noise_sd")
        sds = self._cells("noise_sd", noise_sd)
        if not (sds[~np.isnan(self._means)] >= 0).all():
            raise InputError("noise_sd must be a number of at least 0 in every cell that exists")
        return sds

    def _related(self, means: ArrayLike | None, counts: ArrayLike | None) -> dict[str, Any]:
        if means is None:
            if counts is not None:
                raise InputError("related_counts needs related, the means that they belong to")
            return {}
        known = {"related": self._cells("related", means)}
        if counts is not None:
            known["related_counts"] = self._cells("related_counts", counts)
            if not (known["related_counts"][~np.isnan(known["related"])] >= 0).all():
                raise InputError("related_counts must be at least 0 wherever related has a value")
        return known


def _surest(arms: Ints, rewards: Floats, repeats: Floats, noise_sd: float | None) -> int:
    """The arm with the largest mean − 2 standard errors, so that one lucky reward does not win."""
    pulled, places = np.unique(arms, return_inverse=True)
    counts = np.bincount(places, repeats)
    means = np.bincount(places, repeats * rewards) / counts
    if noise_sd is None:
        squares = (repeats * (rewards - means[places]) ** 2).sum()
        noise_sd = np.sqrt(squares / max(counts.sum() - pulled.size, 1))
    return int(pulled[np.argmax(means - 2 * noise_sd / np.sqrt(counts))])
