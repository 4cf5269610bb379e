"""The rule that finds the best setting on average: pull what best separates it from its rivals.

With d = a setting's average − that of the leading setting, pull the cell whose reward removes the
most of

    Σ over settings of E d₊ · (the share of d's variance that the reward explains)

A cell can be worth pulling for what it tells about a label, even if its own setting is out of the
race. The covariances are exact where the posterior offers that, and otherwise come from its draws.

An *averaged* side is one over whose labels the final answer must be good on average. A *setting* is
a combination of the labels of the sides that are neither given nor averaged. A *joint draw* is one
posterior sample of all cells' means together. A *contrast* is the difference d, and the *rivals*
are the settings with the largest E d₊.
"""

from typing import NamedTuple

import numpy as np

from twosided.bandits.roles import averages
from twosided.core.arrays import Floats, Ints, Singles
from twosided.model.protocol import Contrasts, RewardPosterior
from twosided.recommend.lookahead import Drawn, quick_posterior
from twosided.recommend.plan import PULLS_LEFT, Fit, Plan, Request, with_pending

MOST_EXACT = 2**24  # cells times settings, up to which exact covariances are asked for
JITTER = 1e-6  # of a cell's value, which breaks ties at random


class Average(NamedTuple):
    """The rule for the best average over some sides. Its fields are its constants."""

    # The most cells to draw; they are those of the settings with the best mean + sd.
    cells: int = 4096
    rivals: int = 8  # the number of settings in the sum, which are those with the largest E d₊

    def plan(self, fit: Fit, request: Request) -> Plan:
        table = request.candidates.table
        exact = request.once and table.size * len(table.T) <= MOST_EXACT
        return _Plan(self, quick_posterior(fit, request, exact_covariances=exact), request)


class _Plan(Drawn):
    """Chooses the cell that best separates the leading setting from its rivals."""

    def __init__(self, rule: Average, posterior: RewardPosterior, request: Request) -> None:
        super().__init__(request)
        rng, table = request.rng(), request.candidates.table
        table = rng.permutation(table[:, table.max(axis=0) >= 0], axis=1)
        self.arms, pending_pulls = with_pending(request.candidates.arms, request.pending)
        if not (contrasts := posterior.contrasts(table, self.arms)):
            table = self._contenders(posterior, request, table, rule.cells)
            pending_pulls = self.look_at(posterior, np.sort(table[table >= 0]), request)
            members = [self.arms.searchsorted(arms[arms >= 0]) for arms in table.T]
            contrasts = _DrawnContrasts(self.draws, self.noise, members)
        self._contrasts: Contrasts = contrasts
        self._rivals, self._jitter = rule.rivals, 1 + JITTER * rng.random(self.arms.size)
        self._is_eligible, self.once = np.isin(self.arms, table), request.once
        self.tried = np.isin(self.arms, request.tried.arms)
        self.allow_for(pending_pulls)

    def choose(self, arrival: int) -> int:
        contrasts = self._contrasts
        gains = contrasts.excess()
        rivals = np.lexsort((contrasts.means, gains))[-self._rivals :]
        weights = (gains[rivals] + 1e-9) / (contrasts.variances()[rivals] + 1e-12)
        scores = contrasts.explained(rivals, weights) * self._jitter
        untried = self._is_eligible & ~self.tried
        is_allowed = untried if self.once and untried.any() else self._is_eligible
        return int(self.arms[np.where(is_allowed, scores, -1).argmax()])

    def expect(self, cell: int, pulls: float) -> None:
        self._contrasts.expect(cell, pulls)

    def _contenders(
        self, posterior: RewardPosterior, request: Request, table: Ints, cells: int
    ) -> Ints:
        """Return the table's most promising columns, with about that many cells in all.

        If no cell may be repeated, they include enough untried cells to last the plan.
        """
        arms = request.candidates.arms
        if table.size <= cells:
            return table
        upper_bounds = np.add(*posterior.merits(arms))[arms.searchsorted(table)]
        order = np.argsort(-averages(np.where(table < 0, np.nan, upper_bounds)), kind="stable")
        best_columns = order[: max(cells // len(table), 4)]
        if request.once:
            untried_counts = np.isin(table, request.fresh).sum(axis=0)[order]
            columns_needed = untried_counts.cumsum().searchsorted(self.allowance[PULLS_LEFT]) + 1
            best_columns = np.union1d(
                best_columns, order[:columns_needed][untried_counts[:columns_needed] > 0]
            )
        return table[:, best_columns]


class _DrawnContrasts:
    """`Contrasts` that are estimated from joint draws.

    `draws` has a row for each cell, and `members` lists the cells of each setting.
    """

    def __init__(self, draws: Singles, noise: Floats, members: list[Ints]) -> None:
        values = np.array([draws[cells].mean(axis=0) for cells in members])
        values -= values[values.mean(axis=1).argmax()]
        self.means = values.mean(axis=1)
        self._deviations = values - self.means[:, None]
        draws -= draws.mean(axis=1, keepdims=True)
        self._draws, self._noise = draws, noise

    def variances(self) -> Floats:
        return self._deviations.var(axis=1)

    def excess(self) -> Floats:
        return np.maximum(self.means[:, None] + self._deviations, 0).mean(axis=1)

    def explained(self, options: Ints, weights: Floats) -> Floats:
        draws, size = self._draws, self._draws.shape[1]
        variances = np.einsum("ij,ij->i", draws, draws) / size + self._noise
        return (draws @ self._deviations[options].T / size) ** 2 @ weights / variances

    def expect(self, cell: int, pulls: float) -> None:
        """The square-root Kalman update, which leaves the means as they are."""
        pulled_draws, noise = self._draws[cell].copy(), self._noise[cell] / pulls
        predictive_variance = pulled_draws @ pulled_draws / pulled_draws.size + noise
        step = pulled_draws / np.float32(
            pulled_draws.size * (predictive_variance + np.sqrt(noise * predictive_variance))
        )
        self._deviations -= np.outer(self._deviations @ pulled_draws, step)
        self._draws -= np.outer(self._draws @ pulled_draws, step)
