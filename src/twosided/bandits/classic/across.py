"""Runs an index learner, which knows only a list of arms, on given or averaged sides.

An *index learner* pulls the arm with the highest score, as UCB does. Either each arrival (say, each
segment of visitors) gets a separate learner, or one learner pools the rewards of all arrivals.

The label of a *given* side is observed and not chosen, like a visitor's segment, and an *arrival*
is one combination of such labels. An *averaged* side is one over whose labels the final answer must
be good on average. A *setting* is a combination of the labels of the sides that are neither given
nor averaged. The *table* has the arms (flat indices of cells), with a row for each arrival or
combination of averaged labels and a column for each setting. It has −1 for a cell that does not
exist.
"""

from collections.abc import Callable, Sequence

import numpy as np

from twosided.bandits.classic.index_learner import IndexLearner
from twosided.bandits.classic.tournament import play_pooled
from twosided.bandits.protocol import Learner, Task
from twosided.bandits.roles import averages, besides, layout
from twosided.bandits.world import World
from twosided.core.arrays import Ints

TIE_STREAM = 1  # the policy's random stream that orders the rows with equally many pulls

Start = Callable[[Task], IndexLearner]


def start_with_roles(task: Task, start: Start, pooled: bool = False) -> Learner:
    """Start a learner that suits the roles of the task's sides, from `start` for a plain task.

    Averaged sides always get one pooled learner. Given sides get one if `pooled` is set, and
    otherwise a learner for each arrival.
    """
    if task.averaged or (task.given and pooled):
        return PooledLearner(task, start)
    return PerArrivalLearner(task, start) if task.given else start(task)


class _TableLearner(Learner):
    """A learner over the rows and columns of `Task.table`, which leaves choices to inner learners.

    An inner learner sees a grid with one row, whose arms are the settings.
    """

    def __init__(self, task: Task) -> None:
        self._task, self._table = task, task.table()
        self._position_in_table = layout(task.shape, task.given or task.averaged).ravel().argsort()

    def _locate(self, arm: int) -> tuple[int, int]:
        """Return the arm's row and its column, or setting, in the table."""
        return divmod(int(self._position_in_table[arm]), self._table.shape[1])

    def _inner_task(self, rows: Ints, horizon: int, seed: int, noise_sd: float | None) -> Task:
        """Return the task of an inner learner that serves these rows of the table.

        A setting exists if it does so in any of the rows. Its related mean is their average.
        """
        table, related = self._table[rows], self._task.related
        if related is not None:
            related = averages(np.where(table < 0, np.nan, related[table]))
        shape, exists = (1, table.shape[1]), table.max(axis=0) >= 0
        return Task(shape, horizon, noise_sd, seed, exists=exists, related=related)


class PerArrivalLearner(_TableLearner):
    """Keeps a separate learner for each arrival, each with an equal share of the horizon."""

    def __init__(self, task: Task, start: Start) -> None:
        super().__init__(task)
        self._start, self._seeds = start, task.rng().integers(2**62, size=len(self._table))
        self._horizon = max(task.horizon // int((self._table.max(axis=1) >= 0).sum()), 1)
        self._learners: dict[int, IndexLearner] = {}

    def choose(self) -> int:
        return self.choose_for(0)

    def choose_for(self, arrival: int) -> int:
        return int(self._table[arrival, self._learner(arrival).choose()])

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        settings = [self._locate(arm)[1] for arm in shown]
        return int(
            self._table[arrival, self._learner(arrival).choose_besides(arrival=0, shown=settings)]
        )

    def pulled(self, arm: int) -> None:
        row, setting = self._locate(arm)
        self._learner(row).pulled(setting)

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        row, setting = self._locate(arm)
        self._learner(row).take_total(setting, total, count, asked)

    def cancel(self, arm: int) -> None:
        row, setting = self._locate(arm)
        self._learner(row).cancel(setting)

    def play_arrivals(self, world: World, arrivals: Ints) -> Ints:
        arms = np.empty(arrivals.size, np.int64)
        for row in np.unique(arrivals):
            steps, row_arms = arrivals == row, self._table[row]
            row_world = World(world.means[row_arms], world.draws[steps], world.bernoulli)
            arms[steps] = row_arms[self._learner(int(row)).play(row_world)]
        return arms

    def _learner(self, row: int) -> IndexLearner:
        """Return the learner of the arrival with this row, and start it on first use."""
        if row not in self._learners:
            seed, noise_sd = int(self._seeds[row]), self._task.noise_sd
            task = self._inner_task(np.array([row]), self._horizon, seed, noise_sd)
            self._learners[row] = self._start(task)
        return self._learners[row]


class PooledLearner(_TableLearner):
    """Keeps one learner of the settings, which pools the rewards of all rows of the table.

    With averaged sides, the pulls of each setting go through the averaged labels in turn.
    """

    def __init__(self, task: Task, start: Start) -> None:
        super().__init__(task)
        # To a learner of averages, the differences between the averaged labels are further noise.
        # The stated sd would be too small, so that learner estimates the noise from its rewards.
        noise_sd = None if task.averaged else task.noise_sd
        rows = np.arange(len(self._table))
        self._inner = start(self._inner_task(rows, task.horizon, task.seed, noise_sd))
        # Each cell's number of pulls, plus a random fraction that breaks ties. A setting is next
        # pulled in the row where this is least, and never in a cell that does not exist.
        self._pull_counts = task.rng(TIE_STREAM).random(self._table.shape) + np.where(
            self._table < 0, np.inf, 0
        )

    def choose(self) -> int:
        setting = self._inner.choose()
        return int(self._table[self._pull_counts[:, setting].argmin(), setting])

    def choose_for(self, arrival: int) -> int:
        return self.choose_besides(arrival, ())

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        row_arms, candidates = self._table[arrival], self._inner.candidates()
        settings = [self._locate(arm)[1] for arm in shown]
        offered = besides(
            candidates[row_arms[candidates] >= 0], np.flatnonzero(row_arms >= 0), settings
        )
        return int(row_arms[self._inner.choose_among(offered)])

    def pulled(self, arm: int) -> None:
        row, setting = self._locate(arm)
        self._pull_counts[row, setting] += 1
        self._inner.pulled(setting)

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        self._inner.take_total(self._locate(arm)[1], total, count, asked)

    def cancel(self, arm: int) -> None:
        row, setting = self._locate(arm)
        self._pull_counts[row, setting] -= 1
        self._inner.cancel(setting)

    def play_arrivals(self, world: World, arrivals: Ints) -> Ints:
        inner, table = self._inner, self._table[:, self._inner.candidates()]
        # The compiled loop needs a stated noise sd, an index rule, and all candidates in each row.
        if self._task.noise_sd is None or inner.rule == "even" or (table[arrivals] < 0).any():
            return super().play_arrivals(world, arrivals)
        levels = inner.noise_sd() * inner.levels(np.arange(1.0, arrivals.size + 1))
        return play_pooled(world, table, arrivals, levels)
