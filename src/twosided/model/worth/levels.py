"""Cells that were measured in many periods or blocks, each as one entry of an average one.

The sampler learns the levels along with all else, at a cost that grows with the entries and with
cells × periods. Where each cell meets several levels, the cells alone show those well enough.
"""

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.model.record import ARM, Entries
from twosided.model.worth.effects import cells_of, groupings_of, levelled
from twosided.model.worth.kinds import EVENTS, Kind
from twosided.model.worth.noise import Noise
from twosided.model.worth.outcome import Worth

MOST_ENTRIES, MOST_WORK = 10_000, 10**7  # that the sampler is given; work as in `joint_work`
MOST_JOINT, LOOSE = 10**8, 1.5  # and the work that it gets at most, beyond this `_looseness`
LEAST_LEVELS = 3  # that an average cell must meet
LEAST_PROBED, PROBED, DENSE = 30, 200_000, 0.5  # cells; entries in all; a share of cells × levels
FEW_EVENTS = 30  # of a cell in a block, as with runs of one question


def joint_work(cells: int, levels: int) -> int:
    """That of drawing all levels at once."""
    return cells * levels * min(cells, levels)


def are_too_many(worth: Worth) -> bool:
    if worth.levels is None:
        return False
    entries, cells = worth.keys.size, cells_of(worth.arms)[-1] + 1
    costly = entries > MOST_ENTRIES or joint_work(cells, worth.levels.shares.size) > MOST_WORK
    return costly and entries >= LEAST_LEVELS * cells


def without_levels(worth: Worth, shape: tuple[int, ...], always: bool = False) -> Worth:
    """Loosely linked cells keep theirs as long as the sampler can bear it, unless `always`."""
    assert worth.levels
    cells, sign, levels = cells_of(worth.arms), worth.kind.sign, worth.levels
    values, end, events = worth.averages, -worth.origin, worth.kind.name == EVENTS
    if events and sign * np.mean(values - end) > 0.5:  # a factor scales the rarer outcome
        end, sign = end + sign, -sign
    values = np.maximum(sign * (values - end), 0) if sign else values
    ridge = worth.noise.variance / max(levels.sd, 1e-6 * values.std(), 1e-100) ** 2
    rest = worth.weights, levels.shares, ridge + 1e-9, bool(sign)
    means, weights = levelled(cells, worth.periods, values, *rest)
    told = worth.weights * (means[cells] + 1e-12 if sign else 1)
    firsts = np.flatnonzero(np.diff(cells, prepend=-1))
    sides = groupings_of(worth.arms[firsts], shape)
    looseness = _looseness(cells, worth.periods, told, ridge + 1e-9, sides)
    if (
        looseness > LOOSE
        and not always
        and joint_work(means.size, levels.shares.size) <= MOST_JOINT
    ):
        return worth
    weights /= looseness
    if sign:
        means = end + sign * (np.minimum(means, 1) if events else means)
    keys, counts = worth.arms[firsts] * ARM, np.add.reduceat(worth.counts, firsts)
    worth = worth._replace(levels=None, shared=worth.shared + levels.variance)
    return worth._replace(keys=keys, averages=means, counts=counts, weights=weights)


def _looseness(
    cells: Ints, levels: Ints, weights: Floats, ridge: float, sides: list[Ints]
) -> float:
    """How much more the labels' averages err than their weights say, on noise and levels alone.

    Cells that share their blocks err together, which the sampler would take for a label's effect.
    """
    size, rng, ratios = levels.max() + 1, np.random.default_rng(0), []
    if cells[-1] < LEAST_PROBED or cells.size > DENSE * size * (cells[-1] + 1):
        return 1.0
    for _ in range(min(max(PROBED // cells.size, 1), 8)):
        values = rng.normal(0, weights**-0.5) + rng.normal(0, ridge**-0.5, size)[levels]
        means, own = levelled(cells, levels, values, weights, np.ones(size), ridge, False)
        errors = own * (means - np.average(means, weights=own))
        sums = [(np.bincount(labels, errors), np.bincount(labels, own)) for labels in sides]
        ratios.append([np.sum(error**2) / mass.sum() for error, mass in sums])
    return max(float(np.mean(ratios, axis=0).max()), 1.0)


def are_thin(entries: Entries) -> bool:
    """Whether 0/1 events in blocks are better compared by their plain shares.

    A few events say little of their log odds, and the mean that people want is that over the
    blocks, not that in a middling one.
    """
    cells = cells_of(entries.arms)[-1] + 1
    varied = np.ptp(entries.averages) > 0 and np.ptp(entries.periods) > 0
    met = np.count_nonzero(np.diff(entries.keys // 2)) + 1 >= LEAST_LEVELS * cells
    return bool(varied and met and np.median(entries.counts) < FEW_EVENTS)


def noise_of_events(entries: Entries, origin: float) -> Noise:
    """The variance of the 0/1 events within an entry."""
    shares, repeats = abs(entries.averages + origin), float((entries.counts - 1).sum())
    variance = float(entries.counts @ (shares * (1 - shares))) / max(repeats, 1)
    return Noise(variance, repeats) if variance > 1e-9 else Noise(0.0, 0.0)


def as_events(shares: Worth, kind: Kind, shape: tuple[int, ...]) -> Worth:
    """From thin blocks' shares, weighed as measurements, to as many events as they are worth."""
    met, worth = np.bincount(cells_of(shares.arms)), without_levels(shares, shape, always=True)
    rates: Floats = np.clip(kind.sign * (worth.averages + worth.origin), 0, 1)
    usual = np.average(rates, weights=met)
    spread = max(usual * (1 - usual), 0.5 / met.sum())
    # Blocks in which all agree do not show that they always would, and Student's t has wide tails.
    variances = worth.noise.variance * (1 + 2 / max(met.sum() - met.size - met.max() - 1, 1))
    counts = spread / (variances / worth.weights + 0.25 / met**2)
    rest = worth.origin, kind, Noise(1.0, np.inf), None, worth.shared / spread**2, worth.notes
    return Worth(worth.keys, kind.sign * rates - worth.origin, counts, counts, *rest)
