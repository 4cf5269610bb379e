"""Run a policy against a known matrix of mean rewards."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from twosided.bandits.checks import real, shape_of, whole
from twosided.bandits.custom import Custom
from twosided.bandits.protocol import Policy, Task
from twosided.bandits.world import Floats, Ints, World
from twosided.errors import InputError

Pulls = Literal["gaussian", "bernoulli"]


@dataclass(frozen=True)
class Run:
    """One simulated experiment.

    regret: cumulative, one value a step, against the best cell of the whole matrix.
    arms: the row and column pulled at each step. rewards: what each pull returned.
    unconverged: how many of the policy's estimates stopped short of their tolerance.
    """

    regret: Floats
    arms: Ints
    rewards: Floats
    unconverged: int


def simulate(
    means: ArrayLike,
    policy: Policy | Callable[..., Any],
    horizon: int = 2000,
    noise_sd: float = 0.1,
    seed: int = 0,
    *,
    pulls: Pulls = "gaussian",
    told_sd: float | Literal["true", "unknown"] = "true",
) -> Run:
    """Let a policy pull `horizon` cells. The same seed gives the same run.

    A pull returns the cell's mean plus Gaussian noise or, with pulls="bernoulli", 1 with the mean
    as its probability. The policy is told the shape, the horizon and `noise_sd`; `told_sd` tells
    it another noise level, or none. `policy` may also be a class of your own (docs/policies.md).
    """
    told = {"true": noise_sd, "unknown": None}.get(told_sd, told_sd)  # type: ignore[arg-type]
    trial = Trial(means, noise_sd, None if told is None else real("noise_sd", told), pulls, seed)
    return trial.run(policy if isinstance(policy, Policy) else _custom(policy), horizon)


def _custom(factory: Callable[..., Any]) -> Policy:
    if not callable(factory) or (isinstance(factory, type) and issubclass(factory, Policy)):
        raise InputError(f"policy must be one such as LRB(), or your own class, not {factory!r}")
    return Custom(factory)


class Trial:
    """One matrix and one stream of noise, which any number of policies can meet."""

    def __init__(
        self, means: ArrayLike, noise_sd: float, told_sd: float | None, pulls: Pulls, seed: int
    ) -> None:
        matrix = np.array(means, dtype=float, order="C")
        self.shape = shape_of(matrix.shape)
        if not np.isfinite(matrix).all():
            raise InputError("the means must be finite")
        if pulls not in ("gaussian", "bernoulli"):
            raise InputError(f"pulls must be 'gaussian' or 'bernoulli', not {pulls!r}")
        if pulls == "bernoulli" and not 0 <= matrix.min() <= matrix.max() <= 1:
            raise InputError("Bernoulli pulls need means between 0 and 1")
        self._means, self._gaps = matrix.ravel(), matrix.max() - matrix.ravel()
        self._noise_sd, self._told_sd = real("noise_sd", noise_sd), told_sd
        self._bernoulli, self._seed = pulls == "bernoulli", whole("seed", seed, least=0)
        self._draws = np.empty(0)
        self._memo: dict[str, tuple[Hashable, Any]] = {}

    def regret(self, policy: Policy, horizon: int) -> tuple[Floats, int]:
        """Just the `regret` and `unconverged` of `run`."""
        _, arms, unconverged = self._play(policy, horizon)
        return self._gaps[arms].cumsum(), unconverged

    def run(self, policy: Policy, horizon: int) -> Run:
        world, arms, unconverged = self._play(policy, horizon)
        cells = np.column_stack(np.divmod(arms, self.shape[1]))
        return Run(self._gaps[arms].cumsum(), cells, world.rewards(arms, 0), unconverged)

    def _play(self, policy: Policy, horizon: int) -> tuple[World, Ints, int]:
        horizon = whole("horizon", horizon)
        if self._draws.size < horizon:
            rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(0,)))
            self._draws = (
                rng.random(horizon) if self._bernoulli else rng.normal(0, self._noise_sd, horizon)
            )
        world = World(self._means, self._draws[:horizon], self._bernoulli)
        learner = policy.start(Task(self.shape, horizon, self._told_sd, self._seed, self._memo))
        arms = learner.play(world)
        return world, arms, learner.unconverged
