"""Runs a plain Python class as a policy."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from operator import index
from typing import Any

import numpy as np

from twosided.bandits.protocol import Learner, Policy, Task
from twosided.errors import InputError


@dataclass(frozen=True)
class Custom(Policy):
    """`factory(shape=, horizon=, noise_sd=, rng=)` gives an object with two methods:
    `choose()`, which returns an index for each side, and `observe(*indices, reward)`.

    A factory that names `exists` or `related` gets those arrays too, where the task has them.
    """

    factory: Callable[..., Any]

    def start(self, task: Task) -> Learner:
        told: dict[str, Any] = {"shape": task.shape, "horizon": task.horizon}
        for name, array in {"exists": task.exists, "related": task.related}.items():
            if array is not None and name in inspect.signature(self.factory).parameters:
                told[name] = array.reshape(task.shape).copy()
        return _Adapter(self.factory(**told, noise_sd=task.noise_sd, rng=task.rng()), task)


class _Adapter(Learner):
    def __init__(self, inner: Any, task: Task) -> None:
        self._inner, self._shape, self._exists = inner, task.shape, task.exists

    def choose(self) -> int:
        choice, name = self._inner.choose(), type(self._inner).__name__
        try:
            arm = int(np.ravel_multi_index(tuple(map(index, choice)), self._shape))
        except (TypeError, ValueError):
            wanted = "(row, col)" if len(self._shape) == 2 else "an index for each side"
            raise InputError(
                f"{name}.choose() returned {choice!r}; it must return {wanted} as whole numbers "
                f"within a {' × '.join(map(str, self._shape))} grid"
            ) from None
        if self._exists is not None and not self._exists[arm]:
            raise InputError(
                f"{name}.choose() returned {choice!r}, a combination that does not exist; give "
                "the class an argument `exists` to learn which do"
            )
        return arm

    def pulled(self, arm: int) -> None:
        """The class has seen its own choice."""

    def observe(self, arm: int, value: float) -> None:
        self._inner.observe(*map(int, np.unravel_index(arm, self._shape)), value)
