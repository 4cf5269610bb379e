"""The input of the quick models, for rewards that are all plain single pulls.

A simulation needs a quick model between a policy's steps. This module refuses the rewards where the
full posterior would see them otherwise: for totals, periods, long tails, unequal noise and a vast
range. It also checks whether a fit strays from the plain means.

A *quick* model is a single one that is cheap enough to refit between pulls, in place of the stacked
average of several. A cell's *plain mean* comes from its own rows alone, with no shrinkage toward
other cells. An *entry* sums up the rewards of one cell in one period or block. A fit *strays* if it
misses a well-measured cell's plain mean by many standard errors.
"""

import inspect
import math

import numpy as np

from twosided.core.arrays import Floats
from twosided.core.compiled import kernel
from twosided.model.family import Family
from twosided.model.lowrank.fit import SamplerFit
from twosided.model.lowrank.snapshots import Snapshots
from twosided.model.lowrank.standardised import Standardised, of_events, of_measurements
from twosided.model.priors import Priors
from twosided.model.record import ARM, Entries
from twosided.model.rows.outliers import screened_measurements

UNEQUAL = 4.5  # the noise is unequal if Bartlett's statistic exceeds this many sds
# A fit strays if it misses the mean of a cell with this many pulls by this many standard errors.
LEAST_PULLS, MOST_ERRORS = 5, 6.0
# A range is vast if, among at least this many cells, it is this many times the range of the lower
# or the upper half of them.
LEAST_CELLS, RESOLUTION = 12, 1e4


def standardised(
    entries: Entries, family: Family, shape: tuple[int, ...], priors: Priors
) -> Standardised | None:
    """Return the rewards in the sampler's units, or None if they are not plain single pulls."""
    if (screened := plain_rewards(entries, family, shape, priors)) is None:
        return None
    entries, noise, repeats = screened
    if family.binary:
        return of_events(entries.arms, entries.means, entries.counts, family.sign)
    noise_is_stated = family.noise_sd is not None
    return of_measurements(
        entries.arms, entries.means, entries.counts, noise, repeats, noise_is_stated, priors
    )


def plain_rewards(
    entries: Entries, family: Family, shape: tuple[int, ...], priors: Priors, compiled: bool = True
) -> tuple[Entries, float, float] | None:
    """Return the entries without outliers, their dispersion and its degrees of freedom.

    Returns None if the rewards are not plain single pulls.

    Unless `compiled`, the kernels run as Python, which is quick enough for a small table.
    """
    # A key's low bits are 0 only for single rewards of period 0 (see record.py).
    if family.long_tailed or np.count_nonzero(entries.keys & (ARM - 1)):
        return None
    if family.binary:
        return entries, 1.0, math.inf
    noise_sd, stands_out, pooled = family.noise_sd, _stands_out, _pooled
    if not compiled:
        stands_out, pooled = inspect.unwrap(_stands_out), inspect.unwrap(_pooled)
    if entries.keys.size and stands_out(entries.means, entries.lows, entries.highs, entries.counts):
        entries = screened_measurements(entries, shape, noise_sd or 0, keep_lone=True)[0]
    squares, repeats, bartlett = pooled(entries.squares, entries.counts)
    if bartlett > UNEQUAL or _is_unresolved(entries.means):
        return None
    if noise_sd is not None:
        squares += priors.stated_repeats * noise_sd**2
        repeats += priors.stated_repeats
    return entries, squares / max(repeats, 1), repeats


def _is_unresolved(means: Floats) -> bool:
    """Whether a few huge values make all the others look equal, as where some runs diverged."""
    if means.size < LEAST_CELLS:
        return False
    ranked, half = np.sort(means), means.size // 2
    bulk = min(ranked[half] - ranked[0], ranked[-1] - ranked[-1 - half])
    return bool(0 < bulk * RESOLUTION < ranked[-1] - ranked[0])


def strays(fit: SamplerFit) -> bool:
    """Whether the fit contradicts the plain mean of a cell with several pulls."""
    data, scale = fit.data, fit.data.scale
    if not (well_measured := np.flatnonzero(data.counts >= LEAST_PULLS)).size:
        return False
    fitted = Snapshots((fit,)).scaled_moments(data.arms[well_measured])[0]
    return _strays(
        fitted,
        data.values[well_measured],
        data.counts[well_measured],
        fit.noise,
        scale.binomial,
        scale.lowest,
        scale.highest,
    )


@kernel
def _strays(
    fitted: Floats,
    plain: Floats,
    counts: Floats,
    noise: float,
    binomial: bool,
    lowest: float,
    highest: float,
) -> bool:
    for cell in range(plain.size):
        variance, middle = noise / counts[cell], (fitted[cell] + plain[cell]) / 2
        if binomial:
            variance *= (middle - lowest) * (highest - middle) / (highest - lowest)
        if not (fitted[cell] - plain[cell]) ** 2 <= MOST_ERRORS**2 * (variance + 1e-4):
            return True
    return False


@kernel
def _pooled(squares: Floats, counts: Floats) -> tuple[float, float, float]:
    """Return the pooled sum of squares, its degrees of freedom, and Bartlett's statistic in sds."""
    total, freedom, statistic, groups = squares.sum(), counts.sum() - counts.size, 0.0, 0
    for cell in range(counts.size):
        repeats = counts[cell] - 1
        if repeats > 0 and total > 0:
            ratio = max(squares[cell] / repeats / (total / freedom), 0.01 / repeats**2)
            statistic += repeats * (ratio - 1 - math.log(ratio)) / (1 + 1 / (3 * repeats))
            groups += 1
    if groups < 2:
        return total, freedom, 0.0
    cube_root_variance = 2 / (9 * (groups - 1))  # Wilson and Hilferty's normal form of χ²
    return (
        total,
        freedom,
        ((statistic / (groups - 1)) ** (1 / 3) - 1 + cube_root_variance)
        / math.sqrt(cube_root_variance),
    )


@kernel
def _stands_out(averages: Floats, lows: Floats, highs: Floats, counts: Floats) -> bool:
    """A quick test for an outlier: whether a value lies further from the rest than their range."""
    top, bottom = highs.argmax(), lows.argmin()
    high, low = -np.inf, np.inf
    for entry in range(counts.size):
        others, total = counts[entry] - 1, averages[entry] * counts[entry]
        if entry != top or others >= 1:
            high = max(high, highs[entry] if entry != top else (total - highs[entry]) / others)
        if entry != bottom or others >= 1:
            low = min(low, lows[entry] if entry != bottom else (total - lows[entry]) / others)
    return max(highs[top] - high, low - lows[bottom]) > high - low > 0
