"""Plans that look ahead at what their pulls will tell, and leave the rewards to the next fit."""

from abc import abstractmethod

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.protocol import DRAWS, Fitting, RewardPosterior
from twosided.recommend.plan import Fit, Plan, Request, place, with_pending

QUICK = Fitting(snapshots=4, apart=4, quick=True)
JOINT_DRAWS = 16 * DRAWS
SWEPT = 200  # seen cells times sweeps between two snapshots
NEWS = 0.1
FRESH = 16  # new cells that a plan may hand out, or as many as are pending: a batch has few plans


def quick_posterior(fit: Fit, request: Request, exact_covariances: bool = False) -> RewardPosterior:
    """Sweeps are cheap while few cells are seen, and each reward then moves the beliefs most."""
    apart = min(max(SWEPT // (1 + request.tried.arms.size), 1), 6)
    return fit(QUICK._replace(apart=apart, exact_covariances=exact_covariances))[0]


class Paced(Plan):
    """Ends when a batch of rewards has come in, or single ones amount to NEWS of all so far."""

    arms: Ints  # those that are in view, rising. A cell is a place among them
    tried: Flags  # those of them that have a reward or await one

    def __init__(self, request: Request) -> None:
        steps, news = max(FRESH, len(request.pending)), max(1, NEWS * request.tried.rows // 1)
        self.allowance, self._after_reward = np.array([steps, news], float), False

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


class Drawn(Paced):
    """`draws` has a row for each of the `arms`, and `noise` the variance of one of its rewards."""

    def look_at(self, posterior: RewardPosterior, arms: Ints, request: Request) -> Floats:
        """Draw these arms and the pending ones. Returns the pulls awaited of each."""
        self.arms, awaited = with_pending(arms, request.pending)
        self.rng, self.once = request.rng(), request.once
        draws = posterior.sample(self.rng, self.arms, np.arange(JOINT_DRAWS))
        means = draws.mean(axis=1)
        draws -= np.median(means)
        unit = np.median(abs(draws[:, 0])) or draws.std() or 1.0
        self.draws = (draws / unit).astype(np.float32)
        noise = np.zeros(means.size) if request.noise_free else posterior.noise(means)
        self.noise = noise / unit**2 + 1e-9
        self.tried = np.isin(self.arms, request.tried.arms)
        return awaited
