"""The rule that divides a period's traffic. docs/guide.md describes it."""

from typing import NamedTuple

import numpy as np

from twosided.bandits.aims.contest import Block, Contest, wins
from twosided.bandits.aims.goal import Goal
from twosided.core.arrays import Floats, Ints
from twosided.model.model import Model
from twosided.model.posterior import Posterior


class Traffic(NamedTuple):
    """Each draw of the model sends its part of the traffic to its best setting."""

    spread: float  # the factor on each draw's distance from the mean
    runner_up: float  # the share that goes to the draw's second best instead
    drift: float = 0.5  # its chance beforehand. Drift shows only where some traffic looks for it,
    feared_overdispersion: float = 0.05  # and so does overdispersion

    def shares(self, model: Model, table: Ints, averaged: bool) -> Floats:
        """For each arm. They add up to 1 for each arrival."""
        if model.is_blank:
            return even_shares(table, averaged)
        return self.of(Contest(Goal(table, averaged), self.posterior(model)), model.rng())

    def posterior(self, model: Model) -> Posterior:
        """The fall of a leader that has all traffic must not pass for a run of bad days."""
        feared = self.feared_overdispersion
        return model.posterior(drift=self.drift, feared_overdispersion=feared, steady_levels=True)

    def of(self, contest: Contest, rng: np.random.Generator) -> Floats:
        """`shares`, for any goal. For a shortlist they go to those that may be misplaced."""
        goal = contest.goal
        if goal.is_list:
            doubts = np.nan_to_num(contest.odds(rng).border + 1e-9 * contest.units[0])
            won = doubts / doubts.sum(axis=1, keepdims=True)
            return _of_arms(won, contest.table, goal.table, goal.averaged)

        def utility(block: Block) -> Floats:
            if goal.is_plain:
                return np.nan_to_num(block.values[0], copy=False, nan=-np.inf)
            return goal.utility(block.values, block.slack, rng)

        parts = [self._won(utility(block)) for block in contest.draws(rng, self.spread)]
        return _of_arms(np.mean(parts, axis=0), contest.table, goal.table, goal.averaged)

    def _won(self, block: Floats) -> Floats:
        first = wins(block)
        if not self.runner_up:
            return first
        rivalled = np.isfinite(block[..., 0]).sum(axis=1) > 1
        groups, draws = np.ix_(np.flatnonzero(rivalled), np.arange(block.shape[2]))
        block[groups, block[rivalled].argmax(axis=1), draws] = -np.inf
        return (1 - self.runner_up) * first + self.runner_up * wins(block)


# Draws at full spread, which is Thompson sampling, explore more than a few weeks can repay.
EARN = Traffic(spread=0.6, runner_up=0.0)
FIND = Traffic(spread=1.0, runner_up=0.5)


def even_shares(table: Ints, averaged: bool) -> Floats:
    return with_floor(np.zeros(table.size), table, averaged, None)


def with_floor(shares: Floats, table: Ints, averaged: bool, floor: float | None) -> Floats:
    """Each arm gets the floor, or else as much as all can, and the shares divide the rest."""
    table = table.reshape(1, -1) if averaged else table
    rows, _ = np.nonzero(table >= 0)
    arms, rivals, found = table[table >= 0], np.bincount(rows)[rows], np.zeros(table.size)
    least = 1 / rivals if floor is None else floor
    found[arms] = least + np.maximum(1 - least * rivals, 0) * shares[arms]
    return found


def _of_arms(won: Floats, rows: Ints, table: Ints, averaged: bool) -> Floats:
    """A setting's share is spread evenly over the averaged labels."""
    found, exists = np.zeros(table.size), rows >= 0
    found[rows[exists]] = (exists * won / np.maximum(exists.sum(axis=0), 1) if averaged else won)[
        exists
    ]
    return found
