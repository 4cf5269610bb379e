"""The priors of the mixed model's variances, and the unit that they are in.

An *entry* sums up the rewards of one cell in one period or block. A *level* is a period or block,
or the effect that it has on all cells alike. *Descriptors* are numeric features of a side's labels,
and the *trust* is the share of the variance of the side's effects that they explain. A *repeat* is
a row of a cell beyond its first, and an *order* is a reward that is not 0.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats
from twosided.model.links import Link, Log
from twosided.model.rows.noise import Noise
from twosided.model.rows.summary import Summary

Normal = tuple[float, float]  # the mean and sd of a parameter's prior
GUESSED_NOISE = 0.25  # the noise's share of the entries' variance, as guessed if nothing repeats
GUESSED: Normal = 0.0, 1.5  # the prior of the log of a factor on that guess


class Hyperprior(NamedTuple):
    """Normal priors of the model's log variances, and of the log odds of a trust."""

    side: Normal
    interaction: Normal
    cell: Normal
    overdispersion: Normal
    trust: Normal = (1.0, 2.0)
    factor: Normal = (-2.0, 3.0)  # for the effects of units, or of a further factor
    dispersion: Normal = (0.0, 3.0)  # for the factor on all sampling variances
    small_cells: Normal = (0.5, 1.5)  # for the factor on small cells' further variance
    # Not a prior of a variance, but the variance of a standardised covariate's slope.
    slope: float = 30.0
    # If not 0, the variances of sides, interactions and cells get an exponential prior with this
    # mean instead, which is nearly flat.
    flat_up_to: float = 0.0


# In units of the rows' variance, where cells have repeats.
OF_ROWS = Hyperprior(
    side=(-3.5, 3.0), interaction=(-4.5, 2.5), cell=(-3.5, 3.0), overdispersion=(-3.5, 2.5)
)
# In units of the entries' variance.
OF_ENTRIES = Hyperprior(
    side=(-1.7, 1.7), interaction=(-3.0, 1.5), cell=(-2.0, 2.0), overdispersion=(-1.5, 2.0)
)
# In log odds or logarithms.
OF_LOGS = Hyperprior(
    side=(-3.0, 2.0),
    interaction=(-4.0, 2.0),
    cell=(-3.8, 2.2),
    overdispersion=(-6.0, 2.5),
    slope=1.0,
)
# In log odds or logarithms, for a table with periods. Cells that run side by side day after day are
# mostly variants of one thing, and so differ less.
OF_VARIANTS = OF_LOGS._replace(side=(-4.5, 2.5), cell=(-5.0, 2.5))
# For the sizes of orders in the two-part model. Cells differ less in those than in how often they
# get an order.
OF_SIZES = Hyperprior(
    side=(-7.5, 2.5), interaction=(-8.5, 2.0), cell=(-8.5, 2.5), overdispersion=(-7.5, 2.5)
)


def unit_and_prior(
    summary: Summary, link: Link, values: Floats, variances: Floats, has_periods: bool
) -> tuple[float, Hyperprior]:
    """Return the unit in which the model works, and the priors that go with it.

    `values` and their sampling `variances` are on the link's scale, with the blocks' levels taken
    out. `has_periods` says whether the levels are periods.
    """
    prior, variance = OF_VARIANTS if has_periods else OF_LOGS, 1.0
    if link.is_linear and values.size:
        prior, variance = OF_ENTRIES, max(values.var(), np.median(variances))
        repeats = np.maximum(summary.rows, summary.freedoms + 1) - 1
        if np.mean(repeats) >= 1 and not summary.has_levels:
            prior, variance = OF_ROWS, variance + np.mean(variances * repeats)
    return math.sqrt(variance) or float(np.std(summary.means)) or 1.0, prior


def for_lifts(prior: Hyperprior, link: Link) -> Hyperprior:
    """Return flat priors, for a test against a control or on a few plots.

    A *lift* is a difference from the control. Such a test is run to find effects that are too large
    for its noise to hide.

    A flat prior on the variances is Stein's harmonic one. It leaves two or three arms as least
    squares has them, and shrinks many as far as they show themselves to be alike.
    """
    start = (0.0 if link.is_linear else -2.0), 2.0
    return prior._replace(side=start, cell=start, flat_up_to=100.0 if link.is_linear else 4.0)


def guessed_noise(noise: Noise, means: Floats, link: Link) -> Noise:
    """Return the noise with a guessed dispersion, for rows that show none.

    The guess is a share of the entries' variance. Repeats that agree exactly bring it close to 0.
    """
    if isinstance(link, Log) and link.power == 2:
        relative_variance = min(np.log(means).var(), 1.0)
    else:
        relative_variance = means.var() / link.variance(means.mean(keepdims=True))[0]
    guess = GUESSED_NOISE * (relative_variance or 1.0) * np.median(noise.weights)
    return noise._replace(dispersion=guess / (1 + min(noise.freedom, 1e3)) ** 8, freedom=0.0)
