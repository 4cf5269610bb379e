"""The posterior comparison of the options: their chances, expected losses and credible intervals.

All figures come from joint draws of the outcomes. A *setting* is a combination of the labels that
can be chosen. A *group* is the settings that compete for one kind of visitor, and an *option* is
one setting in one group. An option's *slack* is how far it lies within its tightest limit. A cell
is *on offer* if it exists and may be chosen. objective.py gives the shapes of the arrays.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.protocol import DRAWS, OutcomePosterior
from twosided.objective.lists import among_top, misplaced
from twosided.objective.objective import Objective

MOST_REPEATS = 8  # on a small grid, up to this many times the posterior's usual number of draws
MOST_VALUES = 2**20  # cells times draws, beyond which the draws come in several blocks
CHUNK = 2**12  # cells that are drawn at a time


class DrawBlock(NamedTuple):
    """A batch of joint posterior draws, in the shapes that the methods of `Objective` take."""

    values: Floats
    controls: Floats | None  # the control's values, if a limit is relative to the control
    slack: Floats


class OptionSummary(NamedTuple):
    """Each option's posterior summary, as (groups, settings). Losses have the reward's unit."""

    merit: Floats  # the score that ranks the options: see `Objective.merit`
    chosen: Flags  # the options that one would choose on stopping now
    sd: Floats  # the posterior sd of the mean reward
    chance_best: Floats  # of keeping the limits with the best reward of all options that do
    chance_within: Floats  # of keeping the limits
    chance_front: Floats  # of being on the Pareto front; NaN without trade-offs
    chance_top: Floats  # of being among the best `top`; NaN if that is not asked
    chance_above: Floats  # of beating the mark; NaN if there is none
    border: Floats  # the expected distance on the wrong side of a shortlist's border
    expected_loss: Floats  # the expected simple regret of choosing the option
    shortfalls: Floats  # one for each draw: the regret of the chosen, averaged over the groups


class CredibleIntervals(NamedTuple):
    """The ends of 95% credible intervals, as (groups, settings).

    An interval is widened where needed to hold the estimate. The last three fields are NaN without
    a control.
    """

    low: Floats
    high: Floats
    lead_low: Floats  # the interval of the option's mean minus the control's
    lead_high: Floats
    chance_ahead: Floats  # the probability that the option beats the control


class OptionComparison:
    """Compares the options under an objective, given one posterior for each outcome.

    Arrays over the options have NaN where there is no option.

    Parameters
    ----------
    objective : Objective
        What is sought.
    options : array of int
        The arm of each cell, with a row for each arrival or averaged label and a column for each
        setting. It has −1 where a cell is not on offer.
    *posteriors : OutcomePosterior
        The reward's posterior, and then that of each further outcome.

    Attributes
    ----------
    table : array of int
        The rows of `options` that have at least one cell.
    means : array
        The posterior means, as (outcomes, groups, settings).
    mean : array
        The posterior means of the reward alone.
    units : array
        Each outcome's spread over the options, which puts the outcomes on a common scale.
    """

    def __init__(self, objective: Objective, options: Ints, *posteriors: OutcomePosterior) -> None:
        self.objective, self._posteriors = objective, posteriors
        self._rows = options.max(axis=1) >= 0
        self.table = options[self._rows]
        self._open = self.table >= 0
        self._arms = self.table[self._open]
        means, sds = np.swapaxes([each.moments(self._arms) for each in posteriors], 0, 1)
        self.means, self._sd = np.array([*map(self._arranged, means)]), sds[0]
        self.mean = self.means[0]
        units = np.sqrt(means.var(axis=1) + np.median(sds, axis=1) ** 2)
        self.units = np.where(units > 0, units, 1.0)
        size = max(posterior.size for posterior in posteriors)
        repeats = min(max(MOST_VALUES // (size * self._arms.size), 1), MOST_REPEATS)
        self._draws = np.arange(size * repeats)

    def draws(self, rng: np.random.Generator, spread: float = 1.0) -> Iterator[DrawBlock]:
        """Yield the joint draws in blocks of equal size.

        `spread` multiplies each drawn reward's distance from its posterior mean.
        """
        fits_one_block = self._arms.size * self._draws.size <= MOST_VALUES
        needs_control = any(limit.of_control for limit in self.objective.limits)
        for draws in self._draws.reshape(-1, self._draws.size if fits_one_block else DRAWS):
            cells = np.empty((len(self._posteriors), self._arms.size, draws.size))
            for posterior, outcome_draws in zip(self._posteriors, cells, strict=True):
                for first in range(0, self._arms.size, CHUNK):
                    part = slice(first, first + CHUNK)
                    outcome_draws[part] = posterior.sample(rng, self._arms[part], draws)
            values = np.moveaxis(self._arranged(np.moveaxis(cells, 0, 1)), 2, 0)
            controls = self._control_draws(cells, draws, rng) if needs_control else None
            slack = self.objective.slack(values, controls, self.units)
            if spread != 1:
                values[0] *= spread
                values[0] += (1 - spread) * self.mean[..., None]
            yield DrawBlock(values, controls, slack)

    def summarise(self, rng: np.random.Generator, chosen: Flags | None = None) -> OptionSummary:
        """Summarise the draws as each option's chances and expected loss.

        `chosen` flags the options whose regret is wanted. By default the objective chooses them.
        """
        within, slack = self._chance_within_and_slack(deepcopy(rng))
        merit = self.objective.merit(self.means, slack, within)
        chosen = self.objective.chosen(merit) if chosen is None else chosen
        chances, fronts, lists, losses, shortfalls, moments = [], [], [], [], [], []
        for block in self.draws(rng):
            rewards = block.values[0]
            chances.append(wins(self.objective.worth(rewards, block.slack, -np.inf)))
            if self.objective.tradeoffs:
                fronts.append(self.objective.front(block.values, block.slack).mean(axis=2))
            lists.append(self._shortlist_figures(block, chosen))
            losses.append(self._losses(block, merit))
            shortfalls.append(
                self.objective.shortfalls(block.values, block.slack, chosen, self.units)
            )
            if self.objective.averaged:
                moments.append((rewards.mean(axis=2), rewards.var(axis=2)))
        # Adding 0 times the mean puts NaN where there is no option.
        chance_top, chance_above, border = np.mean(lists, axis=0) + 0 * self.mean
        return OptionSummary(
            merit,
            chosen,
            self._sds(moments),
            chance_best=np.mean(chances, axis=0),
            chance_within=within,
            chance_top=chance_top,
            chance_above=chance_above,
            border=border,
            chance_front=np.mean(fronts, axis=0) if fronts else np.nan * within,
            expected_loss=np.mean(losses, axis=0),
            shortfalls=np.concatenate(shortfalls, axis=1).mean(axis=0),
        )

    def intervals(self, rng: np.random.Generator, outcome: int = 0) -> CredibleIntervals:
        """Return an outcome's credible intervals, and those of the leads over any control."""
        width, chunks = max(CHUNK // len(self.table), 1), []
        for first in range(0, self.table.shape[1], width):
            draws = self.sampled(rng, slice(first, first + width), outcome)
            if self.objective.controls is None:
                chunks.append([*ends_of(draws), *[np.full(draws.shape[:2], np.nan)] * 3])
            else:
                lead = draws[:, :-1] - draws[:, -1:]
                chunks.append([*ends_of(draws[:, :-1]), *ends_of(lead), (lead > 0).mean(axis=2)])
        low, high, lead_low, lead_high, chance_ahead = np.concatenate(chunks, axis=2)
        mean = self.means[outcome]
        lead = mean - self.control_means(outcome)[:, None]
        return CredibleIntervals(
            np.minimum(low, mean),
            np.maximum(high, mean),
            np.minimum(lead_low, lead),
            np.maximum(lead_high, lead),
            chance_ahead,
        )

    def sampled(self, rng: np.random.Generator, settings: slice | Ints, outcome: int = 0) -> Floats:
        """Draw an outcome for some settings, as (groups, settings, draws).

        If there is a control, it follows as one more setting.
        """
        part = self.table[:, settings]
        if self.objective.controls is not None:
            part = np.column_stack([part, self._control_arms()])
        arms, places = np.unique(part[part >= 0], return_inverse=True)
        draws = np.full((*part.shape, self._draws.size), np.nan)
        draws[part >= 0] = self._posteriors[outcome].sample(rng, arms, self._draws)[places]
        return self.objective.of_options(draws)

    def control_means(self, outcome: int = 0) -> Floats:
        """Return the control's posterior mean in each group, or NaN if there is no control."""
        if self.objective.controls is None:
            return np.full(len(self.mean), np.nan)
        arms = self._control_arms()
        means = self._posteriors[outcome].moments(arms[arms >= 0])[0]
        return means.mean(keepdims=True) if self.objective.averaged else means

    def _shortlist_figures(self, block: DrawBlock, chosen: Flags) -> Floats:
        """Return a block's `chance_top`, `chance_above` and `border`, or NaN for any not asked."""
        objective, rewards = self.objective, block.values[0]
        figures = np.full((3, *self.mean.shape), np.nan)
        if objective.top is not None:
            figures[0] = among_top(rewards, block.slack, objective.top).mean(axis=2)
        if objective.above is not None:
            figures[1] = ((rewards > objective.above) & (block.slack >= 0)).mean(axis=2)
        if objective.is_list:
            gaps = misplaced(rewards, block.slack, chosen, objective.top, objective.above)
            figures[2] = np.where(np.isinf(gaps), self.units[0], gaps).mean(axis=2)
        return figures

    def _chance_within_and_slack(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return each option's probability of keeping the limits, and its mean slack."""
        if not self.objective.limits:
            return 1 + 0 * self.mean, 0 * self.mean
        parts = [((b.slack >= 0).mean(axis=2), b.slack.mean(axis=2)) for b in self.draws(rng)]
        within, slack = np.mean(parts, axis=0)
        return within + 0 * self.mean, slack

    def _losses(self, block: DrawBlock, merit: Floats) -> Floats:
        """Return how far each option is expected to lie below the best, by one block of draws.

        In a draw in which an option breaks a limit, it is worth that draw's lowest reward.
        """
        rewards = block.values[0]
        lowest = np.fmin.reduce(rewards, axis=1, keepdims=True) if self.objective.limits else 0
        worth = self.objective.worth(rewards, block.slack, lowest)
        leaders = np.arange(len(merit)), np.nanargmax(merit, axis=1)
        leader_losses = (np.fmax.reduce(worth, axis=1) - worth[leaders]).mean(axis=1)
        # Where no limit changes them, the means are known better than a few draws would show.
        means = worth.mean(axis=2) if self.objective.limits else self.mean
        return (leader_losses + means[leaders])[:, None] - means

    def _sds(self, moments: Sequence[tuple[Floats, Floats]]) -> Floats:
        """Return the posterior sd of each option's reward.

        The sd of an average over cells is pooled from `moments`, which has each block's mean and
        variance.
        """
        if not self.objective.averaged:
            return self._arranged(self._sd)
        means, variances = np.swapaxes(moments, 0, 1)
        return np.sqrt(variances.mean(axis=0) + means.var(axis=0))

    def _control_arms(self) -> Ints:
        """Return the control's arm for each row of `table`, or −1 where it is left out.

        With averaged sides, the control is averaged over just those of its cells that are on offer,
        as in the ranking. If none is on offer, it is averaged over all of them.
        """
        assert self.objective.controls is not None
        arms = self.objective.controls[self._rows]
        ranked = np.isin(arms, self._arms)
        return np.where(ranked, arms, -1) if self.objective.averaged and ranked.any() else arms

    def _control_draws(self, cells: Floats, draws: Ints, rng: np.random.Generator) -> Floats:
        """Return draws of the control, as (outcomes, groups, 1, draws).

        Where the control is one of the options, its draws are copied from `cells`, so that it
        equals itself in every draw. Its other cells are drawn here.
        """
        arms = self._control_arms()
        control_draws = np.full((len(cells), arms.size, 1, draws.size), np.nan)
        is_option, order = np.isin(arms, self._arms), np.argsort(self._arms)
        is_closed = ~is_option & (arms >= 0)
        control_draws[:, is_option, 0] = cells[
            :, order[self._arms.searchsorted(arms[is_option], sorter=order)]
        ]
        if is_closed.any():
            for posterior, outcome_draws in zip(self._posteriors, control_draws, strict=True):
                outcome_draws[is_closed, 0] = posterior.sample(rng, arms[is_closed], draws)
        return np.array([*map(self.objective.of_options, control_draws)])

    def _arranged(self, values: Floats) -> Floats:
        """Rearrange values from (arms on offer, …) to (groups, settings, …)."""
        shape = *self.table.shape, *values.shape[1:]
        if self._open.all():
            return self.objective.of_options(values.reshape(shape))
        cells = np.full(shape, np.nan, values.dtype)
        cells[self._open] = values
        return self.objective.of_options(cells)


def ends_of(draws: Floats) -> list[Floats]:
    """Return the lower and upper ends of the middle 95% of the draws, along the last axis."""
    ordered, tail = np.sort(draws), round(0.025 * draws.shape[-1] - 0.5)
    return [ordered[..., tail].copy(), ordered[..., -1 - tail].copy()]


def wins(block: Floats) -> Floats:
    """Return the share of the draws in which each setting is the best of its group.

    `block` has the shape (groups, settings, draws). Ties are split equally. A draw in which all
    settings have −∞ has no winner, and NaN never wins.
    """
    top = np.fmax.reduce(block, axis=1, keepdims=True)
    best = block == np.where(np.isneginf(top), np.nan, top)
    return np.einsum("gsd,gd->gs", best, 1 / np.maximum(best.sum(axis=1), 1)) / block.shape[2]
