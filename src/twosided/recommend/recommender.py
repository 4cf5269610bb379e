"""The one path from rewards to a choice, which a table, an experiment and a simulation all take.

A *rule* is an acquisition function. After each fit of the model it makes a *plan*, which chooses
arms until the next fit is due. A *pull* tries one arm, and is *pending* until its reward comes in.
The label of a *given* side is observed and not chosen, like a visitor's segment, and an *arrival*
is one combination of such labels. A *screen* is a search that repeats no arm while any is untried.
A *slate* is several different arms that are shown together.
"""

import math
from collections.abc import Iterable, Sequence
from copy import copy, deepcopy
from typing import NamedTuple

import numpy as np

from twosided.bandits.world import World
from twosided.core.arrays import Floats, Ints
from twosided.model.model import Model
from twosided.model.protocol import Fitting
from twosided.objective.objective import Objective
from twosided.recommend.plan import PULLS_LEFT, Aim, Candidates, Fit, Plan, Posteriors, Request
from twosided.recommend.rules.shares import EARN, FIND, Shares
from twosided.recommend.table import RULES, RuleTable, rule_for

# The least and the most pulls from which a batch counts as large. Between the two, a batch is large
# if it has a pull for each arm that an arrival can be given.
LARGE_BATCH = 200, 1000
FEW_REPEATS = 3  # a search is a screen only while its median cell has at most this many rewards
# An untried arm is left out if its chance of giving a result is below this share of the best such
# chance.
WORTH_TRYING = 0.7
FADING_REWARDS = 20  # a pending pull fades by a factor e over at least this many other rewards
FORGOTTEN_PULLS = 0.01  # an arm's pending pulls are dropped once they have faded to this many


class Choices(NamedTuple):
    """Chosen arms, each with the probability that it was chosen, or NaN if that was not random."""

    arms: list[int]
    probabilities: list[float]


class Recommender:
    """Keeps the pending pulls, has the model fitted ever less often, and follows a rule's plans.

    A plan that is over is dropped at once, but is replaced only at the next pull, so a run of
    rewards costs one fit. Only `hand_out`, `take_in`, `cancel` and `play` change later choices.

    `fit` replaces `model.fit` where the objective has further outcomes. `chances_of_result` has
    each candidate's probability that a try gives a result and does not fail. `rules` replaces the
    table `RULES`.
    """

    def __init__(
        self,
        model: Model,
        aim: Aim,
        objective: Objective,
        candidates: Candidates,
        *,
        horizon: int,
        noise_sd: float | None,
        seed: int,
        slate: int = 1,
        fit: Fit | None = None,
        chances_of_result: Floats | None = None,
        rules: RuleTable | None = None,
    ) -> None:
        self.model, self.aim, self.objective, self.candidates = model, aim, objective, candidates
        self._horizon, self._noise_sd, self._seed = max(horizon, 1), noise_sd, seed
        self._slate, self._randomised, self._rules = slate, False, rules
        self._custom_fit, self._chances_of_result = fit, chances_of_result
        self._step, self._cancelled, self._answered_pulls = 0, 0, 0
        self._pending: dict[int, float] = {}
        self._rewards_since_plan = 0  # rewards since the plan began
        self._plan: Plan | None = None
        self._next: _NextPlan | None = None
        self._keeps_fits = True

    def recommend(
        self,
        n: int = 1,
        arrivals: Sequence[int] = (0,),
        slate: int = 1,
        randomised: bool | None = None,
    ) -> Choices:
        """Return the next n arms or slates for each of the arrivals, without changing any state.

        Fewer than n are returned if the untried arms run out, in a search without noise or in a
        screen that continues a table of earlier results. `randomised` choices are drawn with the
        probabilities that `shares` gives, and those are returned too. By default, a large batch
        with the aim to earn is randomised.
        """
        # The choices are made on a copy, so that asking changes nothing here.
        draft = copy(self)
        draft._pending, draft._keeps_fits = dict(self._pending), False
        draft._randomised = slate == 1 and self.is_large(n) if randomised is None else randomised
        keeps_plan = self._plan is not None and self.objective.kind == "best"
        if draft._randomised or (slate != self._slate and not keeps_plan):
            draft._slate, draft._plan, draft._next = slate, None, None
        elif self._plan is None:
            draft._next = self._upcoming()
        untried_arms = self.untried()
        if untried_arms is not None and (
            self._noise_sd == 0 or self.model.tally.rows > self._answered_pulls
        ):
            n = min(n, untried_arms.size)
        if (pulls := n * slate * len(arrivals)) > 1:
            draft._plan, draft._next = deepcopy((draft._plan, draft._next))
        choices = Choices([], [])
        for arrival in (arrival for arrival in arrivals for _ in range(n)):
            for place in range(slate):
                arm = draft.choose(arrival, choices.arms[len(choices.arms) - place :])
                choices.arms.append(arm)
                choices.probabilities.append(draft._current().probability(arrival, arm))
                if len(choices.arms) < pulls:
                    draft.hand_out(arm)
        return choices

    def shares(self, rule: Shares | None = None) -> Floats:
        """Return each candidate's share of a large batch. They add up to 1 for each arrival.

        By default they follow the rule that suits the aim.
        """
        rule = rule or (EARN if self.aim == "earn" else FIND)
        return rule.of(self._fit, self._request(self._pending)._replace(candidates=self.candidates))

    def is_large(self, n: int) -> bool:
        """Whether the aim is to earn, and n pulls are so many that they are dealt by shares."""
        least, most = LARGE_BATCH
        if self.aim != "earn" or n < least:
            return False
        return n >= min((self.candidates.places >= 0).sum(axis=1).max(), most)

    def untried(self) -> Ints | None:
        """Return the candidates that are neither tried nor pending, if only those may be chosen.

        Returns None if arms may be repeated.
        """
        if not self._is_screen():
            return None
        untried_arms = self._request(self._pending)._replace(candidates=self.candidates).fresh
        return untried_arms if untried_arms.size or self._noise_sd == 0 else None

    def choose(self, arrival: int, shown: Sequence[int] = ()) -> int:
        """Return one arm that is not among those already `shown` in the slate.

        If the plan considers no such arm, it is the one with the highest mean + sd.
        """
        plan = self._current()
        if not shown:
            return plan.choose(arrival)
        if (arm := plan.choose_besides(arrival, shown)) is not None:
            return arm
        arms = np.setdiff1d(self.candidates.table[arrival], [-1, *shown])
        upper_bounds = np.add(*self._fit(Fitting(quick=True, updated=True))[0].merits(arms))
        return int(arms[upper_bounds.argmax()])

    def hand_out(self, arm: int) -> None:
        """Note a pull, whoever chose it."""
        plan = self._plan or self._begin()
        self._step, self._pending[arm] = self._step + 1, self._pending.get(arm, 0) + 1
        plan.hand_out(arm)
        self._plan = None if plan.is_over else plan

    def take_in(self, arm: int, value: float | None, asked: bool) -> None:
        """Note that the model has received a row of this arm.

        `asked` says whether the row answers a pending pull. `value` is its reward if it is a plain
        single one, and else None. The plan goes on only after such a reward of a pending pull.
        """
        plan = self._plan if asked else None
        if asked:
            self._settle(arm)
            self._answered_pulls += 1
        self._rewards_since_plan, self._plan, self._next = self._rewards_since_plan + 1, None, None
        if plan and value is not None:
            plan.take_in(arm, value)
            self._plan = None if plan.is_over else plan

    def cancel(self, arm: int) -> None:
        """Note that a pending pull will have no reward. It then uses none of the horizon."""
        self._settle(arm)
        self._step, self._cancelled = self._step - 1, self._cancelled + 1
        self._plan = self._next = None

    def resume(
        self,
        step: int,
        cancelled: int,
        answers: int,
        pending: dict[int, float],
        overtaken: Floats,
    ) -> None:
        """Restore the counts of pulls, cancellations and answered pulls, and the pending pulls.

        `overtaken` has the number of rewards since each pending arm's last pull.
        """
        self._step, self._cancelled, self._answered_pulls = step, cancelled, answers
        self._pending = pending
        self._pending = self._faded(overtaken)

    def play(self, world: World, arrivals: Ints) -> Ints:
        """Simulate a pull for each arrival, whose reward comes at once."""
        arms = np.empty(world.draws.size, np.int64)
        while (first := self._step) < arms.size:
            self._step = self._answered_pulls = self._begin().play(world, arrivals, arms, first)
            pulled = arms[first : self._step]
            self.model.add_pulls(pulled, world.rewards(pulled, first))
        return arms

    def _fit(self, fitting: Fitting) -> Posteriors:
        return self._custom_fit(fitting) if self._custom_fit else (self.model.fit(fitting),)

    def _current(self) -> Plan:
        return self._plan or self._upcoming().plan

    def _upcoming(self) -> "_NextPlan":
        """Make the next plan if it is not yet made, without beginning it."""
        if self._next is None:
            pending, fittings = self._faded([self._rewards_since_plan] * len(self._pending)), []
            request = self._request(pending)

            def fit(fitting: Fitting) -> Posteriors:
                fittings.append(fitting)
                return self._fit(fitting)

            plan = rule_for(request, self._rules or RULES).plan(fit, request)
            if request.once:  # so that no plan outlasts the cells that it may choose
                plan.allowance[PULLS_LEFT] = min(plan.allowance[PULLS_LEFT], request.fresh.size)
            self._next = _NextPlan(plan, pending, fittings)
        return self._next

    def _begin(self) -> Plan:
        """Begin the next plan: the pending pulls fade, and the model keeps the plan's fits."""
        plan, self._pending, fittings = self._upcoming()
        if self._keeps_fits and not self._custom_fit:
            for fitting in fittings:
                self.model.keep(fitting)
        self._pending, self._rewards_since_plan, self._next = dict(self._pending), 0, None
        return plan

    def _request(self, pending: dict[int, float]) -> Request:
        """Return what a rule is told now, with these pulls pending."""
        end = self._horizon
        while end <= self._step:  # past the horizon, plan for one twice as long
            end *= 2
        request = Request(
            aim=self.aim,
            objective=self.objective,
            candidates=self.candidates,
            tried=self.model.tally,
            pending=pending,
            step=self._step,
            remaining=end - self._step,
            cancelled=self._cancelled,
            answered=self._answered_pulls > 0,
            slate=self._slate,
            randomised=self._randomised,
            noise_free=self._noise_sd == 0,
            once=False,
            seed=self._seed,
        )
        if self._chances_of_result is not None:
            request = request._replace(candidates=self._likely_to_run(request))
        return request._replace(once=True) if self._is_screen() and request.fresh.size else request

    def _likely_to_run(self, request: Request) -> Candidates:
        """Return the candidates without the untried ones that are likely to fail."""
        assert self._chances_of_result is not None
        arms = self.candidates.arms
        is_used = np.isin(arms, request.tried_or_pending)
        least_chance = WORTH_TRYING * self._chances_of_result[~is_used].max(initial=0)
        return self.candidates.only(arms[is_used | (self._chances_of_result >= least_chance)])

    def _is_screen(self) -> bool:
        """Whether this is a search that tries each arm once before it repeats any.

        That is a search without noise, or one with no stated noise whose rewards are not 0/1 events
        and whose cells have few repeats.
        """
        if self.aim != "find" or self._noise_sd is not None:
            return self.aim == "find" and self._noise_sd == 0
        counts = self.model.tally.counts
        return not ((counts.size and np.median(counts) > FEW_REPEATS) or self.model.family.binary)

    def _settle(self, arm: int) -> None:
        """Take one pull of this arm off those that are pending."""
        if (still_pending := self._pending.pop(arm, 0) - 1) > 0:
            self._pending[arm] = still_pending

    def _faded(self, later_rewards: Iterable[float]) -> dict[int, float]:
        """Return the pending pulls, written off in part as other rewards overtake them.

        Otherwise a lost reward would keep its arm from being chosen. `later_rewards` has the number
        of those rewards for each pending arm. A screen writes off none, since it must not repeat a
        cell.
        """
        if not self._pending or self._is_screen():
            return dict(self._pending)
        patience = FADING_REWARDS + 2 * sum(self._pending.values())
        pairs = zip(self._pending.items(), later_rewards, strict=True)
        faded_pulls = {
            arm: math.exp(-rewards / patience) * pulls for (arm, pulls), rewards in pairs
        }
        return {arm: pulls for arm, pulls in faded_pulls.items() if pulls > FORGOTTEN_PULLS}


class _NextPlan(NamedTuple):
    """A plan that is made, and begins with the next pull."""

    plan: Plan
    pending: dict[int, float]  # the pending pulls, as they will have faded by then
    fittings: list[Fitting]  # the fits that the plan asked for
