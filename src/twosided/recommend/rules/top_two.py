"""The rule that finds the best cell, by a top-two choice: the leader, or its likeliest rival.

In each joint draw of the means, the *leader* is the tried cell that will look best once the pending
rewards are in. The *rival* is the cell with the largest

    E √(its mean − the leader's mean)₊

Pull the rival, or the leader if that is the less certain of two tried cells. Without noise this is
batch expected improvement, and a fourth root favours likely gains over large ones still more.

A *joint draw* is one posterior sample of all cells' means together. A *pull* tries one arm, and is
*pending* until its reward comes in. A cell is *tried* if it has a reward or awaits one.
"""

from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints, Singles
from twosided.model.protocol import RewardPosterior
from twosided.recommend.lookahead import Drawn, quick_posterior
from twosided.recommend.plan import PULLS_LEFT, Fit, Plan, Request


class TopTwo(NamedTuple):
    """The top-two rule. Its fields are its constants."""

    drawn: int = 256  # the untried cells to take draws of, chosen by mean + optimism·sd
    optimism: float = 1.5
    followed: int = 48  # how many of those, and how many tried cells, a plan keeps considering

    def plan(self, fit: Fit, request: Request) -> Plan:
        return _Plan(self, quick_posterior(fit, request), request)


class _Plan(Drawn):
    """Chooses the leader or its rival.

    `_future_estimates` holds, for each draw, the estimates to expect once the pending rewards are
    in.
    """

    def __init__(self, rule: TopTwo, posterior: RewardPosterior, request: Request) -> None:
        super().__init__(request)
        self._noise_free, candidate_arms = request.noise_free, request.candidates.arms
        all_measured = np.intersect1d(request.tried.arms, candidate_arms, assume_unique=True)
        followed = max(rule.followed, int(1.5 * self.allowance[PULLS_LEFT]))
        untried_arms = posterior.promising(
            request.fresh, max(rule.drawn, 2 * followed), rule.optimism
        )
        measured_arms = posterior.promising(all_measured, rule.followed, rule.optimism)
        pending_pulls = self.look_at(posterior, np.union1d(untried_arms, measured_arms), request)
        self._is_candidate = np.isin(self.arms, candidate_arms, assume_unique=True)
        self._means, self._variances = self.draws.mean(axis=1), self.draws.var(axis=1)
        self._future_estimates = np.repeat(self._means[:, None], self.draws.shape[1], axis=1)
        self.allow_for(pending_pulls)
        gains, leaders = self._gains(np.arange(self.arms.size))
        untried = np.flatnonzero(self._is_candidate & ~self.tried)
        best_untried = untried[np.argsort(-gains[untried], kind="stable")[:followed]]
        contenders = np.flatnonzero(self._is_candidate & self.tried & (gains > 0))
        self._followed_cells = np.unique(np.concatenate([best_untried, contenders, leaders]))

    def choose(self, arrival: int) -> int:
        gains, leaders = self._gains(self._followed_cells)
        tried = self.tried[self._followed_cells]
        if self.once and not tried.all():
            gains[tried] = -np.inf
        rival = self._followed_cells[np.lexsort((self._means[self._followed_cells], gains))[-1]]
        if self.tried[rival]:
            leader = leaders[(self.draws[rival] - self._leader_values(leaders)).argmax()]
            rival = leader if self._variances[leader] > self._variances[rival] else rival
        return int(self.arms[rival])

    def expect(self, cell: int, pulls: float) -> None:
        """Simulate these pulls' rewards in each draw, and update that draw's estimate by them."""
        noise = self.noise[cell] / pulls
        rewards = self.rng.normal(self.draws[cell], np.sqrt(noise))
        weight = self._variances[cell] / (self._variances[cell] + noise)
        self._future_estimates[cell] += weight * (rewards - self._future_estimates[cell])
        self._variances[cell] *= 1 - weight

    def _gains(self, cells: Ints) -> tuple[Floats, Ints]:
        """Return each cell's expected gain over the leader, and each draw's leader among the cells.

        Before the first pull there is no leader, and the cells' means serve as their gains.
        """
        tried = cells[self.tried[cells] & self._is_candidate[cells]]
        if not tried.size:
            return self._means[cells].astype(float), tried
        leaders = tried[self._future_estimates[tried].argmax(axis=0)]
        excess = np.maximum(self.draws[cells] - self._leader_values(leaders), 0)
        roots = np.sqrt(excess, out=excess)
        return (np.sqrt(roots, out=roots) if self._noise_free else roots).mean(axis=1), leaders

    def _leader_values(self, leaders: Ints) -> Singles:
        """Return each draw's value of its own leader."""
        return self.draws[leaders, np.arange(leaders.size)]
