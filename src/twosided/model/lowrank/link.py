"""The link from a cell's latent value to its mean, and what rewards say about that value.

The link is a logistic curve from a floor to a ceiling. With both far away it is a straight line.
With a near floor alone it is an exponential, which gives the means a heavy upper tail. For 0/1
events they are 0 and 1, and the latent scale is log odds.

A cell's *structure* is the sum of the terms that it shares with other cells. Its *latent value*,
which is its mean on the link's scale, adds a *cell effect* of its own. A `Lanes` value holds one
number for each Markov chain, which `get` and `put` read and write.
"""

from typing import NamedTuple

from twosided.core.arrays import Singles
from twosided.core.compiled import inner
from twosided.model.lowrank.chains import CEILING, CELL_SD, FLOOR, NOISE
from twosided.model.lowrank.lanes import Lanes, anywhere, exp, get, lanes, log, sqrt
from twosided.model.lowrank.standardised import LEAST_VARIANCE, SamplerScale

FARTHEST = 5.3  # the log of a gap that is as good as infinite
LONGEST_STEP = 8.0  # the longest step of a linearisation, in log odds


class ChainLink(NamedTuple):
    """Each chain's link function, with its variances of the noise and of the cell effects."""

    ceiling: Lanes
    depth: Lanes  # minus the floor
    shift: Lanes  # log odds = shift + steepness·latent, and log odds of 0 give a mean of 0
    steepness: Lanes
    noise: Lanes  # the variance of one reward
    cell_variance: Lanes
    binomial: bool


@inner
def link_of(scalars: Singles, scale: SamplerScale) -> ChainLink:
    """Return the link that the chains' `scalars` describe.

    A learned link maps ±`scale.anchor` to themselves, so a new ceiling needs no new structure.
    """
    cell_variance, anchor = get(scalars, CELL_SD) * get(scalars, CELL_SD), scale.anchor
    if scale.binomial:
        ceiling, depth, noise = lanes(scale.highest), lanes(-scale.lowest), lanes(scale.noise)
        return ChainLink(ceiling, depth, lanes(0), lanes(1), noise, cell_variance, True)
    ceiling = _gap(get(scalars, CEILING)) + scale.highest
    depth = _gap(get(scalars, FLOOR)) - scale.lowest
    upper = log((1 + anchor / depth) / (1 - anchor / ceiling))
    lower = log((1 - anchor / depth) / (1 + anchor / ceiling))
    shift, steepness = (upper + lower) / 2, (upper - lower) / (2 * anchor)
    noise = get(scalars, NOISE) * scale.noise
    return ChainLink(ceiling, depth, shift, steepness, noise, cell_variance, False)


@inner
def _gap(logarithm: Lanes) -> Lanes:
    """Return the gap between the extreme cell and the ceiling or floor, from its logarithm."""
    return exp(min(max(logarithm, -FARTHEST), FARTHEST))


@inner
def through(link: ChainLink, latent: Lanes) -> tuple[Lanes, Lanes]:
    """Return the mean at a latent value, and the link's slope there."""
    return at_odds(link, odds_of(link, latent))


@inner
def odds_of(link: ChainLink, latent: Lanes) -> Lanes:
    """Return the logistic curve's odds at a latent value. This is the first half of `through`."""
    return exp(min(max(link.shift + link.steepness * latent, -30), 30))


@inner
def at_odds(link: ChainLink, odds: Lanes) -> tuple[Lanes, Lanes]:
    """Return the mean and the link's slope at these odds. This is the second half of `through`."""
    width, area = link.ceiling + link.depth, link.ceiling * link.depth
    part = 1 / (link.depth * odds + link.ceiling)
    return (odds - 1) * area * part, odds * part * area * part * width * link.steepness


@inner
def quantile(link: ChainLink, latent: Lanes, sd: Lanes, score: Lanes, count: float) -> Lanes:
    """Return the mean at `score` sds from the latent value, of a cell with that many rewards.

    Where the link is flat, rewards bound the latent value on one side only, which a Gaussian
    cannot express. So the mean goes no further than the cell's own rewards alone would allow.
    """
    (central_mean, slope), variance = through(link, latent), link.noise / max(count, 1e-12)
    largest_shift = abs(score) * sqrt(variance * slope if link.binomial else variance)
    if link.binomial:  # as in Wilson's interval
        largest_shift += score * score * variance
    return min(
        max(through(link, latent + score * sd)[0], central_mean - largest_shift),
        central_mean + largest_shift,
    )


@inner
def information(link: ChainLink, slope: Lanes, count: float) -> Lanes:
    """Return the precision with which that many rewards measure the latent value."""
    precision = (slope if link.binomial else slope * slope) * count * (1 / link.noise)
    return min(max(precision, 1e-12), 1 / LEAST_VARIANCE)


@inner
def tangent(link: ChainLink, point: Lanes, value: float, count: float) -> tuple[Lanes, Lanes]:
    """Turn the mean `value` of `count` rewards into a Gaussian measurement of the latent value.

    The link is linearised at `point`.

    Returns the measurement and its precision. For 0/1 events this is Newton's step on the
    binomial likelihood. Where the point is more than 3 standard errors off and the link is flat,
    a tangent would overshoot wildly, and the chord towards the rewards stands in for it.
    """
    mean, slope = through(link, point)
    return along(link, point, mean, slope, value, count)


@inner
def along(
    link: ChainLink, point: Lanes, mean: Lanes, slope: Lanes, value: float, count: float
) -> tuple[Lanes, Lanes]:
    """Return what `tangent` does, where the mean and the slope at the point are known already."""
    noise, slope = (slope if link.binomial else lanes(1)) * link.noise, max(slope, 1e-4)
    if anywhere((value - mean) * (value - mean) * count - 8 * noise):  # rare, and slow to work out
        above, below = max(1 + value / link.depth, 1e-12), max(1 - value / link.ceiling, 1e-12)
        log_odds_distance = log(above / below) - (link.shift + link.steepness * point)
        chord_length = (min(abs(log_odds_distance), LONGEST_STEP) + 1e-3) / link.steepness
        slope = max(slope, (abs(value - mean) - 3 * sqrt(noise / count)) / chord_length)
    return point + (value - mean) / slope, information(link, slope, count)


@inner
def cell_given(
    link: ChainLink, structure: Lanes, target: Lanes, precision: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the posterior mean of a measured cell's latent value, and the structure's weight in
    it.

    `target` is the Gaussian measurement of that value which the cell's rewards give, and
    `precision` is the measurement's precision.
    """
    share = 1 / (1 + precision * link.cell_variance)
    return structure + precision * link.cell_variance * share * (target - structure), share
