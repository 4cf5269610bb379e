"""One simulated trial: a grid of means and a stream of noise, on which policies are run.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. The label of a *given* side is observed and not chosen, like a visitor's segment, and an
*arrival* is one combination of such labels. An *averaged* side is one over whose labels the final
answer must be good on average. A *slate* is several different arms that are shown together. A *gap*
is the regret of one pull, and a *share* is the fraction of a batch's pulls that an arm gets.
"""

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

# The keys of the seed's independent random streams. `Task.rng` has the key 1.
NOISE_KEY, ARRIVAL_KEY, DRIFT_KEY = 0, 3, 4

Pulls = Literal["gaussian", "bernoulli"]


@dataclass(frozen=True)
class Run:
    """The record of one simulated experiment, which `simulate` returns.

    Attributes
    ----------
    regret : ndarray
        The cumulative regret after each step, against the best cell of the whole grid. With given
        sides it is against the best cell that has the labels which arrived. With averaged sides it
        compares the pulled cell's average over those sides with the best such average. Where the
        means drift, it is against the best at that step. With slates it has one entry for each
        slate.
    arms : ndarray of int
        The cells that were pulled, with a row for each pull and a column of indices for each side.
        Each item of a slate has its own row.
    rewards : ndarray
        The reward of each pull.
    unconverged : int
        How many of the policy's matrix estimates stopped before they reached their tolerance.
    choice : tuple or None
        The final answer, as an index for each side. It is the cell that the policy's model rates
        best. For a policy without a model, it is the pulled cell with the largest mean reward minus
        2 standard errors. An averaged side has None for its index. With given sides there is no
        single answer, and `choice` is None.

    Notes
    -----
    Where large batches of 0/1 pulls were simulated in one go, each batch lists its pulls cell by
    cell, so read `regret` at the ends of batches. If such a run has over a million steps, the three
    arrays are not stored. They are then objects that can be indexed and sliced like arrays, and
    that have `shape`, `sum()` and `mean()`.

    Examples
    --------
    >>> import twosided as ts
    >>> run = ts.simulate([[0.0, 1.0], [2.0, 3.0]], ts.EvenSplit(), horizon=4, noise_sd=0.0)
    >>> sorted(run.rewards.tolist())
    [0.0, 1.0, 2.0, 3.0]
    >>> float(run.regret[-1]), run.choice
    (6.0, (1, 1))
    """

    regret: Floats
    arms: Ints
    rewards: Floats
    unconverged: int
    choice: tuple[int | None, ...] | None = None


class Trial:
    """One grid of means and one stream of noise, on which any number of policies can be run.

    Every run meets the same noise, arrivals and drift, so the results of different policies are
    paired. The arguments are those of `simulate`, and are checked here.
    """

    _cell_sds: Floats | None = None  # each cell's noise sd, if those differ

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
        self._means = self._checked_grid("the means", means)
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
        self._task_fields: dict[str, Any] = self._related(related, related_counts)
        self._task_fields["exists"] = None if exists.all() else exists
        self._task_fields |= {"given": self._given, "averaged": self._averaged, "pair": self._pair}
        self._task_fields["descriptors"] = descriptors_of(self.shape, descriptors)
        self._task_fields["slate"] = self._slate = whole("slate", slate)
        self._task_fields["bounds"] = self._bounds = bounds_of(bounds, self._means)
        self._draws = np.empty(0)
        self._memo: dict[str, tuple[Hashable, Any]] = {}

    def regret(self, policy: Policy, horizon: int) -> tuple[Floats, int]:
        """Return the `regret` and `unconverged` of `run`, without working out a final answer."""
        task, learner = self._start(policy, horizon)
        if stretches := self._play_by_shares(task, learner):
            return stretches.steps(self._gaps[stretches.arms], cumulative=True), 0
        return self._regret(self._play(task, learner)[0]), learner.unconverged

    def run(self, policy: Policy, horizon: int) -> Run:
        """Run the policy for `horizon` steps, and return the full record."""
        task, learner = self._start(policy, horizon)
        if stretches := self._play_by_shares(task, learner):
            (arms, rewards, lengths), steps = stretches, stretches.steps
            regret = steps(self._gaps[arms], cumulative=True)
            answer = self._choice(learner.answer(), arms, rewards, lengths)
            return Run(
                regret, steps(self._indices(arms)), steps(rewards), unconverged=0, choice=answer
            )
        arms, rewards = self._play(task, learner)
        cells = self._indices(arms)
        choice = None if self._given else self._choice(learner.answer(), arms, rewards)
        return Run(self._regret(arms), cells, rewards, learner.unconverged, choice)

    def shortfall(self, choice: tuple[int | None, ...], horizon: int) -> float:
        """Return the simple regret of a final answer: its gap to the best one at the horizon."""
        indices = tuple(slice(None) if index is None else index for index in choice)
        last_means = next(islice(self._means_by_step(), horizon - 1, None))
        last_gaps = gaps(last_means, self.shape, *self._roles).reshape(self.shape)
        return float(np.nanmax(last_gaps[indices]))

    def _regret(self, arms: Ints) -> Floats:
        """Return the cumulative regret after each step, for the arms that were pulled."""
        slates = arms.reshape(-1, self._slate)
        if self._drift:
            steps = zip(slates, self._means_by_step(), strict=False)
            return np.cumsum([self._gap(means, slate) for slate, means in steps])
        if self._slate == 1:
            return self._gaps[arms].cumsum()
        return slate_gaps(self._means, self.shape, self._given, slates).cumsum()

    def _gap(self, means: Floats, slate: Ints) -> float:
        """Return the regret of one step, at which the grid has these means."""
        if self._slate > 1:
            return slate_gaps(means, self.shape, self._given, slate[None])[0]
        if any(self._roles):
            return gaps(means, self.shape, *self._roles)[slate[0]]
        return np.fmax.reduce(means) - means[slate[0]]

    def _indices(self, arms: Ints) -> Ints:
        """Return each arm's index on each side, with a row for each arm."""
        return np.column_stack(np.unravel_index(arms, self.shape))

    def _choice(
        self, answer: int | None, arms: Ints, rewards: Floats, repeats: Ints | int = 1
    ) -> tuple[int | None, ...]:
        """Return the final answer as `Run.choice` has it.

        It is the learner's `answer` or, if that is None, the setting with the best lower confidence
        bound. `repeats` has the number of pulls that each arm and reward stand for.
        """
        if answer is None:
            table = layout(self.shape, self._averaged)
            settings = table.ravel().argsort()[arms] % table.shape[1]
            noise_sd = None if self._averaged else self._told_sd
            answer = table[
                0, _best_by_lower_bound(settings, rewards, repeats * np.ones(arms.size), noise_sd)
            ]
        indices = enumerate(np.unravel_index(answer, self.shape))
        return tuple(None if axis in self._averaged else int(index) for axis, index in indices)

    def _start(self, policy: Policy, horizon: int) -> tuple[Task, Learner]:
        """Check that the policy can run on this trial, and start its learner."""
        horizon = whole("horizon", horizon) * self._slate
        task = Task(self.shape, horizon, self._told_sd, self._seed, self._memo, **self._task_fields)
        policy.check_roles(*self._roles)
        if self._slate > 1:
            check_slate(task.table(), self._slate, self._averaged)
            policy.check_slates()
        return task, policy.start(task)

    def _noise_rng(self) -> np.random.Generator:
        """Return a new generator at the start of the trial's stream of noise."""
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(NOISE_KEY,)))

    def _draw_noise(self, steps: int) -> Floats:
        """Return the `World.draws` for that many pulls. A longer run starts with the same ones."""
        if self._bernoulli:
            return self._noise_rng().random(steps)
        if (df := self._noise_df) is None:
            return self._noise_rng().normal(0, self._noise_sd, steps)
        # Student's t has the variance df / (df − 2), which the last factor undoes.
        return self._noise_rng().standard_t(df, steps) * self._noise_sd * np.sqrt(1 - 2 / df)

    def _play_by_shares(self, task: Task, learner: Learner) -> Stretches | None:
        """Simulate the run by dividing each batch by shares, or return None if that does not suit.

        It suits large batches of plain 0/1 pulls, for a learner that `splits`.
        """
        is_large = self._batch >= max(LEAST_BATCH, task.size) and self._slate == 1
        if learner.splits and self._bernoulli and is_large and not self._is_stepwise():
            return play_shares(learner, self._means, task.horizon, self._batch, self._noise_rng())
        return None

    def _is_stepwise(self) -> bool:
        """Return whether the trial has a feature that only `play_stepwise` can simulate."""
        return bool(self._delay or self._drift) or self._cell_sds is not None

    def _means_by_step(self) -> Iterator[Floats]:
        """Return an iterator over each step's flat means. It is the same for every run."""
        if not self._drift:
            return repeat(self._means)
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(DRIFT_KEY,)))
        grid, step_sd = self._means.reshape(self.shape), self._drift * float(np.nanstd(self._means))
        return drifting(grid, step_sd, self._pair, self._bounds, self._bernoulli, rng)

    def _play(self, task: Task, learner: Learner) -> tuple[Ints, Floats]:
        """Run the learner in the fastest loop that suits, and return its arms and their rewards."""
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
        """Draw each step's arrival, or return None if no side is given.

        Arrivals are uniform over the rows of `Task.table` that have a cell. A longer run starts
        with the same ones.
        """
        if not self._given:
            return None
        rows = np.flatnonzero(task.table().max(axis=1) >= 0)
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(ARRIVAL_KEY,)))
        return rows[(rng.random(task.horizon) * rows.size).astype(int)]

    def _checked_grid(self, name: str, values: ArrayLike) -> Floats:
        """Check an argument that has a value for each cell, and return it as a flat array."""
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
        sds = self._checked_grid("noise_sd", noise_sd)
        if not (sds[~np.isnan(self._means)] >= 0).all():
            raise InputError("noise_sd must be a number of at least 0 in every cell that exists")
        return sds

    def _related(self, means: ArrayLike | None, counts: ArrayLike | None) -> dict[str, Any]:
        """Check the related data, and return it as keyword arguments of `Task`."""
        if means is None:
            if counts is not None:
                raise InputError("related_counts needs related, the means that they belong to")
            return {}
        task_fields = {"related": self._checked_grid("related", means)}
        if counts is not None:
            task_fields["related_counts"] = self._checked_grid("related_counts", counts)
            if not (task_fields["related_counts"][~np.isnan(task_fields["related"])] >= 0).all():
                raise InputError("related_counts must be at least 0 wherever related has a value")
        return task_fields


def _best_by_lower_bound(
    arms: Ints, rewards: Floats, repeats: Floats, noise_sd: float | None
) -> int:
    """Return the arm with the largest mean − 2 standard errors, so that no lucky reward wins.

    Without `noise_sd`, the errors come from the pooled variance of the rewards within arms.
    """
    pulled_arms, arm_positions = np.unique(arms, return_inverse=True)
    counts = np.bincount(arm_positions, repeats)
    means = np.bincount(arm_positions, repeats * rewards) / counts
    if noise_sd is None:
        squares = (repeats * (rewards - means[arm_positions]) ** 2).sum()
        noise_sd = np.sqrt(squares / max(counts.sum() - pulled_arms.size, 1))
    return int(pulled_arms[np.argmax(means - 2 * noise_sd / np.sqrt(counts))])
