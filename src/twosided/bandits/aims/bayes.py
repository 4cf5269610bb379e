"""BayesLowRank, which is ours and not the paper's. docs/bayes.md describes it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from twosided.bandits.aims import traffic
from twosided.bandits.aims.average import Average
from twosided.bandits.aims.earn import Earn
from twosided.bandits.aims.find import Find
from twosided.bandits.aims.given import Given, for_slates
from twosided.bandits.aims.rounds import Round, Situation
from twosided.bandits.classic.index_learner import PATIENCE
from twosided.bandits.protocol import Learner, Past, Policy, Task
from twosided.bandits.roles import Axes, averages, besides, check_aim
from twosided.bandits.world import World
from twosided.core.arrays import Flags, Floats, Ints
from twosided.errors import InputError
from twosided.model.lowrank.screening import latent, promising
from twosided.model.model import Model
from twosided.model.priors import SCREEN, STRAIGHT, Priors

Rule = Earn | Given | Find | Average
CONTENDERS = 256  # the cells that are looked at closely for the final answer


@dataclass(frozen=True)
class BayesLowRank(Policy):
    """Learn the grid's structure from every pull, and from related data. Nothing to tune.

    The aim "earn" keeps regret low on the way, for each arrival if sides are given. The aim "find"
    seeks the best answer at the end, on average if sides are averaged.
    """

    aim: Literal["earn", "find"] = "earn"

    def __post_init__(self) -> None:
        if self.aim not in ("earn", "find"):
            raise InputError(f"aim must be 'earn' or 'find', not {self.aim!r}")

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        check_aim(self.aim, given, averaged)

    def check_slates(self) -> None:
        if self.aim == "find":
            raise InputError("a slate is shown to earn. To try several at once, ask for a batch")

    def start(self, task: Task) -> Learner:
        if task.averaged:  # a learned ceiling helps to rank top cells, but harms averages
            return BayesLearner(task, STRAIGHT, Average(axes=task.averaged))
        if self.aim == "find":
            return BayesLearner(task, SCREEN if task.noise_sd == 0 else Priors(), Find())
        if task.given or task.slate > 1:
            return BayesLearner(task, Priors(), for_slates(task.slate))
        return BayesLearner(task, Priors(), Earn())


class BayesLearner(Learner):
    """Fits the model on a thinning schedule, and lets the rule play a round after each fit.

    A round that is over is dropped at once but replaced only by the next pull, so a run of rewards
    costs one fit. `choose` prepares the replacement without adopting it.
    """

    def __init__(self, task: Task, priors: Priors, rule: Rule) -> None:
        known = task.shape, task.noise_sd, task.seed, task.related, task.related_counts
        self.model = Model(
            *known,
            priors,
            kind=task.kind,
            negated=task.negated,
            descriptors=task.descriptors,
            pair=task.pair,
            bounds=task.bounds,
            has_control=task.has_control,
        )
        self._arms = np.arange(task.size) if task.exists is None else np.flatnonzero(task.exists)
        self._table, self._noise_free = task.table(), task.noise_sd == 0
        self._horizon, self._rule, self._step = max(task.horizon, 1), rule, 0
        self._screens = self._noise_free and isinstance(rule, Find | Average)
        self.splits = isinstance(rule, Earn)
        self._period = 0  # of the rewards that name none
        self._arrived = 0  # rewards since the last fit
        self._pending: dict[int, float] = {}
        self._round: Round | None = None
        self._prepared: tuple[Round, dict[int, float]] | None = None

    def choose(self) -> int:
        return self.choose_for(0)

    def choose_for(self, arrival: int) -> int:
        return (self._round or self._prepare()[0]).choose(arrival)

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        """Beyond what the round has in view, by the largest mean + sd."""
        now = self._round or self._prepare()[0]
        if (
            arm := now.choose_besides(arrival, shown) if shown else now.choose(arrival)
        ) is not None:
            return arm
        arms = besides(np.empty(0, np.int64), self._table[arrival], shown)
        hopes = latent(now.fit, arms) if now.fit else self.model.glance(None).moments(arms)
        return int(arms[np.add(*hopes).argmax()])

    def pulled(self, arm: int) -> None:
        now = self._round or self._adopt()
        self._step, self._pending[arm] = self._step + 1, self._pending.get(arm, 0) + 1
        now.hand_out(arm)
        self._round = None if now.over else now

    def take_row(
        self,
        arm: int,
        total: float,
        count: int,
        asked: bool = False,
        se: float = math.nan,
        per: float = math.nan,
    ) -> None:
        """A round goes on only through plain single rewards that it asked for."""
        exposed = not math.isnan(per)
        now = self._round if asked and count == 1 and math.isnan(se) and not exposed else None
        if asked:
            self._settle(arm)
        self.model.add(arm, total, per if exposed else count, self._period, se, exposed)
        self._arrived, self._round, self._prepared = self._arrived + 1, None, None
        if now:
            now.take_in(arm, float(total))
            self._round = None if now.over else now

    take_total = take_row

    def cancel(self, arm: int) -> None:
        """The pull uses none of the horizon."""
        self._settle(arm)
        self._step, self._round, self._prepared = self._step - 1, None, None

    def resume(self, past: Past) -> None:
        """All at once, since the model needs only the rewards. That saves every earlier fit."""
        rewarded, rewards = past.counts > 0, past.rewards()
        self._period = int(rewards.levels[past.periods[rewarded] >= 0].max(initial=-1)) + 1
        self.model.take(rewards)
        pulls, size = ~rewarded & ~past.answers, self._table.size
        self._step = int(pulls.sum() - (~rewarded & past.answers).sum())
        awaited = np.bincount(past.arms, pulls.astype(float) - past.answers, size)
        arms, before = self._arms[awaited[self._arms] > 0], np.zeros(size)
        np.maximum.at(before, past.arms[pulls], rewarded.cumsum()[pulls])
        self._pending = dict(zip(arms.tolist(), awaited[arms].tolist(), strict=True))
        self._pending = self._faded(rewarded.sum() - before[arms])

    def shares(self) -> Floats:
        rule = traffic.FIND if isinstance(self._rule, Find | Average) else traffic.EARN
        return rule.shares(self.model, self._table, isinstance(self._rule, Average))

    def repeat_none(self) -> None:
        """Have a search choose only untried arms, whatever the noise."""
        self._screens = True

    def untried(self) -> Flags | None:
        if not self._screens:
            return None
        free = np.zeros(self._table.size, bool)
        free[self._arms] = True
        free[self.model.record.arms] = free[list(self._pending)] = False
        return free

    def answer(self) -> int:
        """A search answers with a cell that it has tried."""
        fit = self.model.fit()
        if isinstance(self._rule, Average):
            means = np.append(self.model.glance(fit).moments()[0], np.nan)
            return int(self._table[:, np.nanargmax(averages(means[self._table]))].max())
        tried = np.intersect1d(self.model.record.arms, self._arms)
        arms = tried if tried.size and isinstance(self._rule, Find) else self._arms
        arms = promising(fit, arms, CONTENDERS, 0.0) if fit else arms
        return int(arms[self.model.glance(fit, snapshots=0).moments(arms)[0].argmax()])

    def beliefs(self) -> tuple[Floats, Floats] | None:
        """None before the first reward, which is the first hint of the rewards' offset."""
        return self.model.posterior().moments() if self.model.record.keys.size else None

    def play(self, world: World) -> Ints:
        return self.play_arrivals(world, np.zeros(world.draws.size, np.int64))

    def play_arrivals(self, world: World, arrivals: Ints) -> Ints:
        arms = np.empty(world.draws.size, np.int64)
        while (first := self._step) < arms.size:
            self._step = self._adopt().play(world, arrivals, arms, first)
            pulled = arms[first : self._step]
            self.model.add_pulls(pulled, world.rewards(pulled, first), self._period)
        return arms

    def _settle(self, arm: int) -> None:
        if (left := self._pending.pop(arm, 0) - 1) > 0:
            self._pending[arm] = left

    def _adopt(self) -> Round:
        now, self._pending = self._prepare()
        self.model.keep(now.fit)
        self._arrived, self._prepared = 0, None
        return now

    def _prepare(self) -> tuple[Round, dict[int, float]]:
        if self._prepared is None:
            pending, end = self._faded([self._arrived] * len(self._pending)), self._horizon
            while end <= self._step:  # past the horizon, plan for one twice as long
                end *= 2
            rest = self._step, end - self._step, self._noise_free, self._screens
            now = Situation(self._arms, self._table, pending, *rest)
            self._prepared = self._rule.round(self.model, now), pending
        return self._prepared

    def _faded(self, overtaken: Iterable[float]) -> dict[int, float]:
        """Write off pulls as other rewards overtake them, or lost ones would bar their arms.

        `overtaken` has those rewards' number for each pending arm. A search without noise writes
        off none, since it must never repeat a cell.
        """
        if self._screens:
            return dict(self._pending)
        patience = PATIENCE + 2 * sum(self._pending.values())
        pairs = zip(self._pending.items(), overtaken, strict=True)
        left = {arm: math.exp(-rewards / patience) * pulls for (arm, pulls), rewards in pairs}
        return {arm: pulls for arm, pulls in left.items() if pulls > 0.01}
