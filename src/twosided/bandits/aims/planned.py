"""A round that plans its pulls on joint draws, and leaves their rewards to the next fit."""

from abc import abstractmethod

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.bandits.aims.rounds import Round, Situation, place, with_pending
from twosided.model.model import Model

SNAPSHOTS, REPEATS = 4, 4  # 512 draws
SWEPT = 200  # seen cells times sweeps between two snapshots
NEWS = 0.1
FRESH = 16  # new cells that a round may hand out


class Planned(Round):
    """Ends when a batch of rewards has come in, or single ones amount to NEWS of all so far.

    `draws` has a row for each of the `arms`, and `noise` the variance of one of its rewards.
    `tried` marks those that have a reward or await one.
    """

    def __init__(self, model: Model, now: Situation) -> None:
        # Sweeps are cheap while few cells are seen, and each reward then moves the beliefs most.
        apart = min(max(SWEPT // (1 + model.record.keys.size), 1), 6)
        self._posterior, self.rng = model.glance(SNAPSHOTS, apart), model.rng()
        self.fit, self.noise_free, self.once = self._posterior.fits[-1], now.noise_free, now.once
        self.allowance = np.array([FRESH, max(1, NEWS * self.fit.evidence.counts.sum() // 1)])
        self._after_reward, self._told = False, model.record.arms

    def look_at(self, arms: Ints, now: Situation) -> Floats:
        """Draw these arms and the pending ones. Returns the pulls awaited of each."""
        self.arms, awaited = with_pending(arms, now.pending)
        self.draws, noise = self._posterior.scaled_draws(self.rng, self.arms, REPEATS)
        self.noise = noise * (not self.noise_free) + 1e-9
        self.tried = self.fit.measurements(self.arms)[2] > 0
        if self.once:  # also a cell whose reward was set aside
            self.tried |= np.isin(self.arms, self._told)
        return awaited

    def allow_for(self, awaited: Floats) -> None:
        for cell in np.flatnonzero(awaited):
            self.expect(int(cell), awaited[cell])
            self.tried[cell] = True

    @abstractmethod
    def expect(self, cell: int, pulls: float) -> None:
        """Allow for the rewards of pulls, whatever they will be."""

    def hand_out(self, arm: int) -> None:
        self._after_reward = False
        if (cell := place(self.arms, arm)) is None:
            self.allowance[0] = 0
        else:
            self.expect(cell, 1.0)
            self.allowance[0] -= not self.tried[cell]
            self.tried[cell] = True

    def take_in(self, arm: int, value: float) -> None:
        self.allowance[1] = 0 if self._after_reward else self.allowance[1] - 1
        self._after_reward = True
