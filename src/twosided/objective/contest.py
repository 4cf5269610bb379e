"""Which option is the best for an objective, by joint draws of each outcome."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.protocol import DRAWS, OutcomePosterior
from twosided.objective.lists import among_top, misplaced
from twosided.objective.objective import Objective

MOST_REPEATS, MOST_VALUES = 8, 2**20  # of the posterior's draws; cells times draws at a time
CHUNK = 2**12  # cells that are drawn at a time


class Block(NamedTuple):
    """Some joint draws, as `Objective` takes them."""

    values: Floats
    controls: Floats | None  # the control's values, if a limit goes by them
    slack: Floats


class Odds(NamedTuple):
    """For each group and setting. Sizes are in the reward's unit."""

    merit: Floats
    chosen: Flags
    sd: Floats
    chance_best: Floats  # to keep the limits, and have the best reward of those that do
    chance_within: Floats
    chance_front: Floats
    chance_top: Floats
    chance_above: Floats
    border: Floats  # how far it is expected to lie on the wrong side of a shortlist's border
    expected_loss: Floats
    shortfalls: Floats  # draws of what the chosen lose, averaged over groups


class Bounds(NamedTuple):
    """The ends of 95% credible intervals, which always hold the estimate. They are as in `Odds`."""

    low: Floats
    high: Floats
    lead_low: Floats  # of the lead over the control. These are NaN without one
    lead_high: Floats
    chance_ahead: Floats


class Contest:
    """There is a posterior for each outcome. Arrays have NaN where there is no option.

    The options' arms have a row for each arrival or averaged label, and −1 where a cell is not on
    offer. `table` has those of the rows that have a cell. `means` is (outcomes, groups, settings),
    `mean` that of the reward, and `units` the spread of each outcome over the options.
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

    def draws(self, rng: np.random.Generator, spread: float = 1.0) -> Iterator[Block]:
        """In equal blocks. `spread` scales each reward's distance from its mean."""
        whole = self._arms.size * self._draws.size <= MOST_VALUES
        by_control = any(limit.of_control for limit in self.objective.limits)
        for draws in self._draws.reshape(-1, self._draws.size if whole else DRAWS):
            cells = np.empty((len(self._posteriors), self._arms.size, draws.size))
            for posterior, own in zip(self._posteriors, cells, strict=True):
                for first in range(0, self._arms.size, CHUNK):
                    part = slice(first, first + CHUNK)
                    own[part] = posterior.sample(rng, self._arms[part], draws)
            values = np.moveaxis(self._arranged(np.moveaxis(cells, 0, 1)), 2, 0)
            controls = self._control_draws(cells, draws, rng) if by_control else None
            slack = self.objective.slack(values, controls, self.units)
            if spread != 1:
                values[0] *= spread
                values[0] += (1 - spread) * self.mean[..., None]
            yield Block(values, controls, slack)

    def odds(self, rng: np.random.Generator, chosen: Flags | None = None) -> Odds:
        """`chosen` is by default what the objective would choose."""
        within, slack = self._keeping(deepcopy(rng))
        merit = self.objective.merit(self.means, slack, within)
        chosen = self.objective.chosen(merit) if chosen is None else chosen
        chances, fronts, lists, losses, shortfalls, moments = [], [], [], [], [], []
        for block in self.draws(rng):
            rewards = block.values[0]
            chances.append(wins(self.objective.worth(rewards, block.slack, -np.inf)))
            if self.objective.tradeoffs:
                fronts.append(self.objective.front(block.values, block.slack).mean(axis=2))
            lists.append(self._listing(block, chosen))
            losses.append(self._losses(block, merit))
            shortfalls.append(
                self.objective.shortfalls(block.values, block.slack, chosen, self.units)
            )
            if self.objective.averaged:
                moments.append((rewards.mean(axis=2), rewards.var(axis=2)))
        chance_top, chance_above, border = np.mean(lists, axis=0) + 0 * self.mean
        return Odds(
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

    def intervals(self, rng: np.random.Generator, outcome: int = 0) -> Bounds:
        width, found = max(CHUNK // len(self.table), 1), []
        for first in range(0, self.table.shape[1], width):
            draws = self.sampled(rng, slice(first, first + width), outcome)
            if self.objective.controls is None:
                found.append([*ends_of(draws), *[np.full(draws.shape[:2], np.nan)] * 3])
            else:
                lead = draws[:, :-1] - draws[:, -1:]
                found.append([*ends_of(draws[:, :-1]), *ends_of(lead), (lead > 0).mean(axis=2)])
        low, high, lead_low, lead_high, chance_ahead = np.concatenate(found, axis=2)
        mean = self.means[outcome]
        lead = mean - self.control_means(outcome)[:, None]
        return Bounds(
            np.minimum(low, mean),
            np.maximum(high, mean),
            np.minimum(lead_low, lead),
            np.maximum(lead_high, lead),
            chance_ahead,
        )

    def sampled(self, rng: np.random.Generator, settings: slice | Ints, outcome: int = 0) -> Floats:
        """(groups, those settings and then any control, draws)."""
        part = self.table[:, settings]
        if self.objective.controls is not None:
            part = np.column_stack([part, self._control_arms()])
        arms, places = np.unique(part[part >= 0], return_inverse=True)
        draws = np.full((*part.shape, self._draws.size), np.nan)
        draws[part >= 0] = self._posteriors[outcome].sample(rng, arms, self._draws)[places]
        return self.objective.of_options(draws)

    def control_means(self, outcome: int = 0) -> Floats:
        """For each group, or NaN."""
        if self.objective.controls is None:
            return np.full(len(self.mean), np.nan)
        arms = self._control_arms()
        means = self._posteriors[outcome].moments(arms[arms >= 0])[0]
        return means.mean(keepdims=True) if self.objective.averaged else means

    def _listing(self, block: Block, chosen: Flags) -> Floats:
        """`chance_top`, `chance_above` and `border`, or NaN for what is not asked."""
        objective, rewards, found = (
            self.objective,
            block.values[0],
            np.full((3, *self.mean.shape), np.nan),
        )
        if objective.top is not None:
            found[0] = among_top(rewards, block.slack, objective.top).mean(axis=2)
        if objective.above is not None:
            found[1] = ((rewards > objective.above) & (block.slack >= 0)).mean(axis=2)
        if objective.is_list:
            gaps = misplaced(rewards, block.slack, chosen, objective.top, objective.above)
            found[2] = np.where(np.isinf(gaps), self.units[0], gaps).mean(axis=2)
        return found

    def _keeping(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Each option's chance to keep the limits, and its mean slack."""
        if not self.objective.limits:
            return 1 + 0 * self.mean, 0 * self.mean
        parts = [((b.slack >= 0).mean(axis=2), b.slack.mean(axis=2)) for b in self.draws(rng)]
        within, slack = np.mean(parts, axis=0)
        return within + 0 * self.mean, slack

    def _losses(self, block: Block, merit: Floats) -> Floats:
        """How far each option is expected to lie below the best. A breach is worth the worst."""
        rewards = block.values[0]
        lowest = np.fmin.reduce(rewards, axis=1, keepdims=True) if self.objective.limits else 0
        worth = self.objective.worth(rewards, block.slack, lowest)
        leaders = np.arange(len(merit)), np.nanargmax(merit, axis=1)
        lost = (np.fmax.reduce(worth, axis=1) - worth[leaders]).mean(axis=1)
        # Where no limit changes them, the means are known better than a few draws would show.
        means = worth.mean(axis=2) if self.objective.limits else self.mean
        return (lost + means[leaders])[:, None] - means

    def _sds(self, moments: Sequence[tuple[Floats, Floats]]) -> Floats:
        """That of an average comes from each block's mean and variance."""
        if not self.objective.averaged:
            return self._arranged(self._sd)
        means, variances = np.swapaxes(moments, 0, 1)
        return np.sqrt(variances.mean(axis=0) + means.var(axis=0))

    def _control_arms(self) -> Ints:
        """An average is over the cells that the ranking has of the control, if it has any."""
        assert self.objective.controls is not None
        arms = self.objective.controls[self._rows]
        ranked = np.isin(arms, self._arms)
        return np.where(ranked, arms, -1) if self.objective.averaged and ranked.any() else arms

    def _control_draws(self, cells: Floats, draws: Ints, rng: np.random.Generator) -> Floats:
        """The very draws of the control where it is an option, so that it equals itself."""
        arms = self._control_arms()
        found = np.full((len(cells), arms.size, 1, draws.size), np.nan)
        ranked, order = np.isin(arms, self._arms), np.argsort(self._arms)
        closed = ~ranked & (arms >= 0)
        found[:, ranked, 0] = cells[:, order[self._arms.searchsorted(arms[ranked], sorter=order)]]
        for posterior, own in zip(self._posteriors, found, strict=True) if closed.any() else ():
            own[closed, 0] = posterior.sample(rng, arms[closed], draws)
        return np.array([*map(self.objective.of_options, found)])

    def _arranged(self, values: Floats) -> Floats:
        shape = *self.table.shape, *values.shape[1:]
        if self._open.all():
            return self.objective.of_options(values.reshape(shape))
        cells = np.full(shape, np.nan, values.dtype)
        cells[self._open] = values
        return self.objective.of_options(cells)


def ends_of(draws: Floats) -> list[Floats]:
    """Those of the middle 95%, along the last axis."""
    ordered, tail = np.sort(draws), round(0.025 * draws.shape[-1] - 0.5)
    return [ordered[..., tail].copy(), ordered[..., -1 - tail].copy()]


def wins(block: Floats) -> Floats:
    """The share of the draws in which each setting is its group's best. Ties are split.

    A draw in which all have −∞ has no winner, and NaN never wins.
    """
    top = np.fmax.reduce(block, axis=1, keepdims=True)
    best = block == np.where(np.isneginf(top), np.nan, top)
    return np.einsum("gsd,gd->gs", best, 1 / np.maximum(best.sum(axis=1), 1)) / block.shape[2]
