"""BayesLowRank, this project's own policy. docs/bayes.md describes it.

The choices are made in `recommend/recommender.py`. This module only builds a `Recommender` for a
task, and gives it the interface of a `Learner`.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *policy* holds an algorithm's parameters, and a *learner* holds the state of one run
of it. A *task* is what a policy knows before its first pull, such as the grid's shape and the
horizon. The label of a *given* side is observed and not chosen, like a visitor's segment, and an
*arrival* is one combination of such labels. An *averaged* side is one over whose labels the final
answer must be good on average.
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

CONTENDERS = 256  # the number of promising cells whose posterior means decide the final answer


@dataclass(frozen=True)
class BayesLowRank(Policy):
    r"""Choose cells from the posterior of a Bayesian model of the whole grid. It needs no tuning.

    The model has an effect for each label, low-rank interactions and an effect for each cell
    (docs/model.md). It learns from every pull, and from related data and descriptors if there are
    any. There is no phase of forced exploration.

    With the aim "earn", the policy pulls the cell with the largest optimistic index. In its
    simplest form that is

    $$m + \kappa s,$$

    where $m$ is the cell's posterior mean and $s$ is its posterior sd, with extra weight on the
    uncertainty that it shares with other cells. Like a finite-horizon Gittins index, the multiplier
    $\kappa$ falls as the horizon nears. docs/bayes.md has the full formula, and docs/aims.md has
    the rules for the aim "find".

    This policy belongs to this project, and is not in the paper of Bayati, Cao and Chen.

    Parameters
    ----------
    aim : {"earn", "find"}, default "earn"
        "earn" keeps the cumulative regret low. If a side is given (observed and not chosen, like a
        visitor's segment), it does so for each label of that side. "find" seeks the best final
        answer, whatever the pulls on the way earn. If a side is averaged, that answer is the one
        that is best on average over the side's labels.

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.outer([1.0, 2.0, 3.0], [1.0, 2.0, 3.0, 4.0])
    >>> ts.simulate(means, ts.BayesLowRank(), horizon=30, noise_sd=0.1).choice
    (2, 3)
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
    """Start BayesLowRank's learner for a task.

    `priors` replaces the model's default priors, and `rules` the default table of acquisition
    rules, as in an ablation.
    """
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
    """Return a model of the task's grid that has its prior knowledge, and no rewards yet."""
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
    """Return the arms that a recommender may choose from in this task."""
    arms = np.arange(task.size) if task.exists is None else np.flatnonzero(task.exists)
    return Candidates(task.shape, task.table(), arms, task.pair, task.averaged)


class BayesLearner(Learner):
    """A `Recommender` with the interface of a `Learner`."""

    def __init__(self, recommender: Recommender) -> None:
        self.recommender = recommender
        self.splits = recommender.aim == "earn" and len(recommender.candidates.table) == 1

    def choose(self) -> int:
        return self.recommender.choose(arrival=0)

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
        model, has_exposure = self.recommender.model, not math.isnan(per)
        model.add(arm, total, per if has_exposure else count, model.period, se, has_exposure)
        is_single = count == 1 and math.isnan(se) and not has_exposure
        self.recommender.take_in(arm, float(total) if is_single else None, asked)

    take_total = take_row

    def cancel(self, arm: int) -> None:
        self.recommender.cancel(arm)

    def shares(self) -> Floats:
        candidates = self.recommender.candidates
        shares = np.zeros(math.prod(candidates.shape))
        shares[candidates.arms] = self.recommender.shares()
        return shares

    def untried(self) -> Flags | None:
        if (untried_arms := self.recommender.untried()) is None:
            return None
        return np.bincount(untried_arms, minlength=math.prod(self.recommender.candidates.shape)) > 0

    def answer(self) -> int:
        """Return the arm with the highest posterior mean, or an arm of the best average setting.

        With the aim "find" and no averaged side, only the arms that were tried are eligible.
        """
        model, candidates = self.recommender.model, self.recommender.candidates
        arms, aims_to_earn = candidates.arms, self.recommender.aim == "earn"
        if candidates.averaged:
            # The table has −1 for a cell that does not exist, which indexes the appended NaN.
            means = np.append(model.fit(Fitting(snapshots=8, quick=True)).moments()[0], np.nan)
            # Any arm of the best column will do, and the largest is never −1.
            return int(candidates.table[:, np.nanargmax(averages(means[candidates.table]))].max())
        if not aims_to_earn:
            tried_arms = np.intersect1d(model.tally.arms, arms, assume_unique=True)
            arms = tried_arms if tried_arms.size else arms
        posterior = model.fit(Fitting(quick=True, updated=aims_to_earn))
        arms = posterior.promising(arms, CONTENDERS, optimism=0.0)
        return int(arms[posterior.moments(arms)[0].argmax()])

    def beliefs(self) -> tuple[Floats, Floats] | None:
        """Return each arm's posterior mean and sd.

        Before the first reward the result is None, since nothing yet shows the rewards' level.
        """
        model = self.recommender.model
        return model.posterior().moments() if model.record.keys.size else None

    def play(self, world: World) -> Ints:
        return self.recommender.play(world, np.zeros(world.draws.size, np.int64))

    def play_arrivals(self, world: World, arrivals: Ints) -> Ints:
        return self.recommender.play(world, arrivals)
