"""What is wanted of a grid. An objective turns joint draws of the outcomes into utilities.

An *option* is a setting for one group: an arrival if sides are given, and else the only group.
`values` are (outcomes, groups, settings, draws), with NaN where there is no option. The reward is
outcome 0, and each outcome is turned by its sign, so that more is better.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from twosided.bandits.roles import averages
from twosided.core.arrays import Flags, Floats, Ints
from twosided.objective.front import epsilon_indicator, on_front
from twosided.objective.lists import misplaced

SAFE = 0.8  # the chance to keep the limits that a leader must have, if any option has it
# What is sought: the one best reward, the best within limits, a Pareto front, or a shortlist.
Kind = Literal["best", "limited", "front", "list"]


class Limit(NamedTuple):
    """side·(value − bound) must be at least 0. Against the control, `bound` is a margin."""

    outcome: int
    side: int
    bound: float
    of_control: bool = False
    relative: bool = False  # the margin is a share of the control's value


@dataclass(frozen=True)
class Objective:
    """With its defaults, it is the highest reward. `controls` has an arm for each arrival."""

    averaged: bool = False
    signs: tuple[int, ...] = (1,)  # −1 where an outcome's lowest value is its best
    limits: tuple[Limit, ...] = ()
    tradeoffs: tuple[int, ...] = ()  # the outcomes that are sought beside the reward
    controls: Ints | None = None
    top: int | None = None  # a shortlist is sought: of so many,
    above: float | None = None  # or of those whose reward, as turned, beats this mark

    @property
    def is_list(self) -> bool:
        return self.top is not None or self.above is not None

    @property
    def kind(self) -> Kind:
        if self.is_list:
            return "list"
        if self.tradeoffs:
            return "front"
        return "limited" if self.limits else "best"

    @property
    def aims(self) -> list[int]:
        return [0, *self.tradeoffs]

    def of_options(self, cells: Floats) -> Floats:
        """From (rows of the table, settings, …) to (groups, settings, …)."""
        return averages(cells)[None] if self.averaged else cells

    def slack(self, values: Floats, controls: Floats | None, units: Floats) -> Floats:
        """How far within its tightest limit each option is, in its outcome's `units`.

        `controls` has the control's values, with one setting. Without limits the slack is ∞.
        """
        least = np.broadcast_to(np.inf + 0 * values[0, ..., :1], values.shape[1:])
        for limit in self.limits:
            bound: Floats | float = limit.bound
            if limit.of_control:
                assert controls is not None
                control = controls[limit.outcome]
                bound = control + limit.bound * (abs(control) if limit.relative else 1)
            within = limit.side * (values[limit.outcome] - bound) / units[limit.outcome]
            least = np.minimum(least, within)
        return least

    def worth(self, rewards: Floats, slack: Floats, otherwise: Floats | float) -> Floats:
        """The rewards, with another value for those of the options that break a limit."""
        return np.where(slack < 0, otherwise, rewards) if self.limits else rewards

    def preference(self, values: Floats, slack: Floats, rng: np.random.Generator) -> Floats:
        """Numbers that order each draw's options as `utility` does. They may be quicker to get."""
        if self.limits or self.tradeoffs:
            return self.utility(values, slack, rng)
        return np.where(np.isnan(values[0]), -np.inf, values[0])

    def utility(self, values: Floats, slack: Floats, rng: np.random.Generator) -> Floats:
        """About 0 for a draw's worst, and −∞ where there is no option.

        An option that breaks a limit lies just below 0, by how far it does. Each draw weighs the
        aims anew, so that a set's mean best utility grows as the volume that it dominates does
        (Zhang and Golovin, ICML 2020).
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
        """The options within the limits that no other such one beats in every aim."""
        return on_front(values[self.aims], slack >= 0)

    def merit(self, means: Floats, slack: Floats, within: Floats) -> Floats:
        """By this the options are ranked, from (outcomes, groups, settings) and their mean slack.

        First come those that are `SAFE`, by their reward and with the front or list ahead. Others
        follow by their chance to keep the limits, and then by how near they come.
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
            high = means[0] > (-np.inf if self.above is None else self.above)
            merit += safe & high & (places < (self.top or np.inf))
        return np.where(np.isnan(means[0]), np.nan, merit)

    def chosen(self, merit: Floats) -> Flags:
        """What stopping would choose: each group's leader, its whole front, or its shortlist."""
        if self.is_list:
            return merit >= 3
        leaders = np.arange(merit.shape[1]) == np.nanargmax(merit, axis=1)[:, None]
        return leaders | (merit >= 3) if self.tradeoffs else leaders

    def shortfalls(self, values: Floats, slack: Floats, chosen: Flags, units: Floats) -> Floats:
        """(groups, draws): how far the best within the limits lies beyond the chosen, as a reward.

        It is ∞ where those break a limit. With trade-offs, it is the most by which any option beats
        all the chosen in some aim, with each aim in its `units` (the ε-indicator).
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
