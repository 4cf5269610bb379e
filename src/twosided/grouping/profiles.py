"""How each label behaves: its level, and what it prefers among the labels of the other sides.

A reward is a constant, plus a level for each of its labels, plus products of factors for each two
sides, plus noise. All are fitted by mean-field variational Bayes, one term at a time, so a pass
takes a time in proportion to the rows. Products are added until the fit shrinks one to nothing.

A *side* is a factor of the log, such as the user, and its *labels* are the values that it takes. A
label's *level* is its main effect, and its *factors* are its coordinates in the low-rank
interaction. A *context* is a nuisance factor, such as the period. A row's *events* are the number
of observations that its mean reward rests on. In this module `noise` is always a variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array

from twosided.core.arrays import Floats, Ints
from twosided.grouping.effects import Effect, Features

MOST_PRODUCTS = 12  # the highest rank of the interaction of two sides
LEVEL_PASSES, FINAL_PASSES = 12, 6
POWER_STEPS, FIRST_STEPS = 25, 20  # to find a new product's direction, and then to fit it
LEAST_NOISE = 1e-4  # as a share of the rewards' variance
LEAST_STRENGTH = 1.0  # a product's sum of squares over all rows, in units of the noise's variance


def sums_by(codes: Ints, values: Floats, size: int = 0) -> Floats:
    """The sum of the values that have each code, for at least `size` codes."""
    return np.asarray(np.bincount(codes, values, size), float)


@dataclass(frozen=True)
class WeightedRows:
    """A log in which each row stands for `repeats` rows that are alike."""

    shape: tuple[int, ...]  # the number of labels of each side, with those that have no row
    labels: Sequence[Ints]  # for each side, the place of each row's label
    means: Floats  # the reward of one event
    sizes: Floats  # the events or the exposure behind that mean
    repeats: Ints
    contexts: Sequence[Ints] = ()  # blocks, periods and the like, whose levels are taken out

    @property
    def weights(self) -> Floats:
        return self.sizes * self.repeats

    def events(self, side: int) -> Floats:
        """Return the number of events of each label of the side."""
        return sums_by(self.labels[side], self.weights, self.shape[side])

    def with_repeats(self, repeats: Ints) -> "WeightedRows":
        is_kept = repeats > 0
        return replace(
            self,
            labels=[labels[is_kept] for labels in self.labels],
            means=self.means[is_kept],
            sizes=self.sizes[is_kept],
            repeats=repeats[is_kept],
            contexts=[context[is_kept] for context in self.contexts],
        )


@dataclass(frozen=True)
class Profiles:
    """Posterior means, in the reward's unit. Levels and factors average 0 over the events."""

    constant: float
    levels: list[Floats]  # for each side
    # For sides s and t, the labels of s prefer those of t by factors[s, t] @ factors[t, s].T.
    factors: dict[tuple[int, int], Floats]
    context_levels: list[Floats]

    def of_side(self, side: int, rows: WeightedRows) -> Floats:
        """Return a point for each label of the side, so that labels which behave alike lie close.

        The squared distance of two points is the mean squared difference of their labels' rewards,
        over the labels of the other sides as often as the rows have them.
        """
        parts = [self.levels[side][:, None]]
        for other in (other for first, other in self.factors if first == side):
            shares, factors = rows.events(other) / rows.weights.sum(), self.factors[other, side]
            variances, axes = np.linalg.eigh(factors.T @ (shares[:, None] * factors))
            parts.append(self.factors[side, other] @ (axes * np.sqrt(np.maximum(variances, 0))))
        return np.hstack(parts)

    def of_contexts(self, rows: WeightedRows) -> Floats:
        """What the contexts add to each row. One that the fit has not met adds nothing."""
        context_effects = np.zeros(rows.means.size)
        for levels, context in zip(self.context_levels, rows.contexts, strict=True):
            context_effects += np.append(levels, 0)[np.minimum(context, levels.size)]
        return context_effects


class _Level:
    """The additive term of one side or context: a random effect for each of its labels."""

    def __init__(self, labels: Ints, events: Floats, features: Features | None) -> None:
        self.labels, self.events = labels, events
        self.effect = Effect(np.zeros(events.size), 0.1, features)

    def fitted(self) -> Floats:
        return self.effect.means[self.labels]

    def update(self, weighted_residuals: Floats, noise: float) -> None:
        totals = sums_by(self.labels, weighted_residuals, self.events.size)
        self.effect.update(self.events / noise, totals / noise)

    def uncertainty(self) -> float:
        """The posterior variance of the fitted values, summed over the events."""
        return float(self.events @ self.effect.variances)


class _Product:
    """A factor for each label of one side, times a factor for each label of another."""

    def __init__(self, sides: tuple[int, int], events: coo_array, effects: list[Effect]) -> None:
        self.sides, self.events, self.effects = sides, events, effects

    def fitted(self) -> Floats:
        first, second = self.effects
        return first.means[self.events.row] * second.means[self.events.col]

    def update(self, weighted_residuals: Floats, noise: float, steps: int = 1) -> None:
        totals = coo_array((weighted_residuals, self.events.coords), self.events.shape)
        first, second = self.effects
        turns = [(first, second, self.events, totals), (second, first, self.events.T, totals.T)]
        for effect, other, events, sums in turns * steps:
            effect.update(events @ other.second_moments / noise, sums @ other.means / noise)

    def strength(self) -> float:
        """The sum over the events of the squared fitted values."""
        first, second = self.effects
        return float(first.means**2 @ (self.events @ second.means**2))

    def uncertainty(self) -> float:
        """The posterior variance of the fitted values, summed over the events."""
        first, second = self.effects
        return float(first.second_moments @ (self.events @ second.second_moments)) - self.strength()


class _Fit:
    """The state of the variational fit: its terms, the residuals and the noise variance.

    It works on rewards that are scaled to a mean of 0 and a variance of 1, and on sizes that are
    scaled to a mean of 1.
    """

    def __init__(self, rows: WeightedRows, features: Sequence[Features | None]) -> None:
        self.rows, self.features, self.count = rows, features, rows.repeats.sum()
        self.weights = rows.weights * (self.count / rows.weights.sum())
        self.constant = float(self.weights @ rows.means / self.count)
        self.scale = np.sqrt(self.weights @ (rows.means - self.constant) ** 2 / self.count) or 1.0
        self.residuals, self.noise = (rows.means - self.constant) / self.scale, 1.0
        self.levels = [
            _Level(labels, sums_by(labels, self.weights, size), side_features)
            for labels, size, side_features in zip(rows.labels, rows.shape, features, strict=True)
        ]
        self.contexts = [_Level(x, sums_by(x, self.weights), None) for x in rows.contexts]
        self.products = list[_Product]()

    def update_all(self) -> None:
        """Update each term on the others' residuals, and then the constant and the noise."""
        terms: list[_Level | _Product] = [*self.contexts, *self.levels, *self.products]
        for term in terms:
            self.residuals += term.fitted()
            term.update(self.weights * self.residuals, self.noise)
            self.residuals -= term.fitted()
        shift = self.weights @ self.residuals / self.count
        self.residuals -= shift
        self.constant += self.scale * shift
        expected_squares = self.weights @ self.residuals**2 + sum(
            term.uncertainty() for term in terms
        )
        self.noise = max(expected_squares / self.count, LEAST_NOISE)

    def add_products(self, sides: tuple[int, int], rng: np.random.Generator) -> None:
        """Add rank-one interactions of the two sides, until a new one is shrunk to nothing."""
        places = tuple(self.rows.labels[side] for side in sides)
        events = coo_array((self.weights, places), [self.rows.shape[side] for side in sides])
        for _ in range(min(MOST_PRODUCTS, min(events.shape) - 1)):
            product = self._leading_product(sides, events, rng)
            product.update(self.weights * self.residuals, self.noise, FIRST_STEPS)
            if not product.strength() > LEAST_STRENGTH * self.noise:
                return
            self.residuals -= product.fitted()
            self.products.append(product)
            self.update_all()

    def _leading_product(
        self, sides: tuple[int, int], events: coo_array, rng: np.random.Generator
    ) -> _Product:
        """Start a new product from the leading singular vectors of the residuals.

        The power iteration is scaled by the labels' events, so that no busy label takes it over.
        """
        totals = coo_array((self.weights * self.residuals, events.coords), events.shape)
        transposed, counts = totals.T, [self.levels[side].events for side in sides]
        first_size, second_size = (each + each[each > 0].mean() for each in counts)
        second = np.zeros(events.shape[1])
        second[counts[1] > 0] = rng.standard_normal(np.count_nonzero(counts[1]))
        for _ in range(POWER_STEPS):
            first = totals @ second / first_size
            second = transposed @ first / second_size
            second /= np.sqrt(counts[1] @ second**2 / self.count) or 1.0
        # The first factor starts at 0 with a small prior variance, and is the first to be updated.
        starts = zip((0 * first, second), (0.3 * self.noise, 1.0), sides, strict=True)
        effects = [Effect(means, variance, self.features[side]) for means, variance, side in starts]
        return _Product(sides, events, effects)

    def profiles(self) -> Profiles:
        """Return the posterior means in the reward's unit, with the factors centred.

        The part of a product that does not depend on the other side's label moves to the levels.
        """
        shares = [level.events / self.count for level in self.levels]
        levels = [self.scale * level.effect.means for level in self.levels]
        constant, columns = self.constant, dict[tuple[int, int], list[Floats]]()
        for product in self.products:
            factors = [np.sqrt(self.scale) * effect.means for effect in product.effects]
            centres = [shares[side] @ x for side, x in zip(product.sides, factors, strict=True)]
            constant -= centres[0] * centres[1]
            for one, other in ((0, 1), (1, 0)):
                sides = product.sides[one], product.sides[other]
                levels[sides[0]] += factors[one] * centres[other]
                columns.setdefault(sides, []).append(factors[one] - centres[one])
        averages = [share @ level for share, level in zip(shares, levels, strict=True)]
        return Profiles(
            constant + sum(averages),
            [level - average for level, average in zip(levels, averages, strict=True)],
            {sides: np.column_stack(factor_columns) for sides, factor_columns in columns.items()},
            [self.scale * context.effect.means for context in self.contexts],
        )


def fit_levels(rows: WeightedRows) -> Profiles:
    """A ridge fit with a bias for each label, whose penalties are learned from the rows."""
    fit = _Fit(rows, [None] * len(rows.shape))
    for _ in range(LEVEL_PASSES + FINAL_PASSES):
        fit.update_all()
    return fit.profiles()


def fit_profiles(
    rows: WeightedRows, features: Sequence[Features | None], rng: np.random.Generator
) -> Profiles:
    """Fit the levels, and the interactions of each two sides.

    A label with few rows stays near what its features predict, and one with none gets just that.
    """
    fit = _Fit(rows, features)
    for _ in range(LEVEL_PASSES):
        fit.update_all()
    for sides in combinations(range(len(rows.shape)), 2):
        fit.add_products(sides, rng)
    for _ in range(FINAL_PASSES):
        fit.update_all()
    return fit.profiles()
