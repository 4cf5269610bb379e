"""The choice of a model. Every posterior comes from the one function in this module.

The *stack* is an average of models with cross-validated weights: a mixed model, and richer
*candidates*. A *quick* model is a single one that is cheap enough to refit between pulls. Rewards
are *plain single* ones if they come one by one, with no periods, long tails or unequal noise.
"""

import numpy as np

from twosided.model import engines
from twosided.model.family import family_of
from twosided.model.knowledge import Knowledge
from twosided.model.posterior import Posterior
from twosided.model.protocol import Fitting
from twosided.model.small import MOST_CELLS


def fit(knowledge: Knowledge, fitting: Fitting, cache: dict[Fitting, Posterior]) -> Posterior:
    """Return the posterior of the first of these models that suits the rewards and the request.

    1. Rasch's model, if exact covariances are wanted. It suits single passes and fails without
       noise, where nothing else is known of the labels.
    2. The Gaussian process, which is quick on few cells and needs no compiled code.
    3. The low-rank sampler alone, which is quick on any number and has the compiled update.
       Both suit plain single rewards, unless their fit strays from the rewards' means.
    4. The stack of the mixed model and its candidates, which suits any rows.

    `cache` caches the posteriors that were fitted to the same `knowledge`. The new one is added.
    """
    if fitting in cache:
        return cache[fitting]
    entries, posterior = knowledge.record.entries(), None
    family = family_of(knowledge.record, entries, knowledge.stated)
    if fitting.exact_covariances and knowledge.stated.noise_sd == 0:
        posterior = engines.by_rasch(knowledge, entries, family)
    if posterior is None and fitting.quick and not knowledge.rows:
        if not fitting.updated and np.unique(entries.arms).size <= MOST_CELLS:
            posterior = engines.by_gaussian_process(knowledge, entries, family, fitting)
        elif not knowledge.pair:
            posterior = engines.by_sampler(knowledge, entries, family, fitting)
    if posterior is None and fitting.quick:
        posterior = fit(
            knowledge, Fitting(priors=fitting.priors, cells_only=fitting.cells_only), cache
        )
    cache[fitting] = posterior or engines.by_stack(knowledge, family, fitting)
    return cache[fitting]
