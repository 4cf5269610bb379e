"""OFUL (Abbasi-Yadkori, Pál and Szepesvári, 2011) for the paper's contextual setting."""

import math
from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import probability, real
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.world import World, reward
from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import kernel
from twosided.errors import InputError


@dataclass(frozen=True)
class OFUL(Unaided):
    """The optimistic linear bandit whose arm (j, k) holds the context X in block (j, k) of Θ.

    With one fixed context the arms are orthogonal. With q = ‖X‖², an arm pulled n times for a
    total of s has index q·s / (λ + n·q) + radius·√(q / (λ + n·q)), where
    radius = σ·√(Σ log(1 + n·q / λ) + 2 log(1 / δ)) + √λ·‖Θ‖. Ties go to a random arm.

    parameter_norm: ‖Θ‖, which OFUL's definition needs. context_norm: ‖X‖. ridge: λ. delta: δ.
    """

    parameter_norm: float
    context_norm: float
    ridge: float = 1.0
    delta: float = 0.01

    anytime = True

    def __post_init__(self) -> None:
        real("parameter_norm", self.parameter_norm)
        probability("delta", self.delta)
        if real("ridge", self.ridge) * real("context_norm", self.context_norm) == 0:
            raise InputError("ridge and context_norm must be above 0")

    def start(self, task: Task) -> Learner:
        return _Optimist(self, task)


class _Optimist(Learner):
    def __init__(self, policy: OFUL, task: Task) -> None:
        if task.noise_sd is None:
            raise InputError("OFUL needs the noise level")
        self._order = task.shuffled_arms()
        self._counts, self._sums = np.zeros(task.size), np.zeros(task.size)
        self._terms = (
            policy.ridge / policy.context_norm**2,
            float(task.noise_sd),
            2 * math.log(1 / policy.delta),
            math.sqrt(policy.ridge) * policy.parameter_norm,
        )

    def choose(self) -> int:
        return _best(self._order, self._counts, self._sums, self._terms)

    def pulled(self, arm: int) -> None:
        """OFUL takes no account of pending rewards."""

    def observe(self, arm: int, value: float) -> None:
        self._counts[arm] += 1
        self._sums[arm] += value

    def recall(self, arm: int, value: float) -> None:
        self.observe(arm, value)

    def play(self, world: World) -> Ints:
        return _play(world, self._order, self._counts, self._sums, self._terms)


@kernel
def _best(order: Ints, counts: Floats, sums: Floats, terms: tuple[float, ...]) -> int:
    prior, noise_sd, confidence, bias = terms
    for count in counts:
        confidence += np.log1p(count / prior)
    radius, best, top = noise_sd * np.sqrt(confidence) + bias, 0, -np.inf
    for arm in order:
        index = sums[arm] / (prior + counts[arm]) + radius / np.sqrt(prior + counts[arm])
        if index > top:
            best, top = arm, index
    return best


@kernel
def _play(
    world: World, order: Ints, counts: Floats, sums: Floats, terms: tuple[float, ...]
) -> Ints:
    arms = np.empty(world.draws.size, np.int64)
    for step in range(arms.size):
        arms[step] = arm = _best(order, counts, sums, terms)
        counts[arm] += 1
        sums[arm] += reward(world, arm, step)
    return arms
