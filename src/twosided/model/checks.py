"""Whether a fit can be believed: its residuals against the data, its chains against each other."""

import numpy as np

from twosided.arrays import Singles
from twosided.compiled import kernel
from twosided.model.chains import Chains
from twosided.model.evidence import Evidence
from twosided.model.fit import Fit
from twosided.model.gibbs.sites import PRECISION, RESIDUAL, TARGET
from twosided.model.lanes import average, empty, get, lanes, put, sqrt
from twosided.model.link import cell_given, link_of, tangent

# A sound fit has at most about 1 in each: it lies closer to the data than their noise, and the
# chains lie closer to each other. Few cells leave more to chance.
MOST_MISFIT, MOST_DISAGREEMENT, MOST_NOISE = 3.0, 3.0, 3.0


def is_sound(fit: Fit) -> bool:
    if not (cells := fit.evidence.arms.size):
        return True
    misfit, disagreement = _errors(fit.chains, fit.evidence, fit.sites)
    slack = 1 + 5 / cells**0.5
    return bool(
        misfit.max() < MOST_MISFIT * slack
        and disagreement.mean() < MOST_DISAGREEMENT * slack
        and _explains(fit)
    )


def _explains(fit: Fit) -> bool:
    """A chain that has lost the data takes them for noise, far more than their whole spread."""
    scale, values = fit.evidence.scale, fit.evidence.values
    if scale.binomial or values.size < 30:
        return True
    left = fit.sites[RESIDUAL].astype(float) ** 2 * np.minimum(fit.sites[PRECISION], 1)
    return bool(np.median(left, axis=0).max() < MOST_NOISE * max(values.var(), 1))


@kernel
def _errors(chains: Chains, evidence: Evidence, sites: Singles) -> Singles:
    """Each chain's mean squared distance from the data and from the other chains, in noise sds."""
    link, found = link_of(chains.scalars, evidence.scale), empty((2,))
    misfit, disagreement, size = lanes(0), lanes(0), evidence.arms.size
    for cell in range(size):
        target, precision = get(sites, (TARGET, cell)), get(sites, (PRECISION, cell))
        latent = cell_given(link, target - get(sites, (RESIDUAL, cell)), target, precision)[0]
        pull, weight, apart = lanes(0), lanes(0), lanes(0)
        for entry in range(evidence.edges[cell], evidence.edges[cell + 1]):
            point = latent + get(chains.levels, evidence.periods[entry])
            own, part = tangent(link, point, evidence.values[entry], evidence.counts[entry])
            pull, weight = pull + part * (own - point), weight + part
            step = (own - point) * sqrt(part)
            apart += part * (step - average(step)) * (step - average(step))
        misfit += pull * pull / weight / size
        disagreement += apart / weight / size
    put(found, 0, misfit)
    put(found, 1, disagreement)
    return found
