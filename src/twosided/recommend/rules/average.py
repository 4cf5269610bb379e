"""The rule that finds the best setting on average: pull what best separates it from its rivals.

With d = a setting's average − that of the leading setting, pull the cell whose reward removes the
most of

    Σ over settings of E d₊ · (the share of d's variance that the reward explains)

The covariances come from joint draws. A cell can be worth pulling for what it tells about a label,
even if its own setting is out of the race. Passes and fails have their own: see pass_fail.py.
"""

from typing import NamedTuple

import numpy as np

from twosided.bandits.roles import averages
from twosided.core.arrays import Ints
from twosided.model.protocol import RewardPosterior
from twosided.recommend.lookahead import Drawn, quick_posterior
from twosided.recommend.plan import Fit, Plan, Request
from twosided.recommend.rules.pass_fail import PassFail, suits


class Average(NamedTuple):
    cells: int = 4096  # a larger grid is cut to the settings with the best latent mean + sd
    rivals: int = 8

    def plan(self, fit: Fit, request: Request) -> Plan:
        if suits(request):
            return PassFail(request, self.rivals)
        return _Plan(self, quick_posterior(fit, request), request)


class _Plan(Drawn):
    def __init__(self, rule: Average, posterior: RewardPosterior, request: Request) -> None:
        super().__init__(request)
        table = self._contenders(posterior, request, rule.cells)
        awaited = self.look_at(posterior, np.sort(table[table >= 0]), request)
        members = (self.arms.searchsorted(arms[arms >= 0]) for arms in table.T)
        values = np.array([self.draws[cells].mean(axis=0) for cells in members])
        values -= values[values.mean(axis=1).argmax()]
        self._behind = values.mean(axis=1, keepdims=True)
        self._contrasts, self._rivals = values - self._behind, rule.rivals
        self.draws -= self.draws.mean(axis=1, keepdims=True)
        self._open = np.isin(self.arms, table)
        self.allow_for(awaited)

    def choose(self, arrival: int) -> int:
        gains = np.maximum(self._behind + self._contrasts, 0).mean(axis=1)
        rivals = np.lexsort((self._behind[:, 0], gains))[-self._rivals :]
        contrasts, draws = self._contrasts[rivals], self.draws
        weights = (gains[rivals] + 1e-9) / (contrasts.var(axis=1) + 1e-12)
        variances = np.einsum("ij,ij->i", draws, draws) / draws.shape[1] + self.noise
        value = (draws @ contrasts.T) ** 2 @ weights / variances
        untried = self._open & ~self.tried
        allowed = untried if self.once and untried.any() else self._open
        return int(self.arms[np.where(allowed, value, -1).argmax()])

    def expect(self, cell: int, pulls: float) -> None:
        """The square-root Kalman update, which leaves the means as they are."""
        pulled, noise = self.draws[cell].copy(), self.noise[cell] / pulls
        total = pulled @ pulled / pulled.size + noise
        step = pulled / np.float32(pulled.size * (total + np.sqrt(noise * total)))
        self._contrasts -= np.outer(self._contrasts @ pulled, step)
        self.draws -= np.outer(self.draws @ pulled, step)

    def _contenders(self, posterior: RewardPosterior, request: Request, cells: int) -> Ints:
        """The table's best columns. If none may be repeated, they include enough untried cells."""
        table, arms = request.candidates.table, request.candidates.arms
        table = table[:, table.max(axis=0) >= 0]
        if table.size <= cells:
            return table
        hopes = np.add(*posterior.merits(arms))[arms.searchsorted(table)]
        order = np.argsort(-averages(np.where(table < 0, np.nan, hopes)), kind="stable")
        best = order[: max(cells // len(table), 4)]
        if request.once:
            untried = np.isin(table, request.fresh).sum(axis=0)[order]
            enough = untried.cumsum().searchsorted(self.allowance[0]) + 1
            best = np.union1d(best, order[:enough][untried[:enough] > 0])
        return table[:, best]
