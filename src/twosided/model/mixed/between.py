"""The second step of the solution: the grid's random effects, from the cells' adjusted means.

A few cells are solved through their covariance matrix, and many by Henderson's mixed-model
equations, in a dense or a sparse form. All three solvers give the same posterior.

A *case* is one set of values of the variance parameters, and many cases are computed at once. A
*level* of a random term is a combination of labels that has one of its effects. A *root* of a
kernel matrix K is a matrix R with R·Rᵀ = K. *Shared errors* are those that cells have in common
because they were adjusted by the same estimates (`within.py`). With a pair of sides that share
their labels, a term's *twin* is the term with those sides swapped, and its *readings* are the one
or two ways in which a cell looks up its effect.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import reduce
from itertools import product
from operator import add
from typing import Any

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.mixed.algebra import cholesky, inverse_of, normal_draws, weighted_grams
from twosided.model.mixed.design import ModelTerm
from twosided.model.mixed.within import JITTER, CellMeans, sums

# An array for each term. It has an effect for each level or, if the term has a single root, a
# coefficient for each column of that root.
Effects = list[Floats]
SPARSE_OVERHEAD = 5e6  # nanoseconds a case, with a share of the time that SciPy takes to load


class Solver(ABC):
    """A way to solve the model: cell's mean = terms + shared errors + residual.

    In its methods, `variances` has the shape (cases, terms). `residual` has the shape (cases,
    cells), and is the variance of each cell's mean about the terms and the shared errors.
    """

    work: float  # the time that the deviance of one case takes, in about nanoseconds

    @abstractmethod
    def deviance(self, cells: CellMeans, variances: Floats, residual: Floats) -> Floats:
        """Return each case's −2 log likelihood, up to a constant."""

    @abstractmethod
    def solve(
        self,
        cells: CellMeans,
        variances: Floats,
        residual: Floats,
        draws: int,
        rng: np.random.Generator,
    ) -> tuple[Effects, Floats]:
        """Return the terms' effects, and the shared errors z of `CellMeans`.

        The last axis of each array has the posterior mean, and then `draws` draws.
        """

    @abstractmethod
    def precisions(self, cells: CellMeans, variances: Floats, residual: Floats) -> Floats:
        """Return the precision of each cell's mean given all other cells, for a single case."""


def solver_for(terms: list[ModelTerm], labels: tuple[Ints, ...], shared_error_count: int) -> Solver:
    """Return the quickest solver for cells with these labels and this many shared errors."""
    if any(len(term.roots) > 1 and not term.is_plain for term in terms) or not labels[0].size:
        return CovarianceSolver(terms, labels, shared_error_count)
    equations = Henderson(terms, labels, shared_error_count)
    if equations.sparse_work < equations.work:
        equations = SparseHenderson(terms, labels, shared_error_count)
    if equations.work < CovarianceSolver.work_of(
        labels[0].size, len(terms) + shared_error_count / 8
    ):
        return equations
    return CovarianceSolver(terms, labels, shared_error_count)


class CovarianceSolver(Solver):
    """The solver that factorises the measured cells' covariance matrix.

    Its posterior draws are prior draws that are moved by kriging (Matheron's rule).
    """

    def __init__(
        self, terms: list[ModelTerm], labels: tuple[Ints, ...], shared_error_count: int
    ) -> None:
        self._terms, self._levels = terms, [term.levels(labels) for term in terms]
        self._size = labels[0].size
        self._grams = np.array([_gram(term, labels) for term in terms])
        self.work = self.work_of(self._size, len(terms) + shared_error_count / 8)

    @staticmethod
    def work_of(cells: int, terms: float) -> float:
        return cells**2 * (8 + terms / 4 + cells / 60)

    def deviance(self, cells: CellMeans, variances: Floats, residual: Floats) -> Floats:
        # With the means as a border, one factorisation gives the determinant and the squares.
        # The huge corner only keeps the bordered matrix positive definite.
        bordered = np.full((len(variances), self._size + 1, self._size + 1), 1e200)
        bordered[:, :-1, :-1] = self._matrix(cells, variances, residual)
        bordered[:, -1, :-1] = bordered[:, :-1, -1] = cells.means
        lower = np.linalg.cholesky(bordered)
        logs = np.log(np.einsum("cii->ci", lower)[:, :-1])
        return (2 * logs + lower[:, -1, :-1] ** 2).sum(axis=1)

    def solve(
        self,
        cells: CellMeans,
        variances: Floats,
        residual: Floats,
        draws: int,
        rng: np.random.Generator,
    ) -> tuple[Effects, Floats]:
        cases = len(variances)
        shared_errors = _normals(rng, cases, cells.loadings.shape[2], draws)
        noise = np.sqrt(residual)[..., None] * _normals(rng, cases, self._size, draws)
        misfit, effects = cells.means[..., None] - cells.loadings @ shared_errors - noise, []
        for term, levels, variance in zip(self._terms, self._levels, variances.T, strict=True):
            prior = np.sqrt(variance)[:, None, None] * _normals(rng, cases, _width(term), draws)
            effects.append(_times_roots(term, prior))
            misfit -= effects_at(term, effects[-1], levels)
        kriging_weights = np.asarray(
            np.linalg.solve(self._matrix(cells, variances, residual), misfit), float
        )
        for effect, term, levels, variance in zip(
            effects, self._terms, self._levels, variances.T, strict=True
        ):
            if len(term.roots) == 1 and term.roots[0] is not None:
                effect += variance[:, None, None] * (_columns(term, levels).T @ kriging_weights)
            else:
                by_level = _total(
                    sums(reading, math.prod(term.sizes), kriging_weights) for reading in levels
                )
                effect += variance[:, None, None] * _times_roots(
                    term, _times_roots(term, by_level, transpose=True)
                )
        return effects, shared_errors + cells.loadings.mT @ kriging_weights

    def precisions(self, cells: CellMeans, variances: Floats, residual: Floats) -> Floats:
        return np.asarray(np.linalg.inv(self._matrix(cells, variances, residual)[0]).diagonal())

    def _matrix(self, cells: CellMeans, variances: Floats, residual: Floats) -> Floats:
        """Return the covariance matrix of the cells' means in each case."""
        matrix = np.tensordot(variances, self._grams, 1)
        if cells.loadings.size:
            matrix += cells.loadings @ cells.loadings.mT
        diagonal = np.einsum("cii->ci", matrix)
        diagonal += residual + JITTER * diagonal
        return matrix


class Henderson(Solver):
    """The solver that uses Henderson's mixed-model equations.

    A *factor* is a term with independent effects. The factor that has the most levels and no twin
    has a diagonal block in the equations, and is absorbed first. Of the remaining unknowns, the
    other factors come before the dense columns. Effects are in units of their prior sd.
    """

    def __init__(
        self, terms: list[ModelTerm], labels: tuple[Ints, ...], shared_error_count: int
    ) -> None:
        self._terms, self._columns, self._measured_levels, self._index = terms, {}, {}, {}
        for place, term in enumerate(terms):
            levels = term.levels(labels)
            if term.is_plain:
                is_measured = np.bincount(np.concatenate(levels)) > 0
                self._measured_levels[place] = np.flatnonzero(is_measured)
                self._index[place] = [is_measured.cumsum()[reading] - 1 for reading in levels]
            else:
                self._columns[place] = _columns(term, levels)
        self._factors = sorted(self._measured_levels, key=lambda k: -self._measured_levels[k].size)
        self._largest = next(place for place in self._factors if not terms[place].twin)
        self._factors.remove(self._largest)
        dense_columns = (
            shared_error_count + 1 + sum(columns.shape[1] for columns in self._columns.values())
        )
        remaining_unknowns = dense_columns + sum(
            self._measured_levels[place].size for place in self._factors
        )
        work_per_cell = (
            100
            + 10 * len(self._measured_levels) * (len(self._measured_levels) + 2 * dense_columns)
            + dense_columns**2 / 20
        )
        self.work = labels[0].size * work_per_cell
        self.work += remaining_unknowns**2 * (
            12 + remaining_unknowns / 60 + self._measured_levels[self._largest].size / 20
        )
        # Only the pairs of cells that share a level of the largest factor add to the equations.
        pairs = float(np.sum(np.bincount(self._index[self._largest][0]) ** 2.0))
        self.sparse_work = SPARSE_OVERHEAD + labels[0].size * (
            2 * work_per_cell + 4 * dense_columns**2
        )
        self.sparse_work += 2 * pairs * len(self._factors) ** 2 + remaining_unknowns**2 * (
            4 + remaining_unknowns / 200
        )

    def deviance(self, cells: CellMeans, variances: Floats, residual: Floats) -> Floats:
        diagonal, _, reduced = self._equations(cells, variances, residual)
        squares, reduced[:, -1, -1] = reduced[:, -1, -1].copy(), 1e200
        lower = cholesky(reduced)
        logs = 2 * np.log(np.einsum("cii->ci", lower)[:, :-1]) - lower[:, -1, :-1] ** 2
        return squares + sum(
            part.sum(axis=1) for part in (logs, np.log(diagonal), np.log(residual))
        )

    def solve(
        self,
        cells: CellMeans,
        variances: Floats,
        residual: Floats,
        draws: int,
        rng: np.random.Generator,
    ) -> tuple[Effects, Floats]:
        diagonal, border, reduced = self._equations(cells, variances, residual)
        cases, matrix, diagonal = len(variances), reduced[:, :-1, :-1], diagonal[..., None]
        scores = _normals(rng, cases, matrix.shape[1], draws)
        other_effects = normal_draws(matrix, reduced[:, :-1, -1:], scores)
        absorbed_effects = (border[..., -1:] - border[..., :-1] @ other_effects) / diagonal
        absorbed_effects += _normals(rng, cases, diagonal.shape[1], draws) / np.sqrt(diagonal)
        widths = [self._measured_levels[place].size for place in self._factors]
        widths += [columns.shape[1] for columns in self._columns.values()]
        *parts, shared_errors = np.split(other_effects, np.cumsum(widths, dtype=int), axis=1)
        effects_by_term = dict(
            zip(
                [self._largest, *self._factors, *self._columns],
                [absorbed_effects, *parts],
                strict=True,
            )
        )
        for place, measured_levels in self._measured_levels.items():
            if measured_levels.size < (width := _width(self._terms[place])):
                all_levels = _normals(rng, cases, width, draws)
                all_levels[:, measured_levels] = effects_by_term[place]
                effects_by_term[place] = all_levels
        return [
            np.sqrt(v)[:, None, None] * effects_by_term[k] for k, v in enumerate(variances.T)
        ], shared_errors

    def precisions(self, cells: CellMeans, variances: Floats, residual: Floats) -> Floats:
        """Use each cell's leverage. Its row of the design is sparse but for the dense columns."""
        diagonal, border, reduced = (
            array[0] for array in self._equations(cells, variances, residual)
        )
        sds, slopes = np.sqrt(variances[0]), border[:, :-1] / diagonal[:, None]
        inverse = inverse_of(reduced[:-1, :-1])
        crossed = slopes @ inverse
        columns = [sds[place] * columns for place, columns in self._columns.items()]
        dense, parts, first = np.hstack([*columns, cells.loadings[0]]), [], 0
        for place in self._factors:
            parts += [(first + index, sds[place]) for index in self._index[place]]
            first += self._measured_levels[place].size
        levels, sd = self._index[self._largest][0], sds[self._largest]
        fit_variances = sd**2 * (1 / diagonal + (crossed * slopes).sum(axis=1))[levels]
        by_dense = dense @ inverse[first:, first:] - 2 * sd * crossed[levels, first:]
        for index, scale in parts:
            by_dense += 2 * scale * inverse[index, first:]
            fit_variances -= 2 * sd * scale * crossed[levels, index]
            fit_variances += sum(scale * size * inverse[index, other] for other, size in parts)
        fit_variances += (by_dense * dense).sum(axis=1)
        return np.maximum(1 - fit_variances / residual[0], 1e-9) / residual[0]

    def _equations(
        self, cells: CellMeans, variances: Floats, residual: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Return the largest factor's diagonal and border, and the Schur complement of the rest.

        The last column belongs to the cells' means, and so holds the right-hand side.
        """
        sds, weights = np.sqrt(variances)[..., None, None], 1 / residual
        columns = [sds[:, place] * columns for place, columns in self._columns.items()]
        dense = np.concatenate([*columns, cells.loadings, cells.means[..., None]], axis=2)
        weighted = dense * weights[..., None]

        def row(place: int, others: list[int]) -> Floats:
            """Return a factor's rows of the equations, for the `others` and the dense columns."""
            index, size, parts = self._index[place], self._measured_levels[place].size, []
            for other in others:
                width = self._measured_levels[other].size
                pairs = product(index, self._index[other])
                table = _total(sums(a * width + b, size * width, weights) for a, b in pairs)
                parts.append(sds[:, other] * table.reshape(-1, size, width))
            parts.append(_total(sums(reading, size, weighted) for reading in index))
            return sds[:, place] * np.concatenate(parts, axis=2)

        border = row(self._largest, self._factors)
        reduced, first = np.empty((len(sds), border.shape[2], border.shape[2])), 0
        for turn, place in enumerate(self._factors):
            block = row(place, self._factors[turn:])
            stop = first + block.shape[1]
            reduced[:, first:stop, first:], reduced[:, first:, first:stop] = block, block.mT
            first = stop
        reduced[:, first:, first:] = dense.mT @ weighted
        rest = np.einsum("cii->ci", reduced)[:, :-1]
        rest += 1 + JITTER * rest
        masses = sums(self._index[self._largest][0], border.shape[1], weights)
        diagonal = 1 + variances[:, self._largest, None] * masses
        reduced -= weighted_grams(border, diagonal)
        return diagonal, border, reduced


class SparseHenderson(Henderson):
    """Henderson's equations in SciPy's sparse form, for a large grid with few measured cells.

    `work` stays that of the dense form, since it also sets how many variances are averaged over.
    """

    def _equations(
        self, cells: CellMeans, variances: Floats, residual: Floats
    ) -> tuple[Floats, Floats, Floats]:
        from scipy import sparse  # slow to load, and small tables do without it

        equations = []
        for case, sds in enumerate(np.sqrt(variances)):
            roots = residual[case, :, None] ** -0.5
            columns = [sds[place] * columns for place, columns in self._columns.items()]
            dense = np.column_stack([*columns, cells.loadings[case], cells.means[case]])
            largest, *others = (
                self._indicators(place, sds[place] * roots[:, 0])
                for place in (self._largest, *self._factors)
            )
            design = sparse.hstack([*others, sparse.csr_array(dense * roots)], format="csr")
            diagonal, border = 1 + largest.power(2).sum(axis=0), largest.T.tocsr() @ design
            gram = design.T.tocsr() @ design
            absorbed = border.T.tocsr() @ (sparse.diags_array(1 / diagonal) @ border)
            reduced = (gram - absorbed).toarray()
            np.einsum("ii->i", reduced)[:-1] += 1 + JITTER * gram.diagonal()[:-1]
            equations.append((diagonal, border.toarray(), reduced))
        diagonals, borders, matrices = (
            part[0][None] if len(part) == 1 else np.stack(part)
            for part in zip(*equations, strict=True)
        )
        return diagonals, borders, matrices

    def _indicators(self, place: int, values: Floats) -> Any:
        """Return a factor's columns of the design, with each cell's value in place of its 1."""
        from scipy import sparse

        shape, starts = (values.size, self._measured_levels[place].size), np.arange(values.size + 1)
        readings = (
            sparse.csr_array((values, index, starts), shape) for index in self._index[place]
        )
        return reduce(add, readings)


def effects_at(term: ModelTerm, effects: Floats, levels: list[Ints]) -> Floats:
    """Return the term's values at those levels, which index the last axis but one."""
    if len(term.roots) == 1 and term.roots[0] is not None:
        return _columns(term, levels) @ effects
    return _total(effects[..., reading, :] for reading in levels)


def _columns(term: ModelTerm, levels: list[Ints]) -> Floats:
    """Return the design's columns for a term that has a single root."""
    return _total(np.asarray(term.roots[0])[reading] for reading in levels)


def _gram(term: ModelTerm, labels: tuple[Ints, ...]) -> Floats:
    """Return the covariance of the cells that the term gives at a variance of 1."""
    if len(term.roots) > 1:
        readings = [[labels[axis] for axis in axes] for axes in term.readings]
    else:
        readings = [[levels] for levels in term.levels(labels)]
    covariances = np.zeros((labels[0].size, labels[0].size))
    for rows, columns in product(readings, repeat=2):
        part = np.ones(covariances.shape)
        for root, a, b in zip(term.roots, rows, columns, strict=False):
            part *= a[:, None] == b if root is None else root[a] @ root[b].T
        covariances += part
    return covariances


def _total(parts: Iterable[Floats]) -> Floats:
    return reduce(np.add, parts)


def _width(term: ModelTerm) -> int:
    """Return the number of independent normals behind the term."""
    parts = zip(term.roots, term.sizes, strict=False)
    return math.prod(size if root is None else root.shape[1] for root, size in parts)


def _times_roots(term: ModelTerm, table: Floats, transpose: bool = False) -> Floats:
    """Multiply by the Kronecker product of an interaction's roots, or by its transpose."""
    if len(term.roots) == 1:
        return table
    cases, columns, before = len(table), table.shape[2], len(table)
    for root, size in zip(term.roots, term.sizes, strict=True):
        if root is not None:
            root = root.T if transpose else root
            table, size = root @ table.reshape(before, root.shape[1], -1), len(root)
        before *= size
    return table.reshape(cases, -1, columns)


def _normals(rng: np.random.Generator, cases: int, rows: int, draws: int) -> Floats:
    """Return standard normal draws, after a first column of zeros that yields the mean."""
    scores = np.zeros((cases, rows, 1 + draws))
    scores[..., 1:] = rng.standard_normal((cases, rows, draws))
    return scores
