"""Base classes for the plans of a search, which allow for what pending pulls will reveal.

Such a plan allows for the information in pending pulls, and leaves the rewards to the next fit.

A *rule* is an acquisition function. After each fit of the model it makes a *plan*, which chooses
arms until the next fit is due. A *search* is a run with the aim "find": only its final answer
counts, and not the rewards on the way. A *pull* tries one arm, and is *pending* until its reward
comes in. A *joint draw* is one posterior sample of all cells' means together.
"""

from abc import abstractmethod

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.protocol import DRAWS, Fitting, RewardPosterior
from twosided.recommend.plan import NEWS_LEFT, PULLS_LEFT, Fit, Plan, Request, place, with_pending

QUICK = Fitting(snapshots=4, apart=4, quick=True)
JOINT_DRAWS = 16 * DRAWS
SWEEP_BUDGET = 200  # the budget between two snapshots, in measured cells times sweeps
REFIT_SHARE = 0.1  # a plan ends once its rewards amount to this share of all rows so far
# A plan may hand out this many new cells, or as many as are pending if that is more. So a large
# batch needs few plans.
NEW_CELLS_PER_PLAN = 16


def quick_posterior(fit: Fit, request: Request, exact_covariances: bool = False) -> RewardPosterior:
    """Fit a quick model, and return the reward's posterior.

    It gets more sweeps while few cells are measured, since sweeps are cheap then and each reward
    moves the posterior most.
    """
    sweeps_apart = min(max(SWEEP_BUDGET // (1 + request.tried.arms.size), 1), 6)
    return fit(QUICK._replace(apart=sweeps_apart, exact_covariances=exact_covariances))[0]


class Paced(Plan):
    """A plan that allows for each pull that it hands out, and ends when enough rewards are in.

    Two rewards with no pull between them suggest that a whole batch has come in, and end the plan
    at once. Rewards that alternate with pulls end it when they amount to REFIT_SHARE of all rows.
    """

    arms: Ints  # the arms that the plan considers, sorted. A *cell* is an index into them
    tried: Flags  # whether each of them has a reward or awaits one

    def __init__(self, request: Request) -> None:
        steps = max(NEW_CELLS_PER_PLAN, len(request.pending))
        news = max(1, REFIT_SHARE * request.tried.rows // 1)
        self.allowance, self._after_reward = np.array([steps, news], float), False

    def allow_for(self, pending_pulls: Floats) -> None:
        """Allow for the pulls that are already pending, which are counted by cell."""
        for cell in np.flatnonzero(pending_pulls):
            self.expect(int(cell), pending_pulls[cell])
            self.tried[cell] = True

    @abstractmethod
    def expect(self, cell: int, pulls: float) -> None:
        """Reduce the posterior variance as these pulls of the cell will, whatever they yield."""

    def hand_out(self, arm: int) -> None:
        self._after_reward = False
        if (cell := place(self.arms, arm)) is None:
            self.allowance[PULLS_LEFT] = 0
        else:
            self.expect(cell, 1.0)
            if not self.tried[cell]:
                self.allowance[PULLS_LEFT] -= 1
            self.tried[cell] = True

    def take_in(self, arm: int, value: float) -> None:
        self.allowance[NEWS_LEFT] = 0 if self._after_reward else self.allowance[NEWS_LEFT] - 1
        self._after_reward = True


class Drawn(Paced):
    """A plan that works on joint draws from the posterior.

    `draws` has a row for each of the `arms`, and `noise` has the variance of one reward of each.
    Both are in a standardised unit.
    """

    def look_at(self, posterior: RewardPosterior, arms: Ints, request: Request) -> Floats:
        """Take draws of these arms and the pending ones. Returns each one's pending pulls."""
        self.arms, pending_pulls = with_pending(arms, request.pending)
        self.rng, self.once = request.rng(), request.once
        draws = posterior.sample(self.rng, self.arms, np.arange(JOINT_DRAWS))
        means = draws.mean(axis=1)
        draws -= np.median(means)
        # A robust scale, so that the draws keep their digits in single precision.
        unit = np.median(abs(draws[:, 0])) or draws.std() or 1.0
        self.draws = (draws / unit).astype(np.float32)
        noise = np.zeros(means.size) if request.noise_free else posterior.noise(means)
        self.noise = noise / unit**2 + 1e-9
        self.tried = np.isin(self.arms, request.tried.arms)
        return pending_pulls
