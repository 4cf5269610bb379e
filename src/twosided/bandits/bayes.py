"""BayesLowRank, which is ours and not the paper's. docs/bayes.md describes it.

It is a thin front, which gives `recommend/recommender.py` the form of a `Learner`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twosided.bandits.protocol import Learner, Policy, Task
from twosided.bandits.roles import Axes, averages, check_aim
from twosided.bandits.world import World
from twosided.core.arrays import Flags, Floats, Ints
from twosided.errors import InputError
from twosided.model.model import Model
from twosided.model.priors import Priors
from twosided.model.protocol import Fitting
from twosided.objective.objective import Objective
from twosided.recommend.plan import Aim, Candidates
from twosided.recommend.recommender import Recommender
from twosided.recommend.table import RuleTable

CONTENDERS = 256  # the cells that are looked at closely for the final answer


@dataclass(frozen=True)
class BayesLowRank(Policy):
    """Learn the grid's structure from every pull, and from related data. Nothing to tune.

    The aim "earn" keeps regret low on the way, for each arrival if sides are given. The aim "find"
    seeks the best answer at the end, on average if sides are averaged.
    """

    aim: Aim = "earn"

    def __post_init__(self) -> None:
        if self.aim not in ("earn", "find"):
            raise InputError(f"aim must be 'earn' or 'find', not {self.aim!r}")

    def check_roles(self, given: Axes, averaged: Axes) -> None:
        check_aim(self.aim, given, averaged)

    def check_slates(self) -> None:
        if self.aim == "find":
            raise InputError("a slate is shown to earn. To try several at once, ask for a batch")

    def start(self, task: Task) -> Learner:
        return learner_for(task, self.aim)


def learner_for(
    task: Task, aim: Aim, priors: Priors | None = None, rules: RuleTable | None = None
) -> "BayesLearner":
    """`priors` and `rules` stand in for the usual ones, as in an ablation."""
    recommender = Recommender(
        model_for(task, priors),
        aim,
        Objective(averaged=bool(task.averaged)),
        candidates_of(task),
        horizon=task.horizon,
        noise_sd=task.noise_sd,
        seed=task.seed,
        slate=task.slate,
        rules=rules,
    )
    return BayesLearner(recommender)


def model_for(task: Task, priors: Priors | None = None) -> Model:
    return Model(
        task.shape,
        task.noise_sd,
        task.seed,
        task.related,
        task.related_counts,
        priors,
        kind=task.kind,
        negated=task.negated,
        descriptors=task.descriptors,
        pair=task.pair,
        bounds=task.bounds,
        has_control=task.has_control,
    )


def candidates_of(task: Task) -> Candidates:
    arms = np.arange(task.size) if task.exists is None else np.flatnonzero(task.exists)
    return Candidates(task.shape, task.table(), arms, task.pair, task.averaged)


class BayesLearner(Learner):
    def __init__(self, recommender: Recommender) -> None:
        self.recommender = recommender
        self.splits = recommender.aim == "earn" and len(recommender.candidates.table) == 1

    def choose(self) -> int:
        return self.recommender.choose(0)

    def choose_for(self, arrival: int) -> int:
        return self.recommender.choose(arrival)

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int:
        return self.recommender.choose(arrival, shown)

    def pulled(self, arm: int) -> None:
        self.recommender.hand_out(arm)

    def take_row(
        self,
        arm: int,
        total: float,
        count: int,
        asked: bool = False,
        se: float = math.nan,
        per: float = math.nan,
    ) -> None:
        model, exposed = self.recommender.model, not math.isnan(per)
        model.add(arm, total, per if exposed else count, model.period, se, exposed)
        is_single = count == 1 and math.isnan(se) and not exposed
        self.recommender.take_in(arm, float(total) if is_single else None, asked)

    take_total = take_row

    def cancel(self, arm: int) -> None:
        self.recommender.cancel(arm)

    def shares(self) -> Floats:
        candidates = self.recommender.candidates
        found = np.zeros(math.prod(candidates.shape))
        found[candidates.arms] = self.recommender.shares()
        return found

    def untried(self) -> Flags | None:
        if (fresh := self.recommender.untried()) is None:
            return None
        return np.bincount(fresh, minlength=math.prod(self.recommender.candidates.shape)) > 0

    def answer(self) -> int:
        """A search answers with a cell that it has tried."""
        model, candidates = self.recommender.model, self.recommender.candidates
        arms, earns = candidates.arms, self.recommender.aim == "earn"
        if candidates.averaged:
            means = np.append(model.fit(Fitting(8, quick=True)).moments()[0], np.nan)
            return int(candidates.table[:, np.nanargmax(averages(means[candidates.table]))].max())
        if not earns and (tried := np.intersect1d(model.tally.arms, arms, assume_unique=True)).size:
            arms = tried
        posterior = model.fit(Fitting(quick=True, updated=earns))
        arms = posterior.promising(arms, CONTENDERS, 0.0)
        return int(arms[posterior.moments(arms)[0].argmax()])

    def beliefs(self) -> tuple[Floats, Floats] | None:
        """None before the first reward, which is the first hint of the rewards' offset."""
        model = self.recommender.model
        return model.posterior().moments() if model.record.keys.size else None

    def play(self, world: World) -> Ints:
        return self.recommender.play(world, np.zeros(world.draws.size, np.int64))

    def play_arrivals(self, world: World, arrivals: Ints) -> Ints:
        return self.recommender.play(world, arrivals)
