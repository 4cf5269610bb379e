"""Runs a plain Python class as a policy."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from operator import index
from typing import Any

import numpy as np

from twosided.bandits.matrix_view import on_unfolding
from twosided.bandits.protocol import KNOWLEDGE, Learner, Policy, Task
from twosided.bandits.roles import Axes
from twosided.core.bounds import UNBOUNDED
from twosided.errors import InputError


@dataclass(frozen=True)
class Custom(Policy):
    """`factory(shape=, horizon=, noise_sd=, rng=)` gives an object with two methods:
    `choose()`, which returns an index for each side, and `observe(*indices, reward)`.

    A factory that names `exists`, `related`, `descriptors` or `bounds` gets those too, where the
    task has them. For roles it must name `given` or `averaged`, and `choose` then gets the given
    sides' indices. A class whose `observe` takes just a row and a column gets a larger grid's
    unfolding. For slates it must name `slate`, their size, and `choose` then returns a list of so
    many cells.
    """

    factory: Callable[..., Any]

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        role = "given" if given else "averaged"
        if (given or averaged) and role not in inspect.signature(self.factory).parameters:
            raise InputError(
                f"your policy needs an argument `{role}` to run with {role} sides; "
                "see docs/policies.md"
            )

    def check_slates(self) -> None:
        if "slate" not in inspect.signature(self.factory).parameters:
            raise InputError(
                "your policy needs an argument `slate` to fill one; see docs/policies.md"
            )

    def ignores(self) -> tuple[str, ...]:
        takes = inspect.signature(self.factory).parameters
        return tuple(name for name in KNOWLEDGE if name not in takes)

    def start(self, task: Task) -> Learner:
        is_plain = not (task.given or task.averaged) and task.slate == 1
        if len(task.shape) > 2 and is_plain and self._needs_matrix():
            return on_unfolding(task, self.start)
        told: dict[str, Any] = {"shape": task.shape, "horizon": task.horizon}
        told |= {role: axes for role in ("given", "averaged") if (axes := getattr(task, role))}
        told |= {"slate": task.slate} if task.slate > 1 else {}
        for name, array in {"exists": task.exists, "related": task.related}.items():
            if array is not None and name in inspect.signature(self.factory).parameters:
                told[name] = array.reshape(task.shape).copy()
        if task.descriptors and "descriptors" in inspect.signature(self.factory).parameters:
            told["descriptors"] = {axis: rows.copy() for axis, rows in task.descriptors.items()}
        if task.bounds != UNBOUNDED and "bounds" in inspect.signature(self.factory).parameters:
            told["bounds"] = task.bounds
        return _Adapter(self.factory(**told, noise_sd=task.noise_sd, rng=task.rng()), task)

    def _needs_matrix(self) -> bool:
        made = self.factory.func if isinstance(self.factory, partial) else self.factory
        if not callable(observe := getattr(made, "observe", None)):
            return False
        kinds = [argument.kind for argument in inspect.signature(observe).parameters.values()]
        return len(kinds) == 4 and inspect.Parameter.VAR_POSITIONAL not in kinds  # with self


def as_policy(policy: Policy | Callable[..., Any]) -> Policy:
    """One of ours as it is, or a user's class as one."""
    if isinstance(policy, Policy):
        return policy
    if not callable(policy) or (isinstance(policy, type) and issubclass(policy, Policy)):
        raise InputError(f"policy must be one such as LRB(), or your own class, not {policy!r}")
    return Custom(policy)


def class_name(policy: Policy) -> str:
    """What its user calls it."""
    made: Any = policy.factory if isinstance(policy, Custom) else type(policy)
    made = made.func if isinstance(made, partial) else made
    return getattr(made, "__name__", type(made).__name__)


class _Adapter(Learner):
    def __init__(self, inner: Any, task: Task) -> None:
        self._inner, self._shape, self._exists = inner, task.shape, task.exists
        self._given = task.given

    def choose(self) -> int:
        return self._arm(self._inner.choose())

    def choose_for(self, arrival: int) -> int:
        indices = self._indices(arrival)
        return self._arm_of_arrival(self._inner.choose(*indices), indices)

    def fill_slate(self, arrival: int, size: int) -> list[int]:
        choices = self._inner.choose(*(indices := self._indices(arrival)))
        listed = isinstance(choices, Iterable) and np.ndim(choices := list(choices)) == 2
        arms = [self._arm_of_arrival(choice, indices) for choice in choices] if listed else []
        if not len(arms) == len(set(arms)) == size:
            raise InputError(
                f"{type(self._inner).__name__}.choose{indices} returned {choices!r}, but a slate "
                f"is a list of {size} different cells"
            )
        return arms

    def _indices(self, arrival: int) -> tuple[int, ...]:
        sizes = [self._shape[axis] for axis in self._given]
        return tuple(map(int, np.unravel_index(arrival, sizes)))

    def _arm_of_arrival(self, choice: Any, indices: tuple[int, ...]) -> int:
        arm = self._arm(choice)
        if tuple(choice[axis] for axis in self._given) != indices:
            raise InputError(
                f"{type(self._inner).__name__}.choose{indices} returned {choice!r}, but it must "
                "keep the indices of the given sides"
            )
        return arm

    def _arm(self, choice: Any) -> int:
        name = type(self._inner).__name__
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
