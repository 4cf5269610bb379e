"""Adapts a user's plain Python class to the `Policy` and `Learner` interfaces.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *task* is what a policy knows before its first pull, such as the grid's shape and the
horizon. The label of a *given* side is observed and not chosen, like a visitor's segment, and an
*arrival* is one combination of such labels. A *slate* is several different arms that are shown
together. To *unfold* a grid is to arrange its cells as a matrix, with some sides combined into rows
and the others into columns.
"""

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
    """A policy that runs a user's class. docs/policies.md describes what the class must do.

    `factory(shape=, horizon=, noise_sd=, rng=)` must return an object with two methods: `choose()`,
    which returns an index for each side, and `observe(*indices, reward)`. The factory's signature
    says what else it can handle:

    - If it has an argument `exists`, `related`, `descriptors` or `bounds`, it gets that field of
      the task, where the task has one. `related` holds the cells' means in another setting.
    - To run with given or averaged sides, it needs the argument `given` or `averaged`. `choose` is
      then passed the indices of the given sides. An option is judged by its mean over the labels
      of the averaged sides.
    - To fill slates, it needs the argument `slate`, which is their size. `choose` then returns a
      list of that many cells.

    If `observe` takes just a row, a column and a reward, a grid with more sides is unfolded.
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
        parameters = inspect.signature(self.factory).parameters
        return tuple(name for name in KNOWLEDGE if name not in parameters)

    def start(self, task: Task) -> Learner:
        is_plain = not (task.given or task.averaged) and task.slate == 1
        if len(task.shape) > 2 and is_plain and self._needs_matrix():
            return on_unfolding(task, self.start)
        arguments: dict[str, Any] = {"shape": task.shape, "horizon": task.horizon}
        if task.given:
            arguments["given"] = task.given
        if task.averaged:
            arguments["averaged"] = task.averaged
        if task.slate > 1:
            arguments["slate"] = task.slate
        for name, array in {"exists": task.exists, "related": task.related}.items():
            if array is not None and name in inspect.signature(self.factory).parameters:
                arguments[name] = array.reshape(task.shape).copy()
        if task.descriptors and "descriptors" in inspect.signature(self.factory).parameters:
            arguments["descriptors"] = {
                axis: rows.copy() for axis, rows in task.descriptors.items()
            }
        if task.bounds != UNBOUNDED and "bounds" in inspect.signature(self.factory).parameters:
            arguments["bounds"] = task.bounds
        return _Adapter(self.factory(**arguments, noise_sd=task.noise_sd, rng=task.rng()), task)

    def _needs_matrix(self) -> bool:
        """Return whether the class's `observe` takes exactly a row, a column and a reward."""
        factory = self.factory.func if isinstance(self.factory, partial) else self.factory
        if not callable(observe := getattr(factory, "observe", None)):
            return False
        kinds = [argument.kind for argument in inspect.signature(observe).parameters.values()]
        return len(kinds) == 4 and inspect.Parameter.VAR_POSITIONAL not in kinds  # with self


def as_policy(policy: Policy | Callable[..., Any]) -> Policy:
    """Return a `Policy` unchanged, and wrap a user's class or factory in `Custom`."""
    if isinstance(policy, Policy):
        return policy
    if not callable(policy) or (isinstance(policy, type) and issubclass(policy, Policy)):
        raise InputError(f"policy must be one such as LRB(), or your own class, not {policy!r}")
    return Custom(policy)


def class_name(policy: Policy) -> str:
    """Return the name of the policy's class or, for a `Custom` one, that of the user's class."""
    factory: Any = policy.factory if isinstance(policy, Custom) else type(policy)
    factory = factory.func if isinstance(factory, partial) else factory
    return getattr(factory, "__name__", type(factory).__name__)


class _Adapter(Learner):
    """Translates between flat arms and a user's tuples of indices, and checks each choice."""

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
        is_list_of_cells = isinstance(choices, Iterable) and np.ndim(choices := list(choices)) == 2
        arms = (
            [self._arm_of_arrival(choice, indices) for choice in choices]
            if is_list_of_cells
            else []
        )
        if not len(arms) == len(set(arms)) == size:
            raise InputError(
                f"{type(self._inner).__name__}.choose{indices} returned {choices!r}, but a slate "
                f"is a list of {size} different cells"
            )
        return arms

    def _indices(self, arrival: int) -> tuple[int, ...]:
        """Return the arrival's index on each given side."""
        sizes = [self._shape[axis] for axis in self._given]
        return tuple(map(int, np.unravel_index(arrival, sizes)))

    def _arm_of_arrival(self, choice: Any, indices: tuple[int, ...]) -> int:
        """Return the arm of a choice, after checking that it keeps the arrival's indices."""
        arm = self._arm(choice)
        if tuple(choice[axis] for axis in self._given) != indices:
            raise InputError(
                f"{type(self._inner).__name__}.choose{indices} returned {choice!r}, but it must "
                "keep the indices of the given sides"
            )
        return arm

    def _arm(self, choice: Any) -> int:
        """Return the arm of a choice, after checking that it is a cell of the grid that exists."""
        name = type(self._inner).__name__
        try:
            arm = int(np.ravel_multi_index(tuple(map(index, choice)), self._shape))
        except (TypeError, ValueError):
            expected = "(row, col)" if len(self._shape) == 2 else "an index for each side"
            raise InputError(
                f"{name}.choose() returned {choice!r}; it must return {expected} as whole numbers "
                f"within a {' × '.join(map(str, self._shape))} grid"
            ) from None
        if self._exists is not None and not self._exists[arm]:
            raise InputError(
                f"{name}.choose() returned {choice!r}, a combination that does not exist; give "
                "the class an argument `exists` to learn which do"
            )
        return arm

    def pulled(self, arm: int) -> None:
        """Do nothing, since the user's class takes each of its choices to be pulled."""

    def observe(self, arm: int, value: float) -> None:
        self._inner.observe(*map(int, np.unravel_index(arm, self._shape)), value)
