"""BayesLowRank, which is ours and not the paper's. docs/bayes.md describes it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twosided.bandits.earn import Round, Rule, begin, hand_out, optimism, play_round, take_in
from twosided.bandits.protocol import Learner, Policy, Task
from twosided.bandits.tally import PATIENCE
from twosided.bandits.world import Floats, Ints, World
from twosided.model.fit import Fit
from twosided.model.model import Model
from twosided.model.posterior import Posterior
from twosided.model.priors import Priors
from twosided.model.screening import promising
from twosided.model.shortlist import shortlist_of


@dataclass(frozen=True)
class BayesLowRank(Policy):
    """Learn the grid's structure from every pull, and from related data. Nothing to tune.

    Pulls the cell with the highest optimistic estimate, less optimistic as the horizon nears.
    """

    def start(self, task: Task) -> Learner:
        return BayesLearner(task, Priors(), Rule())


class _Prepared(NamedTuple):
    fit: Fit
    pending: dict[int, float]
    round: Round


class BayesLearner(Learner):
    """Fits the model on a thinning schedule, and follows a shortlist of cells in between.

    A round that is over is dropped at once but replaced only by the next pull, so a run of rewards
    costs one fit. `choose` prepares the replacement without adopting it.
    """

    def __init__(self, task: Task, priors: Priors, rule: Rule) -> None:
        related = task.related, task.related_counts
        self.model = Model(task.shape, task.noise_sd, task.seed, *related, priors)
        self._arms = np.arange(task.size) if task.exists is None else np.flatnonzero(task.exists)
        self._horizon, self._rule, self._step = max(task.horizon, 1), rule, 0
        self._arrived = 0  # rewards since the last fit
        self._pending: dict[int, float] = {}
        self._round: Round | None = None
        self._prepared: _Prepared | None = None

    def choose(self) -> int:
        now = self._round or self._prepare().round
        return int(now.shortlist.arms[now.indices.argmax()])

    def pulled(self, arm: int) -> None:
        now = self._round or self._adopt()
        self._step, self._pending[arm] = self._step + 1, self._pending.get(arm, 0) + 1
        if (cell := _place(now, arm)) is None:  # a replay of choices that other code made
            now.allowance[0] -= 1
        else:
            hand_out(now, cell)
        self._round = now if now.allowance.min() > 0 else None

    def observe(self, arm: int, value: float) -> None:
        self.take_total(arm, value, 1, asked=True)

    def take_total(self, arm: int, total: float, count: int, asked: bool = False) -> None:
        """A round goes on only through single rewards that it asked for."""
        now = self._round if asked and count == 1 else None
        if asked and (left := self._pending.pop(arm, 0) - 1) > 0:
            self._pending[arm] = left
        self._note(arm, total, count)
        if now and (cell := _place(now, arm)) is not None:
            take_in(now, cell, float(total))
        elif now:
            now.allowance[1] -= 1
        self._round = now if now and now.allowance.min() > 0 else None

    def answer(self) -> int:
        fit = self.model.fit()
        arms = promising(fit, self._arms, self._rule.shortlist, 0.0)
        return int(arms[Posterior((fit,)).moments(arms)[0].argmax()])

    def beliefs(self) -> tuple[Floats, Floats] | None:
        """None before the first reward, which is the first hint of the rewards' offset."""
        return self.model.posterior().moments() if self.model.record.keys.size else None

    def play(self, world: World) -> Ints:
        arms = np.empty(world.draws.size, np.int64)
        while (first := self._step) < arms.size:
            self._step = play_round(self._adopt(), world, arms, first)
            pulled = arms[first : self._step]
            self._note(pulled, world.rewards(pulled, first), 1)
        return arms

    def _note(self, arms: int | Ints, totals: float | Floats, count: int) -> None:
        self.model.add(arms, totals, count)
        self._arrived, self._round, self._prepared = self._arrived + np.size(arms), None, None

    def _adopt(self) -> Round:
        fit, self._pending, now = self._prepare()
        self.model.keep(fit)
        self._arrived, self._prepared = 0, None
        return now

    def _prepare(self) -> _Prepared:
        if self._prepared is None:
            fit, pending = self.model.fit(), self._faded()
            self._prepared = _Prepared(fit, pending, self._new_round(fit, pending))
        return self._prepared

    def _new_round(self, fit: Fit, pending: dict[int, float]) -> Round:
        rule, end, seen = self._rule, self._horizon, fit.evidence.arms.size
        while end <= self._step:  # past the horizon, plan for one twice as long
            end *= 2
        remaining = end - self._step
        # A large batch uses up the shortlist, and must still find cells unlike those pending.
        size = rule.shortlist + min(16 * len(pending), 4096 + 2 * len(pending))
        arms = promising(fit, self._arms, size, optimism(rule, remaining))
        arms = np.union1d(arms, list(pending)) if pending else arms
        awaited = np.zeros(arms.size)
        awaited[arms.searchsorted(list(pending))] = list(pending.values())
        steps = max(20, min(remaining // 2, self._step // 4))
        allowance = np.array([steps, max(min(4, 1 + seen // 3), rule.news * seen)], float)
        cells = shortlist_of(fit, arms), np.empty(arms.size)
        begin(now := Round(*cells, rule, float(remaining), allowance), awaited)
        return now

    def _faded(self) -> dict[int, float]:
        """Write off pulls as other rewards overtake them, or lost ones would bar their arms."""
        kept = math.exp(-self._arrived / (PATIENCE + 2 * sum(self._pending.values())))
        return {arm: kept * pulls for arm, pulls in self._pending.items() if kept * pulls > 0.01}


def _place(now: Round, arm: int) -> int | None:
    arms = now.shortlist.arms
    cell = int(arms.searchsorted(arm))
    return cell if cell < arms.size and arms[cell] == arm else None
