"""Runs a learner that needs a matrix on a grid of any number of sides, by unfolding the grid.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. To *unfold* a grid is to arrange its cells as a matrix, with some sides combined into
rows and the others into columns. A *policy* holds an algorithm's parameters, and a *learner* holds
the state of one run of it.
"""

from collections.abc import Callable
from dataclasses import replace

from twosided.bandits.protocol import Learner, Task
from twosided.bandits.unfolding import unfold
from twosided.bandits.world import World
from twosided.core.arrays import Ints


def on_unfolding(task: Task, start: Callable[[Task], Learner]) -> Learner:
    """Start a learner on the grid's unfolding, and wrap it so that callers use the grid's arms.

    A grid with two sides is passed on as it is. Otherwise the descriptors are dropped, since they
    describe the labels of single sides, and a row of the unfolding combines several sides.
    """
    if len(task.shape) == 2:
        return start(task)
    unfolding = unfold(task.shape)
    arms = unfolding.arms.ravel()
    reordered = {
        name: values[arms]
        for name in ("exists", "related", "related_counts")
        if (values := getattr(task, name)) is not None
    }
    return _UnfoldedLearner(
        start(replace(task, shape=unfolding.shape, memo={}, descriptors={}, **reordered)), arms
    )


class _UnfoldedLearner(Learner):
    """Translates between the grid's arms and the matrix entries that the inner learner uses.

    `_arms` has the grid's arm for each entry of the matrix, and `_entry_of_arm` is its inverse.
    """

    def __init__(self, inner: Learner, arms: Ints) -> None:
        self._inner, self._arms, self._entry_of_arm = inner, arms, arms.argsort()

    def choose(self) -> int:
        return int(self._arms[self._inner.choose()])

    def pulled(self, arm: int) -> None:
        self._inner.pulled(int(self._entry_of_arm[arm]))

    def observe(self, arm: int, value: float) -> None:
        self._inner.observe(int(self._entry_of_arm[arm]), value)
        self.unconverged = self._inner.unconverged

    def answer(self) -> int | None:
        entry = self._inner.answer()
        return None if entry is None else int(self._arms[entry])

    def play(self, world: World) -> Ints:
        entries = self._inner.play(world._replace(means=world.means[self._arms]))
        self.unconverged = self._inner.unconverged
        return self._arms[entries]
