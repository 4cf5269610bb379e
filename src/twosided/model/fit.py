"""The choice of a model. Every posterior comes from the one function in this module."""

import numpy as np

from twosided.model import engines
from twosided.model.family import family_of
from twosided.model.knowledge import Knowledge
from twosided.model.posterior import Posterior
from twosided.model.protocol import Fitting
from twosided.model.small import MOST_CELLS


def fit(known: Knowledge, fitting: Fitting, earlier: dict[Fitting, Posterior]) -> Posterior:
    """Return the posterior of the first of these models that suits the rewards and the request.

    1. Rasch's model, if exact covariances are wanted. It suits single passes and fails without
       noise, where nothing else is known of the labels.
    2. The Gaussian process, which is quick on few cells and needs no compiled code.
    3. The low-rank sampler alone, which is quick on any number and has the compiled update.
       Both suit plain single rewards, unless their fit strays from the rewards' means.
    4. The stack of the mixed model and its candidates, which suits any rows.

    `earlier` caches the posteriors that were fitted to the same `known`. The new one is added.
    """
    if fitting in earlier:
        return earlier[fitting]
    entries, found = known.record.entries(), None
    family = family_of(known.record, entries, known.stated)
    if fitting.exact_covariances and known.stated.noise_sd == 0:
        found = engines.by_rasch(known, entries, family)
    if found is None and fitting.quick and not known.rows:
        if not fitting.updated and np.unique(entries.arms).size <= MOST_CELLS:
            found = engines.by_gaussian_process(known, entries, family, fitting)
        elif not known.pair:
            found = engines.by_sampler(known, entries, family, fitting)
    if found is None and fitting.quick:
        found = fit(known, Fitting(priors=fitting.priors, cells_only=fitting.cells_only), earlier)
    earlier[fitting] = found or engines.by_stack(known, family, fitting)
    return earlier[fitting]
