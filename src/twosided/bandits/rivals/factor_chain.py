"""Gibbs sampling of a Bayesian matrix factorisation (Salakhutdinov and Mnih, ICML 2008).

    reward = a[row] + b[col] + U[row]·V[col] + noise,  for standardised rewards

A row has the coefficients (a, U), and a column (b, V). Each coefficient is N(μ, 1 / λ) across its
side, with μ ~ N(0, 1 / λ) and λ ~ Gamma(SHAPE, RATE). The noise's precision is Gamma(1, σ²) for
the stated σ, so that the noise can grow to hold what the factors cannot.

A *side* is the rows or the columns, and a *line* is one row or column. A cell's *tally* holds the
sufficient statistics of its rewards.
"""

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import allocating, inner, kernel

SHAPE, RATE = 1.0, 0.1  # of the Gamma prior on each coefficient's precision λ
LEAST_NOISE = 0.01  # the floor of the stated noise sd, on the standardised scale
# The columns of a cell's tally: its rewards' count, mean, and sum of squares about that mean.
COUNT, MEAN, SQUARES = range(3)


class Chain:
    """One Markov chain over the coefficients of the rows and columns, with the rewards so far."""

    def __init__(
        self, shape: tuple[int, int], rank: int, noise_sd: float, rng: np.random.Generator
    ) -> None:
        self._rng, self._noise_rate = rng, max(noise_sd, LEAST_NOISE) ** 2
        self._rows, self._cols = (rng.normal(0, 0.3, (size, 1 + rank)) for size in shape)
        # The (row, column) and the tally of each observed cell, in the order of first observation.
        self._coordinates = np.zeros((shape[0] * shape[1], 2), np.int64)
        self._tallies = np.zeros((len(self._coordinates), 3))
        self._position_of: dict[int, int] = {}  # each observed cell's position in those two arrays

    def add(self, cell: int, reward: float) -> None:
        """Add one standardised reward to the tally of a cell, which is given by its flat index."""
        position = self._position_of.setdefault(cell, len(self._position_of))
        count, mean, squares = self._tallies[position].tolist()
        new_mean = mean + (reward - mean) / (count + 1)
        self._coordinates[position] = divmod(cell, len(self._cols))
        self._tallies[position] = (
            count + 1,
            new_mean,
            squares + (reward - mean) * (reward - new_mean),
        )

    def draw(self, sweeps: int, spread: float) -> Floats:
        """Advance the chain by `sweeps` Gibbs sweeps, and return a draw of the whole matrix.

        `spread` multiplies the returned coefficients' distances from their conditional means. It
        does not affect the chain's state, which stays an exact sampler.
        """
        observed_cells = len(self._position_of)
        data = self._coordinates[:observed_cells], self._tallies[:observed_cells], self._noise_rate
        for _ in range(sweeps):
            rows, cols = _sweep(self._rows, self._cols, *data, float(spread), self._rng)
        return rows[:, 1:] @ cols[:, 1:].T + rows[:, :1] + cols[:, 0]


@kernel
def _sweep(
    rows: Floats,
    cols: Floats,
    coordinates: Ints,
    tallies: Floats,
    noise_rate: float,
    spread: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Redraw the noise's precision, and then the coefficients of both sides in place.

    The result has copies of both sides' coefficients, with `spread` applied.
    """
    pulls, squares = 0.0, 0.0
    for cell in range(len(coordinates)):
        row, col = coordinates[cell, 0], coordinates[cell, 1]
        residual = tallies[cell, MEAN] - rows[row, 0] - cols[col, 0]
        for k in range(1, rows.shape[1]):
            residual -= rows[row, k] * cols[col, k]
        pulls += tallies[cell, COUNT]
        squares += tallies[cell, SQUARES] + tallies[cell, COUNT] * residual**2
    precision = rng.standard_gamma(1 + pulls / 2) / (noise_rate + squares / 2)
    row_draw = _draw_side(rows, cols, coordinates, 0, tallies, precision, spread, rng)
    return row_draw, _draw_side(cols, rows, coordinates, 1, tallies, precision, spread, rng)


@allocating
def _draw_side(
    side: Floats,
    other: Floats,
    coordinates: Ints,
    axis: int,
    tallies: Floats,
    precision: float,
    spread: float,
    rng: np.random.Generator,
) -> Floats:
    """Redraw one side's coefficients in place, and return a copy with `spread` applied.

    Given the other side, each row (or column) is a Bayesian linear regression on a constant and the
    other side's factors. `grams` has each one's precision matrix, and `moments` has that matrix
    times its posterior mean.
    """
    lines, size = side.shape
    grams, moments = np.zeros((lines, size, size)), np.zeros((lines, size))
    for cell in range(len(coordinates)):
        line, partner = coordinates[cell, axis], coordinates[cell, 1 - axis]
        weight, target = precision * tallies[cell, COUNT], tallies[cell, MEAN] - other[partner, 0]
        for a in range(size):
            weighted = weight * (other[partner, a] if a else 1.0)
            moments[line, a] += weighted * target
            grams[line, a, 0] += weighted
            for b in range(1, a + 1):
                grams[line, a, b] += weighted * other[partner, b]
    _add_prior(side, grams, moments, rng)
    scaled_draw = np.empty((lines, size))
    for line in range(lines):
        _cholesky(grams[line], moments[line])
        for a in range(size):
            normal = rng.standard_normal()
            side[line, a] = moments[line, a] + normal
            scaled_draw[line, a] = moments[line, a] + spread * normal
        _back_substitute(grams[line], side[line])
        _back_substitute(grams[line], scaled_draw[line])
    return scaled_draw


@allocating
def _add_prior(side: Floats, grams: Floats, moments: Floats, rng: np.random.Generator) -> None:
    """Draw each coefficient's μ and λ, and add the prior that they define to every regression.

    Rows or columns without data are integrated out. Their coefficients are mere draws from the
    prior, and conditioning on those would keep μ and λ from moving.
    """
    for a in range(side.shape[1] - 1, -1, -1):  # grams[line, 0, 0] marks data, so it changes last
        count, total, squares = 0, 0.0, 0.0
        for line in range(len(side)):
            if grams[line, 0, 0] > 0:
                count += 1
                total += side[line, a]
                squares += side[line, a] ** 2
        rate = RATE + (squares - total**2 / (count + 1)) / 2
        precision = rng.standard_gamma(SHAPE + count / 2) / rate
        centre = total / (count + 1) + rng.standard_normal() / np.sqrt((count + 1) * precision)
        for line in range(len(side)):
            grams[line, a, a] += precision
            moments[line, a] += precision * centre


@inner
def _cholesky(matrix: Floats, vector: Floats) -> None:
    """Overwrite the lower triangle with its Cholesky factor L, and the vector with L⁻¹·vector."""
    for a in range(vector.size):
        for b in range(a + 1):
            for c in range(b):
                matrix[a, b] -= matrix[a, c] * matrix[b, c]
            if b < a:
                matrix[a, b] /= matrix[b, b]
                vector[a] -= matrix[a, b] * vector[b]
        matrix[a, a] = np.sqrt(matrix[a, a])
        vector[a] /= matrix[a, a]


@inner
def _back_substitute(factor: Floats, vector: Floats) -> None:
    """Overwrite the vector with L⁻ᵀ·vector, where L is the lower triangle of `factor`."""
    for a in range(vector.size - 1, -1, -1):
        for b in range(a + 1, vector.size):
            vector[a] -= factor[b, a] * vector[b]
        vector[a] /= factor[a, a]
