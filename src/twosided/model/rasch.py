"""Rasch's model of passes and fails, in Laplace's approximation. Its covariances are exact.

    log odds of a pass = the row's effect + the column's effect

A *row* is a label of the longest side, such as a question, and a *column* is a combination of the
other sides' labels. Arrays are (rows, columns). The rows' effects are integrated out, as blocks
are, so the cost grows only in proportion to their number.

A *cell* is a combination of one label from each side (factor) of the grid, and its *arm* is its
flat index. A *contrast* is the difference of an average of cells from the leading such average.
"""

import math
from copy import deepcopy
from functools import cached_property

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.beliefs import Beliefs
from twosided.model.links import Logit
from twosided.model.protocol import Contrasts
from twosided.model.record import Entries

MOST_WORK = 2**24  # the limit on cells times columns
# Prior variances in log odds. They are wide, so that an early fail rules no column out.
COLUMN_VARIANCE, ROW_VARIANCE, LEVEL_VARIANCE = 2.0, 3.0, 4.0
STEPS = 8  # of Newton's method
# Averaging a logistic curve over a normal error of variance v is about the same as dividing the log
# odds by √(1 + PROBIT·v).
PROBIT = np.pi / 8


def suits(entries: Entries, shape: tuple[int, ...]) -> bool:
    """Whether every reward is a single 0 or 1, on a grid that is not too large."""
    is_pass_or_fail = entries.single.all() and np.isin([entries.lows, entries.highs], (0, 1)).all()
    cells = math.prod(shape)
    return bool(is_pass_or_fail) and cells * max(cells // max(shape), 64) <= MOST_WORK


class LogOddsCovariance:
    """The posterior covariance of the log odds, where `weights` are the results' precisions.

    Given the columns' effects, the rows' effects are independent, with the precisions
    `row_precisions`. `shares` holds each cell's part of its row's precision. `column_covariance` is
    the covariance     matrix of the columns' effects, and `cell_variances` the variance of each
    cell's log odds.
    """

    def __init__(self, weights: Floats, prior_precision: Floats) -> None:
        self.row_precisions = weights.sum(axis=1) + 1 / ROW_VARIANCE
        self.shares = weights / self.row_precisions[:, None]
        column_information = np.diag(weights.sum(axis=0)) - weights.T @ self.shares
        self.column_covariance = np.linalg.inv(prior_precision + column_information)
        cross_covariances = self.shares @ self.column_covariance
        row_variances = (cross_covariances * self.shares).sum(axis=1) + 1 / self.row_precisions
        self.cell_variances = (
            self.column_covariance.diagonal() - 2 * cross_covariances + row_variances[:, None]
        )

    def with_sums(self, by_row: Floats, by_column: Floats) -> tuple[Floats, Floats]:
        """Return the covariance of each row's and column's effect with weighted sums of effects."""
        columns = (by_column - by_row @ self.shares) @ self.column_covariance
        return by_row / self.row_precisions - columns @ self.shares.T, columns

    def observe(self, row: int, column: int, weight: float) -> tuple[Floats, Floats]:
        """Update the covariance for one more result of a cell, whose precision is `weight`.

        Returns the covariances of the rows' and the columns' effects with that result, over its sd.
        """
        by_row = np.zeros(self.row_precisions.size)
        by_column = np.zeros(len(self.column_covariance))
        by_row[row] = by_column[column] = 1
        rows, columns = self.with_sums(by_row, by_column)
        sd = math.sqrt(rows[row] + columns[column] + 1 / weight)
        rows, columns = rows / sd, columns / sd
        self.column_covariance -= np.outer(columns, columns)
        self.cell_variances -= (rows[:, None] + columns) ** 2
        self.row_precisions[row] += weight
        self.shares[row] += weight / self.row_precisions[row] * (by_column - self.shares[row])
        return rows, columns


class Rasch(Beliefs):
    """The posterior of each cell's result, which is 0 or 1. A measured cell keeps its result."""

    def __init__(self, entries: Entries, shape: tuple[int, ...], seed: int) -> None:
        self._shape, self._longest, self._seed = shape, int(np.argmax(shape)), seed
        size = max(shape), math.prod(shape) // max(shape)
        counts, passes = np.zeros((2, *size))
        np.add.at(counts, self.places(entries.arms), entries.counts)
        np.add.at(passes, self.places(entries.arms), entries.counts * entries.means)
        self._results = np.divide(passes, counts, np.full(size, np.nan), where=counts > 0)

        prior = _prior_of_columns(np.delete(shape, self._longest).tolist())
        precision = np.asarray(np.linalg.inv(prior), float)
        self.rows, self.columns, variances = np.zeros(size[0]), np.zeros(size[1]), np.zeros(size)
        # Each step allows for a cell's posterior variance, which keeps its chance from 0 and 1.
        for _ in range(STEPS):
            damping = 1 / np.sqrt(1 + PROBIT * variances)
            self._chances = Logit().mean(damping * (self.rows[:, None] + self.columns))
            self.information = damping * self._chances * (1 - self._chances) + 1e-9
            self.covariance = LogOddsCovariance(counts * self.information, precision)
            residuals = passes - counts * self._chances
            rows, columns = self.covariance.with_sums(
                residuals.sum(axis=1) - self.rows / ROW_VARIANCE,
                residuals.sum(axis=0) - precision @ self.columns,
            )
            self.rows, self.columns = self.rows + rows, self.columns + columns
            variances = self.covariance.cell_variances

    def places(self, arms: Ints) -> tuple[Ints, Ints]:
        """Return the row and the column of each arm."""
        later = math.prod(self._shape[self._longest + 1 :])
        earlier, rows = np.divmod(arms // later, self._shape[self._longest])
        return rows, earlier * later + arms % later

    def moments(self, arms: Ints) -> tuple[Floats, Floats]:
        chances, results = self._chances[self.places(arms)], self._results[self.places(arms)]
        is_unmeasured = np.isnan(results)
        return np.where(is_unmeasured, chances, results), is_unmeasured * np.sqrt(
            chances * (1 - chances)
        )

    def sample(self, rng: np.random.Generator, arms: Ints, draws: Ints) -> Floats:
        (rows, columns), log_odds = self.places(arms), np.empty((arms.size, draws.size))
        covariance = self.covariance
        for place, draw in enumerate(draws.tolist()):
            draw_rng = np.random.default_rng([self._seed, draw])
            by_column = self._root @ draw_rng.standard_normal(self.columns.size)
            by_row = draw_rng.standard_normal(self.rows.size) / np.sqrt(covariance.row_precisions)
            by_row -= covariance.shares @ by_column
            log_odds[:, place] = (self.rows + by_row)[rows] + (self.columns + by_column)[columns]
        results = self._results[rows, columns, None]
        return np.where(np.isnan(results), rng.logistic(log_odds) > 0, results)

    def contrasts(self, table: Ints, arms: Ints, sign: int) -> Contrasts:
        return _Contrasts(self, table, arms, sign)

    @cached_property
    def _root(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariance.column_covariance), float)


class _Contrasts:
    """`Contrasts` in log odds. Each is a weighted sum of the rows' and the columns' effects."""

    def __init__(self, model: Rasch, table: Ints, arms: Ints, sign: int) -> None:
        self._covariance, self._places = deepcopy(model.covariance), model.places(arms)
        self._information = model.information[self._places]
        exists, weights = table >= 0, []
        options = np.nonzero(exists)[1]
        for places, size in zip(model.places(table[exists]), model.information.shape, strict=True):
            counts = np.bincount(options * size + places, minlength=len(table.T) * size)
            weights.append(counts.reshape(-1, size) / exists.sum(axis=0)[:, None])
        averages = sign * (weights[0] @ model.rows + weights[1] @ model.columns)
        self._by_row, self._by_column = (each - each[averages.argmax()] for each in weights)
        self.means = averages - averages.max()
        rows, columns = self._covariance.with_sums(self._by_row, self._by_column)
        self._variances = (rows * self._by_row).sum(axis=1) + (columns * self._by_column).sum(
            axis=1
        )

    def variances(self) -> Floats:
        return np.maximum(self._variances, 0)

    def excess(self) -> Floats:
        from scipy.special import ndtr  # slow to load, and seldom needed

        sds = np.sqrt(self.variances()) + 1e-12
        scores = self.means / sds
        return self.means * ndtr(scores) + sds * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)

    def explained(self, options: Ints, weights: Floats) -> Floats:
        rows, columns = self._covariance.with_sums(self._by_row[options], self._by_column[options])
        squares = 2 * (weights * rows.T) @ columns + weights @ columns**2
        squares += (weights @ rows**2)[:, None]
        variances = self._covariance.cell_variances[self._places] + 1 / self._information
        return squares[self._places] / variances

    def expect(self, cell: int, pulls: float) -> None:
        row, column = (places[cell] for places in self._places)
        rows, columns = self._covariance.observe(row, column, pulls * self._information[cell])
        self._variances -= (self._by_row @ rows + self._by_column @ columns) ** 2


def _prior_of_columns(sizes: list[int]) -> Floats:
    """Return the prior covariance of the columns' effects, which grows with shared labels."""
    count = math.prod(sizes)
    sides = np.indices(sizes).reshape(-1, count)
    same = [labels[:, None] == labels for labels in sides if labels.any()]
    return LEVEL_VARIANCE + COLUMN_VARIANCE * np.mean([*same, np.eye(count)], axis=0)
