"""Runs a plain Python class as a policy."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import index
from typing import Any

from twosided.bandits.protocol import Learner, Policy, Task
from twosided.errors import InputError


@dataclass(frozen=True)
class Custom(Policy):
    """`factory(shape=, horizon=, noise_sd=, rng=)` gives an object with two methods:
    `choose()`, which returns (row, col), and `observe(row, col, reward)`.
    """

    factory: Callable[..., Any]

    def start(self, task: Task) -> Learner:
        told = {"shape": task.shape, "horizon": task.horizon, "noise_sd": task.noise_sd}
        return _Adapter(self.factory(**told, rng=task.rng()), task.shape)


class _Adapter(Learner):
    def __init__(self, inner: Any, shape: tuple[int, int]) -> None:
        self._inner, self._shape = inner, shape

    def choose(self) -> int:
        choice, (height, width) = self._inner.choose(), self._shape
        try:
            row, col = map(index, choice)
        except (TypeError, ValueError):
            row = col = -1
        if not (0 <= row < height and 0 <= col < width):
            raise InputError(
                f"{type(self._inner).__name__}.choose() returned {choice!r}; it must return "
                f"(row, col) as whole numbers within a {height} × {width} matrix"
            )
        return row * width + col

    def pulled(self, arm: int) -> None:
        """Simulated rewards are never pending."""

    def observe(self, arm: int, value: float) -> None:
        self._inner.observe(*divmod(arm, self._shape[1]), value)
