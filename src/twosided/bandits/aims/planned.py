"""A round that plans its pulls on joint draws, and leaves their rewards to the next fit."""

from abc import abstractmethod

import numpy as np

from twosided.bandits.aims.rounds import Round, Situation, place, with_pending
from twosided.bandits.world import Ints
from twosided.model.model import Model
from twosided.model.posterior import Posterior


class Planned(Round):
    """Ends when a batch of rewards has come in, or single ones amount to a share of all so far."""

    def __init__(self, model: Model, now: Situation, snapshots: int, news: float) -> None:
        self.posterior: Posterior = model.posterior(snapshots)
        self.fit, self.rng = self.posterior.fits[-1], model.rng()
        self.noise_free, self._after_reward = now.noise_free, False
        self.allowance = np.array([np.inf, max(1, int(news * self.fit.evidence.counts.sum()))])

    def look_at(self, arms: Ints, now: Situation, repeats: int) -> None:
        """Draw the means of these arms and the pending ones, in the model's own unit."""
        self.arms, self.awaited = with_pending(arms, now.pending)
        self.draws, self.noise = self.posterior.scaled_draws(self.rng, self.arms, repeats)
        self.tried = self.fit.measurements(self.arms)[2] > 0

    def allow_for_pending(self) -> None:
        for cell in np.flatnonzero(self.awaited):
            self.expect(int(cell), self.awaited[cell])

    @abstractmethod
    def expect(self, cell: int, pulls: float) -> None:
        """Allow for the rewards of pulls, whatever they will be."""

    def hand_out(self, arm: int) -> None:
        self.allowance[0] -= 1
        self._after_reward = False
        if (cell := place(self.arms, arm)) is not None:
            self.expect(cell, 1.0)

    def take_in(self, arm: int, value: float) -> None:
        self.allowance[1] = 0 if self._after_reward else self.allowance[1] - 1
        self._after_reward = True
