"""The candidate models that are stacked with the reference, and where each is tried.

The *reference* is the mixed model that is fitted to every table, and a *candidate* is a richer
model that is averaged with it by cross-validated stacking. An *entry* sums up the rewards of one
cell in one period or block. A *level* is a period or block, or the effect that it has on all cells
alike. A cell's *plain mean* comes from its own rows alone, with no shrinkage toward other cells. An
*order* is a reward that is not 0, as when a visitor buys.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.model.beliefs import Beliefs, Prediction
from twosided.model.links import Link, Log, Logit
from twosided.model.mixed.design import GridStructure
from twosided.model.mixed.fit import CellValues, Mixed
from twosided.model.mixed.hyperpriors import OF_SIZES
from twosided.model.rows.noise import Noise
from twosided.model.rows.table import LEAST_SAMPLE, EntryTable
from twosided.model.small import MOST_CELLS
from twosided.model.small.low_rank import SmallLowRank

LEAST_ENTRIES = 12  # with fewer, held-out rows cannot tell models apart
# Low rank needs this many measured cells, and this many entries for each period or block.
LEAST_CELLS, LEAST_SHARING = 36, 8
# The multiplicative model is tried if the largest mean over the least exceeds this ratio. Below it,
# a logarithm is as good as linear.
LEAST_RANGE = 1.5
# This ratio applies instead where low rank is tried on one period, since the link that low rank
# learns can stand in for a logarithm below it.
WIDE_RANGE = 1000.0
COMPLETE = 0.8  # the share of cells × blocks with an entry, from which blocks count as complete
LEAST_ORDERS = 20  # the nonzero rewards ("orders") that the two-part model needs
# On long-tailed single rewards, a multiplicative model is granted this gain in log likelihood for
# each reward that is not 0. Squared errors are then too noisy to tell models apart, and the
# reference takes a cell that met a large order for a noisy one.
HEAD_START = 0.1


class CandidateModel(Protocol):
    """A model that can be cross-validated and stacked."""

    def predict(self, folds: Flags, rng: np.random.Generator) -> Prediction:
        """Predict the entries of each fold in turn, from all entries outside that fold."""

    def beliefs(self, draws: int, rng: np.random.Generator) -> Beliefs:
        """Fit all entries, and return a posterior with about that many joint draws."""


class Candidate(NamedTuple):
    """A model to try, with the name under which the answer lists it."""

    name: str
    model: CandidateModel
    head_start: float = 0.0  # a gain in log likelihood that stacking grants it beforehand


def candidates(
    table: EntryTable,
    grid: GridStructure,
    reference: Mixed,
    reference_beliefs: Beliefs,
    compiled_low_rank: Callable[[Mixed], CandidateModel],
) -> Iterator[Candidate]:
    """Yield the candidates that suit the table.

    A small table gets the NumPy form of the low-rank model, so that its answer never waits for a
    compiler. `compiled_low_rank` builds the form for larger tables.
    """
    summary, family = table.summary, table.family
    side_count = sum(size > 1 for size in table.shape)
    cell_count, level_count = summary.cells.max(initial=-1) + 1, summary.levels.max(initial=0) + 1
    suits_low_rank = (
        side_count > 1
        and cell_count >= LEAST_CELLS
        and summary.arms.size >= LEAST_SHARING * level_count
    )
    suits_low_rank &= not table.has_units  # low rank takes the cells' errors as independent
    if family.may_multiply and not family.noise_sd and summary.arms.size >= LEAST_ENTRIES:
        orders = (summary.rows - summary.zeros).sum()
        has_single_rewards = not (table.by_size or summary.stated or table.regression)
        has_long_tail = (
            has_single_rewards and family.long_tailed and summary.rows.sum() > cell_count
        )
        head_start = HEAD_START * orders if has_long_tail else 0.0
        has_orders = orders >= LEAST_ORDERS and summary.zeros.any() and summary.freedoms.any()
        if has_long_tail and has_orders:
            yield Candidate("two parts", TwoPart(table, grid), head_start)
        elif link := _multiplicative(
            table, WIDE_RANGE if suits_low_rank and level_count == 1 else LEAST_RANGE
        ):
            model = Mixed(
                grid,
                summary,
                table.noise(link),
                link,
                table.adjustment(),
                regression=table.regression,
            )
            yield Candidate("multiplicative", model, head_start)
    if suits_low_rank and cell_count <= MOST_CELLS:
        yield Candidate("low rank", SmallLowRank(table, reference, reference_beliefs, grid))
    elif suits_low_rank:
        yield Candidate("low rank", compiled_low_rank(reference))


def _multiplicative(table: EntryTable, least_range: float) -> Link | None:
    """Return the log link of a multiplicative model, or None if that model is not worth a try.

    Without blocks it has a gamma variance. With blocks it has Poisson's, which keeps a cell's mean
    at Σ reward / Σ size. In a few complete blocks that is the plain mean, and so few blocks cannot
    show whether effects multiply.
    """
    summary, means = table.summary, table.summary.means
    level_count = summary.levels.max() + 1
    blocks_are_complete = means.size >= COMPLETE * level_count * (summary.cells[-1] + 1)
    if means.max() <= least_range * means.min() or (
        blocks_are_complete and 1 < level_count < LEAST_SAMPLE
    ):
        return None
    if level_count == 1:
        return Log(power=2, knee=means.max()) if means.min() > 0 else None
    return None if table.family.noise_sd == 0 else Log(power=1, knee=means.max())


class TwoPart:
    """A hurdle model: the chance that a reward is not 0, times the mean of those that are not.

    How often a cell gets an order is known far better than how large its orders are, so the two are
    shrunk separately. A long tail then adds noise to the sizes alone.
    """

    def __init__(self, table: EntryTable, grid: GridStructure) -> None:
        summary, adjustment = table.summary, table.adjustment()
        orders = summary.rows - summary.zeros
        efficiencies = 1.0 if table.efficiencies is None else table.efficiencies
        cells_recur = summary.arms.size > summary.cells[-1] + 1 and table.efficiencies is None
        noise = Noise(
            summary.rows * efficiencies, dispersion=1.0, freedom=np.inf, overdispersed=cells_recur
        )
        order_rates = summary._replace(means=orders / summary.rows, squares=0 * orders)
        self._chances = Mixed(grid, order_rates, noise, Logit(), adjustment)

        # An entry without an order stays in place, with a weight of next to nothing.
        totals, self._orders = summary.means * summary.rows, np.maximum(orders, 1e-6)
        means = np.where(orders > 0, totals / self._orders, totals.sum() / orders.sum())
        squares = summary.squares + totals * (summary.means - means)
        order_sizes = summary._replace(
            means=means,
            sizes=self._orders,
            rows=orders,
            squares=np.where(squares > 1e-9 * summary.squares, squares, 0) * (orders > 1),
            freedoms=np.maximum(orders - 1, 0),
            largest=np.minimum(summary.largest, abs(squares)),
        )
        link = Log(power=2, knee=means.max())
        self._sizes = Mixed(
            grid, order_sizes, table.noise(link, order_sizes), link, adjustment, OF_SIZES
        )

    def predict(self, folds: Flags, rng: np.random.Generator) -> Prediction:
        chance, size = self._chances.predict(folds, rng), self._sizes.predict(folds, rng)
        orders = self._orders[np.nonzero(folds)[1]]
        rows = chance.means * (1 - chance.means) / chance.noise
        return Prediction(
            chance.means * size.means,
            chance.variances * size.means**2 + chance.means**2 * size.variances,
            chance.noise * size.means**2 + size.noise * orders * chance.means / rows,
        )

    def beliefs(self, draws: int, rng: np.random.Generator) -> Beliefs:
        return _Product(self._chances.beliefs(draws, rng), self._sizes.beliefs(draws, rng))


class _Product(Beliefs):
    """The posterior of the product of two means whose posteriors are independent."""

    def __init__(self, first: Beliefs, second: Beliefs) -> None:
        self._first, self._second = first, second

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        (one, one_sd), (other, other_sd) = self._first.moments(arms), self._second.moments(arms)
        variance = (one * other_sd) ** 2 + (other * one_sd) ** 2 + (one_sd * other_sd) ** 2
        return one * other, np.sqrt(variance)

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        return self._first.sample(rng, arms, draws) * self._second.sample(rng, arms, draws)


class PlainMeans(Beliefs):
    """A normal posterior about each cell's plain mean. It serves only the measured cells."""

    def __init__(self, plain: CellValues) -> None:
        self._plain = plain

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        places = self._plain.arms.searchsorted(arms)
        return self._plain.means[places], np.sqrt(self._plain.variances[places])

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        means, sds = self.moments(arms)
        return rng.normal(means[:, None], sds[:, None], (arms.size, draws.size))


class Unpooled(Beliefs):
    """A beta posterior of each cell's rate, from its own events and Jeffreys' prior.

    The estimate is the cell's plain rate, or the pooled rate for a cell that was never measured.
    """

    def __init__(self, table: EntryTable, cells: int) -> None:
        summary = table.summary
        hits = np.bincount(summary.arms, summary.sizes * summary.means, cells)
        self._counts = np.array([hits, np.bincount(summary.arms, summary.sizes, cells) - hits])
        self._counts = np.maximum(self._counts, 0)
        self._pooled = hits.sum() / summary.sizes.sum()

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        hits, misses = self._counts[:, arms] + 0.5
        variances = hits * misses / (hits + misses) ** 2 / (hits + misses + 1)
        hits, sizes = self._counts[0, arms], self._counts[:, arms].sum(axis=0)
        rates = np.divide(hits, sizes, np.full(arms.size, self._pooled), where=sizes > 0)
        return rates, np.sqrt(variances)

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        hits, misses = self._counts[:, arms, None] + 0.5
        return rng.beta(hits, misses, (arms.size, draws.size))
