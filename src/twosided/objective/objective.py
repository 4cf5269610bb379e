"""The objective, which turns joint posterior draws of the outcomes into the options' utilities.

A *setting* is a combination of labels of the sides that can be chosen. A *group* is a set of
settings that compete with each other: there is one for each arrival (a combination of labels of the
given sides), or a single one if no side is given. An *option* is one setting in one group.

`values` always has the shape (outcomes, groups, settings, draws), with NaN where there is no
option. The reward is outcome 0. Each outcome has been multiplied by its sign, so that more is
better. An option's *slack* says how far it lies within its tightest limit. It is negative where the
option breaks a limit.

A *side* is a factor, and its *labels* are its levels. A *given* side, such as a visitor's segment,
is observed and not chosen. An *averaged* side is one over whose labels a choice must be good on
average. A *limit* is a constraint on an outcome, and a *trade-off* is an outcome to optimise beside
the reward.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from twosided.bandits.roles import averages
from twosided.core.arrays import Flags, Floats, Ints
from twosided.objective.front import epsilon_indicator, on_front
from twosided.objective.lists import misplaced

# A leader must keep the limits with at least this posterior probability, if any option does.
SAFE = 0.8
# What is sought: the one best reward, the best within limits, a Pareto front, or a shortlist.
Kind = Literal["best", "limited", "front", "list"]


class Limit(NamedTuple):
    """A constraint on an outcome, which holds where side·(value − bound) is at least 0."""

    outcome: int  # the outcome's index in `values`
    side: int  # 1 for a lower bound, and −1 for an upper bound
    bound: float
    of_control: bool = False  # whether `bound` is a margin to add to the control's value
    relative: bool = False  # whether that margin is a share of the control's value


@dataclass(frozen=True)
class Objective:
    """What is sought among the options. With the defaults, it is the one highest reward."""

    averaged: bool = False  # whether a setting is judged by its average over the averaged sides
    signs: tuple[int, ...] = (1,)  # −1 where an outcome's lowest value is its best
    limits: tuple[Limit, ...] = ()
    tradeoffs: tuple[int, ...] = ()  # the outcomes that are sought beside the reward
    controls: Ints | None = None  # the control's arm for each arrival or averaged label
    top: int | None = None  # the length of the shortlist, if the best few are sought
    above: float | None = None  # a mark that the reward must exceed, times the reward's sign

    @property
    def is_list(self) -> bool:
        """Whether a shortlist is sought."""
        return self.top is not None or self.above is not None

    @property
    def kind(self) -> Kind:
        """What is sought: the best reward, the best within limits, a front or a shortlist."""
        if self.is_list:
            return "list"
        if self.tradeoffs:
            return "front"
        return "limited" if self.limits else "best"

    @property
    def aims(self) -> list[int]:
        """The indices of the outcomes to maximise: the reward, and then the trade-offs."""
        return [0, *self.tradeoffs]

    def of_options(self, cells: Floats) -> Floats:
        """Turn values of cells into values of options, by averaging over any averaged sides.

        `cells` has the shape (arrivals or averaged labels, settings, …), and the result has the
        shape (groups, settings, …).
        """
        return averages(cells)[None] if self.averaged else cells

    def slack(self, values: Floats, controls: Floats | None, units: Floats) -> Floats:
        """Return how far within its tightest limit each option is, as (groups, settings, draws).

        Each outcome's distance is divided by its entry of `units`, so that limits on different
        outcomes can be compared. `controls` has the control's values, shaped like `values` with one
        setting. Without limits the slack is ∞, and where there is no option it is NaN.
        """
        # Adding 0 times the values puts NaN where there is no option.
        least_slack = np.broadcast_to(np.inf + 0 * values[0, ..., :1], values.shape[1:])
        for limit in self.limits:
            bound: Floats | float = limit.bound
            if limit.of_control:
                assert controls is not None
                control = controls[limit.outcome]
                bound = control + limit.bound * (abs(control) if limit.relative else 1)
            limit_slack = limit.side * (values[limit.outcome] - bound) / units[limit.outcome]
            least_slack = np.minimum(least_slack, limit_slack)
        return least_slack

    def worth(self, rewards: Floats, slack: Floats, otherwise: Floats | float) -> Floats:
        """Return the rewards, with `otherwise` in place of those of options that break a limit."""
        return np.where(slack < 0, otherwise, rewards) if self.limits else rewards

    def preference(self, values: Floats, slack: Floats, rng: np.random.Generator) -> Floats:
        """Return numbers that order each draw's options as `utility` does, but may cost less."""
        if self.limits or self.tradeoffs:
            return self.utility(values, slack, rng)
        return np.where(np.isnan(values[0]), -np.inf, values[0])

    def utility(self, values: Floats, slack: Floats, rng: np.random.Generator) -> Floats:
        """Return each option's utility in each draw, as (groups, settings, draws).

        The utility is about 0 for the draw's worst option, and −∞ where there is no option. An
        option that breaks a limit lies just below 0, and the lower the further it is from the
        limit.

        With trade-offs this is a random hypervolume scalarisation (Zhang and Golovin, ICML 2020).
        Each draw has its own random weights for the aims, so that the mean of a set's best utility
        grows with the volume that the set dominates.
        """
        aims = values[self.aims]
        lowest = np.fmin.reduce(aims, axis=2, keepdims=True)
        span = np.fmax.reduce(aims, axis=2, keepdims=True) - lowest
        scaled = (aims - lowest) / np.where(span > 0, span, 1)
        utility = scaled[0]
        if self.tradeoffs:
            weights = abs(rng.standard_normal((len(aims), 1, 1, aims.shape[-1])))
            weights /= np.linalg.norm(weights, axis=0)
            scaled += 1 / aims.shape[2]  # so that the front's ends, the worst in one aim, count too
            utility = (scaled / weights).min(axis=0) ** len(aims) + 1e-3 * scaled.sum(axis=0)
        utility = np.where(slack < 0, 1e-3 * np.arctan(slack), utility)
        return np.where(np.isnan(slack), -np.inf, utility)

    def front(self, values: Floats, slack: Floats) -> Flags:
        """Flag each draw's Pareto front among the options that keep the limits."""
        return on_front(values[self.aims], slack >= 0)

    def merit(self, means: Floats, slack: Floats, within: Floats) -> Floats:
        """Return the score by which the options are ranked, as (groups, settings).

        `means` has the posterior means, as (outcomes, groups, settings). `slack` is each option's
        mean slack, and `within` its probability of keeping the limits. The scores fall into bands:

        - From 3 to 4: safe options (`within` is at least `SAFE`) that are on the estimated Pareto
          front or shortlist, in the order of their reward.
        - From 2 to 3: the other safe options, in the order of their reward.
        - Below 1: unsafe options, in the order of `within`, with ties broken by the slack.
        """
        safe, count = within >= SAFE, means.shape[2]
        behind = np.empty(safe.shape)  # how many have a higher reward, or the same and come first
        np.put_along_axis(behind, np.argsort(-means[0], kind="stable"), np.arange(count), axis=1)
        merit = np.where(safe, 3 - (1 + behind) / count, within + 1e-6 * np.arctan(slack))
        if self.tradeoffs:
            merit += on_front(means[self.aims, ..., None], safe[..., None])[..., 0]
        if self.is_list:
            places = (
                np.where(safe, -means[0], np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
            )
            passes_mark = means[0] > (-np.inf if self.above is None else self.above)
            merit += safe & passes_mark & (places < (self.top or np.inf))
        return np.where(np.isnan(means[0]), np.nan, merit)

    def chosen(self, merit: Floats) -> Flags:
        """Flag what one would choose on stopping now: each group's leader, front or shortlist."""
        if self.is_list:
            return merit >= 3
        leaders = np.arange(merit.shape[1]) == np.nanargmax(merit, axis=1)[:, None]
        return leaders | (merit >= 3) if self.tradeoffs else leaders

    def shortfalls(self, values: Floats, slack: Floats, chosen: Flags, units: Floats) -> Floats:
        """Return the simple regret of the `chosen` options, as (groups, draws).

        It is how far the best option within the limits lies above the chosen one in reward, and ∞
        where the chosen one breaks a limit. For a shortlist it is the largest distance by which an
        option lies on the wrong side of the list's border. With trade-offs it is the additive
        ε-indicator of the chosen set, with each aim rescaled to the reward's unit by `units`.
        """
        if self.is_list:
            return misplaced(values[0], slack, chosen, self.top, self.above).max(axis=1)
        if not self.tradeoffs:
            rewards = self.worth(values[0], slack, -np.inf)
            leaders = rewards[np.arange(len(chosen)), chosen.argmax(axis=1)]
            best = np.fmax.reduce(rewards, axis=1)
            return np.subtract(best, leaders, np.full(best.shape, np.inf), where=leaders > -np.inf)
        aims = values[self.aims] * (units[0] / units[self.aims])[:, None, None, None]
        return epsilon_indicator(aims, slack >= 0, chosen)
