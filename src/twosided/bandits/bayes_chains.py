"""Gibbs chains for BayesLowRank's model of the matrix, in units of the rewards' spread.

    mean[i, j] = level + Σₖ (αₖ·u[k, i] + βₖ·v[k, j] + λₖ·u[k, i]·v[k, j]) + cell[i, j]

u and v are standard normal. The cell effects are N(0, τ²) and are integrated out, so a cell with
n rewards is one observation of variance τ² + σ² / n.

The last axis of every array is the chain. Inner loops run along it, in single precision, so that
the processor's vector instructions advance many chains for the price of one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twosided.bandits.world import Floats, Ints
from twosided.compiled import kernel

Singles = NDArray[np.float32]
Indices = NDArray[np.uint32]  # unsigned, which spares numba a test for negative indices

CHAINS = 32
RANK = 5

# Priors. α, β and λ each have a learned variance, of which component k gets the share DECAY^k.
LOADING_SD = (0.25, 0.25, 0.2)
LOADING_DEGREES = 2
LOADING_SD_LIMIT = 0.6
DECAY = (0.6, 0.6, 0.7)
CELL_SD = 0.25  # the median of τ, whose logarithm has sd 1
CELL_SD_FLOOR = 0.01  # keeps the weights within single precision when there is no noise

STRAY = 2.5  # times the median chain's sum of squared loadings

# Fresh normal numbers would cost more than the sweeps, which read a table at random offsets.
OFFSETS = 4096


class Chains(NamedTuple):
    """The state of every chain."""

    row_factors: Singles  # u: (rank, rows, chains)
    col_factors: Singles  # v: (rank, cols, chains)
    loadings: Singles  # α, β, λ: (3, rank, chains)
    level: Singles
    cell_sd: Singles  # τ


class Evidence(NamedTuple):
    """The observed cells. Cells with equally many rewards form a group, and share a weight."""

    rows: Indices
    cols: Indices
    values: Singles
    groups: Indices
    group_sizes: Ints
    group_noise: Floats  # σ² / n


def from_prior(shape: tuple[int, int], rng: np.random.Generator) -> Chains:
    """Chains that have seen nothing."""
    sd = np.array(LOADING_SD)[:, None] * np.array(DECAY)[:, None] ** (np.arange(RANK) / 2)
    return Chains(
        rng.standard_normal((RANK, shape[0], CHAINS), np.float32),
        rng.standard_normal((RANK, shape[1], CHAINS), np.float32),
        (sd[..., None] * rng.standard_normal((3, RANK, CHAINS))).astype(np.float32),
        np.zeros(CHAINS, np.float32),
        np.full(CHAINS, CELL_SD, np.float32),
    )


def normal_table(shape: tuple[int, int], rng: np.random.Generator) -> Singles:
    """Enough standard normal numbers for any part of a sweep to start at any offset."""
    spare = 9 + 3 * (RANK + LOADING_DEGREES)
    return rng.standard_normal((OFFSETS + sum(shape) + spare, CHAINS), np.float32)


def gather(arms: Ints, cols: int, counts: Floats, values: Floats, noise: float) -> Evidence:
    """Evidence from the arms' counts and mean rewards, and the variance of one reward."""
    distinct, groups, sizes = np.unique(counts, return_inverse=True, return_counts=True)
    row, col = np.divmod(arms.astype(np.uint32), np.uint32(cols))
    singles = values.astype(np.float32)
    return Evidence(row, col, singles, groups.astype(np.uint32), sizes, noise / distinct)


def without_strays(chains: Chains, rng: np.random.Generator) -> Chains:
    """Replace the chains with outlying loadings by copies of others.

    Such a chain sets the variance of many cells. They are then pulled, and it strays further to
    fit their rewards.
    """
    size = (chains.loadings**2).sum(axis=(0, 1))
    order = size.argsort(kind="stable")
    others = order[rng.integers(3 * CHAINS // 4, size=CHAINS)]
    kept = np.where(size > STRAY * size[order[CHAINS // 2]], others, np.arange(CHAINS))
    return Chains(*(array.take(kept, axis=-1) for array in chains))


def advance(
    chains: Chains, evidence: Evidence, sweeps: int, normals: Singles, rng: np.random.Generator
) -> Chains:
    """New chains, that many sweeps further on."""
    chains = Chains(*(array.copy() for array in chains))
    residuals = np.empty((evidence.values.size, CHAINS), np.float32)
    weights = np.empty((evidence.group_sizes.size, CHAINS), np.float32)
    ones = np.ones((max(chains.row_factors.shape[1], chains.col_factors.shape[1]), CHAINS), "f4")
    offsets = rng.integers(OFFSETS, size=(sweeps, RANK + 1))
    _find_residuals(chains, evidence, residuals)
    _sweep(chains, evidence, residuals, weights, ones, normals, offsets)
    return chains


def structure(chains: Chains) -> Singles:
    """Each chain's matrix without its cell effects: (chains, arms)."""
    u, v, (alpha, beta, lam) = chains.row_factors, chains.col_factors, chains.loadings[:, :, None]
    left = np.empty((CHAINS, u.shape[1], RANK + 1), np.float32)
    right = np.ones((CHAINS, RANK + 1, v.shape[1]), np.float32)
    left[:, :, :RANK] = (beta + lam * u).T
    left[:, :, RANK] = (chains.level + (alpha * u).sum(axis=0)).T
    right[:, :RANK] = v.transpose(2, 0, 1)
    return (left @ right).reshape(CHAINS, -1)


@kernel
def _find_residuals(chains: Chains, evidence: Evidence, residuals: Singles) -> None:
    u, v, loadings = chains.row_factors, chains.col_factors, chains.loadings
    for cell in range(residuals.shape[0]):
        i, j = evidence.rows[cell], evidence.cols[cell]
        for c in range(residuals.shape[1]):
            residuals[cell, c] = evidence.values[cell] - chains.level[c]
        for k in range(RANK):
            for c in range(residuals.shape[1]):
                slope = loadings[1, k, c] + loadings[2, k, c] * u[k, i, c]
                residuals[cell, c] -= loadings[0, k, c] * u[k, i, c] + slope * v[k, j, c]


@kernel
def _sweep(
    chains: Chains,
    evidence: Evidence,
    residuals: Singles,
    weights: Singles,
    ones: Singles,
    normals: Singles,
    offsets: Ints,
) -> None:
    """Update every variable once for each row of offsets, keeping the residuals current."""
    rows, cols = evidence.rows, evidence.cols
    fit = (evidence.groups, weights, residuals)
    priors = np.empty(chains.loadings.shape, np.float32)
    for sweep in range(offsets.shape[0]):
        z = normals[offsets[sweep, RANK] :]
        _draw_cell_sd(chains.cell_sd, evidence, weights, residuals, z)
        _draw_loading(chains.level, ones[0], ones, ones, rows, cols, fit, z[4])
        _draw_priors(priors, chains.loadings, z[5:])
        for k in range(RANK):
            z = normals[offsets[sweep, k] :]
            u, v = chains.row_factors[k], chains.col_factors[k]
            alpha, beta, lam = chains.loadings[0, k], chains.loadings[1, k], chains.loadings[2, k]
            _draw_factor(u, v, alpha, lam, rows, cols, fit, z[6:])
            _draw_factor(v, u, beta, lam, cols, rows, fit, z[6 + u.shape[0] :])
            if sweep % 2:
                _draw_scale(u, alpha, lam, priors[0, k], priors[2, k], z)
                _draw_scale(v, beta, lam, priors[1, k], priors[2, k], z[3:])
            else:
                _draw_loading(alpha, priors[0, k], u, ones, rows, cols, fit, z[0])
                _draw_loading(beta, priors[1, k], ones, v, rows, cols, fit, z[1])
                _draw_loading(lam, priors[2, k], u, v, rows, cols, fit, z[2])


@kernel
def _draw_factor(
    own: Singles,
    other: Singles,
    main: Singles,
    joint: Singles,
    own_index: Indices,
    other_index: Indices,
    fit: tuple[Indices, Singles, Singles],
    z: Singles,
) -> None:
    """Draw one factor of every row (or column), whose slope in a cell is main + joint·other."""
    groups, weights, residuals = fit
    chains = residuals.shape[1]
    precision, step = np.zeros(own.shape, np.float32), np.zeros(own.shape, np.float32)
    for cell in range(groups.size):
        i, j, group = own_index[cell], other_index[cell], groups[cell]
        for c in range(chains):
            slope = main[c] + joint[c] * other[j, c]
            weighted = weights[group, c] * slope
            precision[i, c] += weighted * slope
            step[i, c] += weighted * residuals[cell, c]
    for i in range(own.shape[0]):
        for c in range(chains):
            total = precision[i, c] + np.float32(1)
            step[i, c] = (step[i, c] - own[i, c] + z[i, c] * math.sqrt(total)) / total
            own[i, c] += step[i, c]
    for cell in range(groups.size):
        i, j = own_index[cell], other_index[cell]
        for c in range(chains):
            residuals[cell, c] -= (main[c] + joint[c] * other[j, c]) * step[i, c]


@kernel
def _draw_loading(
    loading: Singles,
    prior: Singles,
    left: Singles,
    right: Singles,
    rows: Indices,
    cols: Indices,
    fit: tuple[Indices, Singles, Singles],
    z: Singles,
) -> None:
    """Draw the coefficient of left[i]·right[j], whose prior is N(0, prior)."""
    groups, weights, residuals = fit
    chains = residuals.shape[1]
    sums = np.zeros((2, chains), np.float32)
    precision, step = sums[0], sums[1]
    for cell in range(groups.size):
        i, j, group = rows[cell], cols[cell], groups[cell]
        for c in range(chains):
            slope = left[i, c] * right[j, c]
            weighted = weights[group, c] * slope
            precision[c] += weighted * slope
            step[c] += weighted * residuals[cell, c]
    for c in range(chains):
        total = precision[c] + 1 / prior[c]
        step[c] = (step[c] - loading[c] / prior[c] + z[c] * math.sqrt(total)) / total
        loading[c] += step[c]
    for cell in range(groups.size):
        i, j = rows[cell], cols[cell]
        for c in range(chains):
            residuals[cell, c] -= left[i, c] * right[j, c] * step[c]


@kernel
def _draw_priors(priors: Singles, loadings: Singles, z: Singles) -> None:
    """Draw the variances of α, β and λ from their scaled inverse χ² posteriors."""
    degrees = RANK + LOADING_DEGREES
    for kind in range(3):
        for c in range(loadings.shape[2]):
            squares, chi_square, share = LOADING_DEGREES * LOADING_SD[kind] ** 2, 0.0, 1.0
            for k in range(RANK):
                squares += loadings[kind, k, c] * loadings[kind, k, c] / share
                share *= DECAY[kind]
            for k in range(kind * degrees, (kind + 1) * degrees):
                chi_square += z[k, c] * z[k, c]
            variance = min(squares / chi_square, LOADING_SD_LIMIT**2)
            for k in range(RANK):
                priors[kind, k, c] = variance
                variance *= DECAY[kind]


@kernel
def _draw_scale(
    own: Singles,
    main: Singles,
    joint: Singles,
    main_prior: Singles,
    joint_prior: Singles,
    z: Singles,
) -> None:
    """A Metropolis step that stretches a factor and shrinks its loadings, leaving the fit alone.

    Updates of one variable at a time move along this ridge very slowly.
    """
    size, chains = own.shape
    sums = np.zeros((2, chains), np.float32)
    squares, stretch = sums[0], sums[1]
    for i in range(size):
        for c in range(chains):
            squares[c] += own[i, c] * own[i, c]
    for c in range(chains):
        change = 3 * z[0, c] / math.sqrt(size + 2)
        ratio = math.exp(change)
        loadings = main[c] * main[c] / main_prior[c] + joint[c] * joint[c] / joint_prior[c]
        gain = (size - 2) * change - squares[c] * (ratio - 1) - loadings * (1 / ratio - 1)
        stretch[c] = math.sqrt(ratio) if _accept(gain, z[1, c], z[2, c]) else 1.0
        main[c] /= stretch[c]
        joint[c] /= stretch[c]
    for i in range(size):
        for c in range(chains):
            own[i, c] *= stretch[c]


@kernel
def _draw_cell_sd(
    cell_sd: Singles, evidence: Evidence, weights: Singles, residuals: Singles, z: Singles
) -> None:
    """A Metropolis step for τ, short or long at random, and the weights that follow from it."""
    squares = np.zeros(weights.shape, np.float32)
    for cell in range(residuals.shape[0]):
        group = evidence.groups[cell]
        for c in range(cell_sd.size):
            squares[group, c] += residuals[cell, c] * residuals[cell, c]
    for c in range(cell_sd.size):
        old = cell_sd[c]
        change = z[0, c] * (0.1 if z[1, c] > 0 else 0.5)
        new = old * math.exp(change)
        gain = -change * (change + 2 * math.log(old / CELL_SD))
        for group in range(weights.shape[0]):
            before = old * old + evidence.group_noise[group]
            after = new * new + evidence.group_noise[group]
            gain += evidence.group_sizes[group] * math.log(before / after)
            gain += squares[group, c] * (1 / before - 1 / after)
        if new > CELL_SD_FLOOR and _accept(gain, z[2, c], z[3, c]):
            cell_sd[c] = new
        for group in range(weights.shape[0]):
            weights[group, c] = 1 / (cell_sd[c] * cell_sd[c] + evidence.group_noise[group])


@kernel
def _accept(gain: float, first: float, second: float) -> bool:
    """Metropolis's test of twice a log ratio: two squared normals sum to −2 log(uniform)."""
    return gain > -(first * first + second * second)
