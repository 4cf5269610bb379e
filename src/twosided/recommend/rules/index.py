"""The rule that keeps regret low: an optimistic index, whose optimism falls toward the horizon.

With latent mean m, link g and s² = own variance + spillover·shared variance, a cell's index is

    (1 − w)·g(m) + w·g(m + κ·s / w),  where w is the optimism weight
    (κ·s)² = own variance·log(1 + c·visits) + spillover·shared variance·log(1 + c·pulls)
    c = patience·s² / (s² + discount·σ²)

averaged over the posterior's ensemble. On a straight link that is m + κ·s. A cell's own effect is
worth learning only for its arrival's remaining visits, while what it shares serves all remaining
pulls. Without given sides the two numbers are the same.

Where the user states an upper bound B, the index is at most

    g(m) + (B − g(m))·n / (1 + n),  where n = bound_chance·pulls

That is the reward at which one more try just pays, if it finds the cell at the bound with that
chance. So exploring ends once the best cell is near the bound, and a far bound changes nothing.

The label of a *given* side is observed and not chosen, like a visitor's segment, and an *arrival*
is one combination of such labels. A *rule* is an acquisition function. After each fit of the model
it makes a *plan*, which chooses arms until the next fit is due. *News* measures the information in
the rewards since the last fit, of which a cell's first counts about 1. A *visit* is a step at
which a particular arrival comes. A cell's *own variance* is that of its own random effect, and its
*shared variance* that of the effects which it shares with other cells. The *ensemble* is the
posterior's set of Markov chains.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.protocol import Fitting, RewardPosterior, Tracker
from twosided.recommend.compiled import IndexTerms, fast_form
from twosided.recommend.plan import NEWS_LEFT, PULLS_LEFT, Fit, Plan, Request, place, with_pending


class Index(NamedTuple):
    """The optimistic index. Its fields are its constants, and docs/bayes.md gives their reasons."""

    patience: float = 0.05  # scales the remaining pulls, and so the amount of optimism
    discount: float = 3.0  # reduces optimism where one more noisy reward has little to tell
    spillover: float = 1.35  # weighs the shared variance, since learning it serves other cells too
    # The weight w. Below 1, it reduces the bonus of a cell that is near a learned ceiling, and
    # raises it under a heavy upper tail.
    optimism_weight: float = 0.7
    bound_chance: float = 0.01  # the probability that a try finds a cell at the stated upper bound
    long: float = 6000.0  # beyond this many remaining pulls n, the index takes n as n³ / long²
    # An untried cell of a small grid gets this many times the cells' variance added to its own.
    surprise: float = 2.0
    small: int = 20  # a grid is small up to this many cells; beyond that the surprise fades
    ample: float = 6.0  # the surprise applies only while this many pulls are left for each cell
    # Whether a cell is judged against the other cells of its arrival. Uncertainty that they all
    # share cannot change the choice, and is then left out.
    relative: bool = False
    followed: int = 256  # the number of cells that are followed between two fits
    news: float = 0.22  # a fit is due when the news amounts to this share of the observed cells
    age: float = 0.5  # a fit is also due when the number of pulls has grown by this share

    def plan(self, fit: Fit, request: Request) -> Plan:
        will_update = request.answered or not request.tried.arms.size
        posterior = fit(Fitting(quick=True, updated=will_update))[0]
        terms = self._terms(posterior, request)
        arms, pending_pulls, options = self._followed(posterior, request, terms.pulls)
        tracker = posterior.tracker(arms)
        terms = terms._replace(surprise=terms.surprise * tracker.spread)
        plan_arguments = terms, tracker, arms, pending_pulls, options, self._allowance(request)
        return fast_form(*plan_arguments) or IndexPlan(*plan_arguments)

    def _terms(self, posterior: RewardPosterior, request: Request) -> IndexTerms:
        """Return the numbers in the index's formula for this request.

        In a long run optimism rises faster, since settling on the wrong cell then costs dearly.
        """
        cell_count, remaining = request.candidates.arms.size, request.remaining
        event_variance, surprise = posterior.event_variance, 0.0
        # Rare events tell less.
        effective_pulls = (
            remaining if event_variance is None else remaining * min(4 * event_variance, 1)
        )
        pulls = remaining * max(1.0, effective_pulls / self.long) ** 2
        if event_variance is None and remaining >= self.ample * cell_count:
            # A few cells can look additive by chance, and trying the rest costs little.
            surprise = self.surprise * min(self.small / cell_count, 1) ** 2
        return IndexTerms(
            patience=float(self.patience),
            discount=float(self.discount),
            spillover=float(self.spillover),
            optimism_weight=float(self.optimism_weight),
            surprise=float(surprise),
            pulls=pulls,
            visits=pulls / request.candidates.arrivals,
            relative=self.relative,
            upper_bound=posterior.upper_bound,
            bound_share=1 - 1 / (1 + self.bound_chance * pulls),
        )

    def _followed(
        self, posterior: RewardPosterior, request: Request, pulls: float
    ) -> tuple[Ints, Floats, Ints]:
        """Choose the arms to follow until the next fit.

        Returns those arms, the pending pulls of each, and a row for each arrival with the indices
        of its options among them, padded with −1.
        """
        table, arms = request.candidates.table, request.candidates.arms
        if not self.relative:
            # A large batch uses up the best cells, and must still find some unlike those pending.
            pending_arms = len(request.pending)
            size = self.followed + min(16 * pending_arms, 4096 + 2 * pending_arms)
            optimism = math.sqrt(math.log1p(self.patience * pulls))
            arms, pending_pulls = with_pending(
                posterior.promising(arms, size, optimism), request.pending
            )
            return arms, pending_pulls, np.arange(arms.size)[None]
        means, sds = posterior.merits(arms)
        upper_bounds = np.append(means + OPTIMISM * sds, -np.inf)
        order = np.argsort(-upper_bounds[request.candidates.places], axis=1, kind="stable")
        least_followed = 3 * request.slate if request.slate > 1 else LEAST_FOLLOWED
        size = max(self.followed // request.candidates.arrivals, least_followed)
        best = np.take_along_axis(table, order[:, :size], axis=1)
        arms, pending_pulls = with_pending(np.sort(best[best >= 0]), request.pending)
        return arms, pending_pulls, np.where(best < 0, -1, arms.searchsorted(best))

    def _allowance(self, request: Request) -> Floats:
        """Return the pulls and the news after which the next fit is due."""
        measured_cells = request.tried.arms.size
        steps = max(20, min(request.remaining // 2, int(self.age * request.step)))
        return np.array(
            [steps, max(min(4, 1 + measured_cells // 3), self.news * measured_cells)], float
        )


# Each arrival has at least this many cells followed. They are chosen by mean + OPTIMISM·sd.
LEAST_FOLLOWED, OPTIMISM = 8, 1.5
FOR_ARRIVALS = Index(
    patience=0.1, long=math.inf, surprise=0.0, relative=True, followed=2048, news=0.08, age=0.25
)
FOR_SLATES = FOR_ARRIVALS._replace(patience=0.01)  # a slate's lower places explore by themselves


class IndexPlan(Plan):
    """The index in NumPy, on any `Tracker` (a posterior that is updated between two fits).

    A pull of an arm that the plan does not follow changes no index, and only brings the next fit
    closer.
    """

    def __init__(
        self,
        terms: IndexTerms,
        tracker: Tracker,
        arms: Ints,
        pending_pulls: Floats,
        options: Ints,
        allowance: Floats,
    ) -> None:
        self._terms, self._tracker, self._arms, self._options = terms, tracker, arms, options
        self.allowance = allowance
        for cell in np.flatnonzero(pending_pulls).tolist():
            tracker.expect(cell, pending_pulls[cell])

    def choose(self, arrival: int) -> int:
        cells = self._options[arrival][self._options[arrival] >= 0]
        return int(self._arms[cells[self.indices(cells).argmax()]])

    def choose_besides(self, arrival: int, shown: Sequence[int]) -> int | None:
        cells = self._options[arrival][self._options[arrival] >= 0]
        if (is_shown := np.isin(self._arms[cells], shown)).all():
            return None
        return int(self._arms[cells[np.where(is_shown, -np.inf, self.indices(cells)).argmax()]])

    def hand_out(self, arm: int) -> None:
        self.allowance[PULLS_LEFT] -= 1
        if (cell := place(self._arms, arm)) is not None:
            self._tracker.expect(cell, 1.0)

    def take_in(self, arm: int, value: float) -> None:
        cell = place(self._arms, arm)
        self.allowance[NEWS_LEFT] -= 1 if cell is None else self._tracker.settle(cell, value)

    def indices(self, cells: Ints) -> Floats:
        """Return the index of each of one arrival's cells."""
        terms, tracker = self._terms, self._tracker
        own_variance, shared_variance, precision = tracker.outlook(cells, terms.relative)
        own_variance = own_variance + terms.surprise * (tracker.pulls(cells) == 0)[:, None]
        shared_variance = terms.spillover * shared_variance
        variance, weight = own_variance + shared_variance, terms.optimism_weight
        learning_value = (
            terms.patience * variance * precision / (variance * precision + terms.discount)
        )
        bonus = own_variance * np.log1p(learning_value * terms.visits) + shared_variance * np.log1p(
            learning_value * terms.pulls
        )
        sds, kappas = np.sqrt(variance), np.sqrt(bonus / variance)
        estimates = tracker.quantiles(cells, sds, np.zeros_like(kappas))
        optimistic = tracker.quantiles(cells, sds, kappas / weight)
        indices = ((1 - weight) * estimates + weight * optimistic).mean(axis=1)
        means = estimates.mean(axis=1)
        return np.minimum(indices, means + terms.bound_share * (terms.upper_bound - means))
