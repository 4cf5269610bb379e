"""BayesLowRank between two fits: the record of rewards, Kalman updates and each arm's index."""

import math
from typing import NamedTuple

import numpy as np

from twosided.bandits.bayes_chains import Singles
from twosided.bandits.world import Floats, Ints, World, reward
from twosided.compiled import kernel

# The constants of the index, whose formula is in `score`. They were chosen by simulation.
PATIENCE = 0.05
NOISE_DISCOUNT = 3.0
SOFTNESS = 2.5
UNCAPPED = 0.07
NEGLIGIBLE = 0.003  # a pull that would remove a smaller share of the variance waits for a fit

# Places in Record.totals. NEWS measures what has been learned since the last fit.
STEPS, REWARDS, NEWS, SQUARES, ORIGIN, LOWEST, HIGHEST, VARIED = range(8)


class Record(NamedTuple):
    """All that has happened. Rewards are counted from the first one, so no offset costs digits."""

    counts: Floats
    pending: Floats
    averages: Floats
    totals: Floats


class Fit(NamedTuple):
    """The posterior, in units where a reward r is (r − first reward − centre) / unit."""

    deviations: Singles  # each chain's structure less the mean: (chains, arms)
    mean: Singles
    variance: Singles
    indices: Floats
    cols: int
    centre: float
    unit: float
    cell_variance: float  # τ²
    noise_variance: float  # σ²
    remaining: float
    boldness: float
    ceiling: float  # inferred, and so possibly wrong
    bound: float  # the larger value of two-valued rewards
    last_step: float  # the fit is stale from this step on,
    most_news: float  # or with this much news


def empty_record(arms: int) -> Record:
    return Record(np.zeros(arms), np.zeros(arms), np.zeros(arms), np.zeros(VARIED + 1))


@kernel
def count_reward(record: Record, arm: int, value: float) -> None:
    """Add a reward to the arm's average and to the sum of squares within arms."""
    totals = record.totals
    if totals[REWARDS] == 0:
        totals[ORIGIN] = value
    value -= totals[ORIGIN]
    if value != totals[LOWEST] and value != totals[HIGHEST]:
        if totals[LOWEST] == totals[HIGHEST]:
            totals[NEWS] += 0.1 * totals[REWARDS] + 4  # the first sign of a scale calls for a fit
        else:
            totals[VARIED] = 1
        totals[LOWEST], totals[HIGHEST] = min(totals[LOWEST], value), max(totals[HIGHEST], value)
    surprise = value - record.averages[arm]
    record.counts[arm] += 1
    record.averages[arm] += surprise / record.counts[arm]
    totals[SQUARES] += surprise * (value - record.averages[arm])
    totals[REWARDS] += 1
    totals[NEWS] += 1 / math.sqrt(record.counts[arm])


@kernel
def is_stale(fit: Fit, totals: Floats) -> bool:
    return totals[STEPS] >= fit.last_step or totals[NEWS] >= fit.most_news


@kernel
def best_arm(index: Floats) -> int:
    best, highest = 0, index[0]
    for arm in range(index.size):
        if index[arm] > highest:
            best, highest = arm, index[arm]
    return best


@kernel
def score(fit: Fit, record: Record, first: int, stride: int, size: int) -> None:
    """Renew the index of evenly spaced arms: m + κ·s, held below the ceiling.

    m and s are the arm's posterior mean and sd, with pending pulls counted in s, and
    κ² = boldness·log(1 + PATIENCE·remaining·s² / (s² + NOISE_DISCOUNT·σ²)). Like the finite-horizon
    Gittins index, it falls as the end nears and as one more reward has less to tell.
    """
    noise, cell = fit.noise_variance, fit.cell_variance
    for arm in range(first, first + stride * size, stride):
        own = (record.averages[arm] - fit.centre) / fit.unit
        mean = own + (fit.mean[arm] - own) * noise / (noise + record.counts[arm] * cell)
        share = noise / (noise + (record.counts[arm] + record.pending[arm]) * cell)
        variance = share * (share * fit.variance[arm] + cell)
        chances = PATIENCE * fit.remaining * variance / (variance + NOISE_DISCOUNT * noise)
        kappa_squared = fit.boldness * math.log(1 + chances)
        bonus = math.sqrt(kappa_squared * variance)
        rounding = SOFTNESS * variance / (1 + kappa_squared)
        # An arm that the model expects above the ceiling is tried, or a false ceiling would stay.
        least = min(mean + UNCAPPED * bonus, fit.bound - bonus)
        fit.indices[arm] = max(_below(mean + bonus, min(fit.ceiling, fit.bound), rounding), least)


@kernel
def _score_one(fit: Fit, record: Record, arm: int) -> None:
    one = np.int64(1)  # a literal would make numba compile `score` a second time
    score(fit, record, arm, one, one)  # type: ignore[arg-type]


@kernel
def _below(value: float, limit: float, rounding: float) -> float:
    """A rounded minimum, which stands in for the quantile of a normal cut off at the limit."""
    if limit == math.inf:
        return value
    return (value + limit - math.sqrt((value - limit) * (value - limit) + rounding)) / 2


@kernel
def _weight(fit: Fit, count: float) -> float:
    """The precision with which that many rewards of one arm measure the structure there."""
    return count / (count * fit.cell_variance + fit.noise_variance)


@kernel
def condition(fit: Fit, record: Record, arm: int, precision: float, pull: float) -> None:
    """Multiply the posterior by exp(pull·d − precision·d² / 2), d = structure − mean at the arm.

    This is an ensemble square-root Kalman update. It is confined to the arm's row and column,
    since elsewhere the chains' covariances are mostly sampling noise.
    """
    deviations = fit.deviations
    chains, rows = deviations.shape[0], fit.mean.size // fit.cols
    growth = 1 + precision * fit.variance[arm]
    shrink = precision / (growth + math.sqrt(growth)) / chains
    work = np.zeros((2, max(chains, rows, fit.cols)), np.float32)
    own, products = work[0], work[1]
    for c in range(chains):
        own[c] = deviations[c, arm]
    row, col = arm // fit.cols, arm % fit.cols
    for first, stride, size, skip in ((arm - col, 1, fit.cols, -1), (col, fit.cols, rows, row)):
        for k in range(size):
            products[k] = 0
        for c in range(chains):
            for k in range(size):
                products[k] += deviations[c, np.uint64(first + k * stride)] * own[c]
        if skip >= 0:  # the arm itself was updated with its row
            products[skip] = 0
        if precision > 0:
            for c in range(chains):
                step = np.float32(shrink * own[c])
                for k in range(size):
                    deviations[c, np.uint64(first + k * stride)] -= step * products[k]
        for k in range(size):
            other, covariance = first + k * stride, products[k] / chains
            fit.mean[other] += covariance * pull / growth
            explained = covariance * covariance * precision / growth
            fit.variance[other] = max(fit.variance[other] - explained, 0.0)
        score(fit, record, first, stride, size)


@kernel
def anticipate(fit: Fit, record: Record, arm: int, added: float) -> None:
    """Remove the variance that the arm's latest `added` pulls will, whatever their rewards."""
    pulls = record.counts[arm] + record.pending[arm]
    precision = _weight(fit, pulls) - _weight(fit, pulls - added)
    if precision * fit.variance[arm] > NEGLIGIBLE:
        condition(fit, record, arm, precision, np.float64(0))
    else:
        _score_one(fit, record, arm)


@kernel
def hand_out(fit: Fit, record: Record, arm: int) -> None:
    """Note a pull."""
    record.totals[STEPS] += 1
    record.pending[arm] += 1
    anticipate(fit, record, arm, np.float64(1))


@kernel
def take_in(fit: Fit, record: Record, arm: int, value: float, settled: float) -> None:
    """Note a reward, which settles that much of the arm's pending pulls."""
    expected = fit.centre + fit.unit * fit.mean[arm]
    before = _weight(fit, record.counts[arm]) * (record.averages[arm] - expected)
    count_reward(record, arm, value)
    record.pending[arm] -= settled
    if is_stale(fit, record.totals):
        return
    after = _weight(fit, record.counts[arm]) * (record.averages[arm] - expected)
    pull = (after - before) / fit.unit
    if settled < 1:
        anticipate(fit, record, arm, 1 - settled)
    if pull * pull * fit.variance[arm] > NEGLIGIBLE:
        condition(fit, record, arm, np.float64(0), pull)
    else:
        _score_one(fit, record, arm)


@kernel
def play_until_stale(fit: Fit, record: Record, world: World, arms: Ints) -> None:
    step = int(record.totals[STEPS])
    while step < arms.size and not is_stale(fit, record.totals):
        arms[step] = arm = best_arm(fit.indices)
        hand_out(fit, record, arm)
        take_in(fit, record, arm, reward(world, arm, step), np.float64(1))
        step += 1
