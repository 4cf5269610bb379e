"""The ways to fit a posterior, among which `fit.py` chooses.

Each returns None if its model does not suit the rewards, except `by_stack`, which suits all.

An *entry* sums up the rewards of one cell in one period or block. The *reference* is the mixed
model that is fitted to every table, and a *candidate* is a richer model that is averaged with it by
cross-validated stacking. A cell's *plain mean* comes from its own rows alone, with no shrinkage
toward other cells. A *snapshot* is the state of all the sampler's Markov chains after one sweep.
Rewards are *plain single* ones if they come one by one, with no periods, long tails or unequal
noise.
"""

import math
from functools import partial

import numpy as np

from twosided.core.pairs import folded
from twosided.model import rasch
from twosided.model.candidates import CandidateModel
from twosided.model.family import Family
from twosided.model.inference import infer
from twosided.model.kernels import roots_of
from twosided.model.knowledge import Knowledge
from twosided.model.lowrank import pulls
from twosided.model.lowrank.candidate import LowRank
from twosided.model.lowrank.chains import from_prior
from twosided.model.lowrank.fit import fitted
from twosided.model.lowrank.gibbs.draws import generator
from twosided.model.lowrank.mirrored import MirroredLowRank
from twosided.model.lowrank.snapshots import Snapshots, snapshots_from
from twosided.model.lowrank.terms import terms_of
from twosided.model.mixed.design import GridStructure
from twosided.model.mixed.fit import CellValues, Mixed
from twosided.model.posterior import Posterior
from twosided.model.protocol import DRAWS, Fitting
from twosided.model.record import Entries
from twosided.model.rows.context import table_in_context
from twosided.model.rows.table import table_of
from twosided.model.small.process import Plain, SearchProcess

# The keys of the independent random streams of the quick models.
START_KEY, SWEEP_KEY, DRAW_KEY = 0, 1, 2

MOST_DRAWN = 20_000  # cells times snapshots, by default, so that a small grid gets more snapshots
# The sampler runs one round of sweeps for each NEWS_SHARE of the entries that is new to it (see
# `Record.news`). MOST_ROUNDS limits the rounds, and MOST_WORK the rounds times the entries.
NEWS_SHARE, MOST_ROUNDS, MOST_WORK = 0.1, 25, 100_000


def by_rasch(knowledge: Knowledge, entries: Entries, family: Family) -> Posterior | None:
    """Fit Rasch's model to single passes and fails, if nothing else is known of the labels."""
    entries = entries if family.sign > 0 else entries.negated()
    has_only_rewards = not (knowledge.related.size or knowledge.descriptors or knowledge.pair)
    if not (has_only_rewards and rasch.suits(entries, knowledge.shape)):
        return None
    beliefs = rasch.Rasch(entries, knowledge.shape, knowledge.seed)
    return Posterior(math.prod(knowledge.shape), 16 * DRAWS, family, (beliefs,))


def by_gaussian_process(
    knowledge: Knowledge, entries: Entries, family: Family, fitting: Fitting
) -> Posterior | None:
    """Fit the Gaussian process to plain single rewards, unless it misses a cell's plain mean.

    The fit depends only on the rewards and the seed, and not on earlier fits.
    """
    if not family.binary:
        family = family._replace(sign=-1 if knowledge.mirrored else 1)
    plain_rewards = pulls.plain_rewards(
        entries, family, knowledge.shape, knowledge.priors, compiled=False
    )
    if plain_rewards is None:
        return None
    (entries, noise, repeats), cells = plain_rewards, math.prod(knowledge.shape)
    means, link = family.sign * entries.means, family.link(entries.means)
    data = Plain(entries.arms, means, entries.counts, link, noise, repeats, family.noise_sd)
    roots = roots_of(knowledge.descriptors, knowledge.priors)
    related = knowledge.related.astype(float)
    grid = GridStructure(knowledge.shape, roots, family.sign * related, knowledge.pair)
    draws = DRAWS * (fitting.snapshots or 1)
    rng = generator(knowledge.seed, DRAW_KEY, int(entries.counts.sum()))
    process = SearchProcess(grid, data, draws, rng)
    if process.strays(data, pulls.LEAST_PULLS, pulls.MOST_ERRORS):
        return None
    variances = process.dispersion * link.variance(means) / data.counts
    return Posterior(
        cells,
        draws,
        family,
        (process,),
        dispersion=process.dispersion,
        plain=CellValues(data.arms, means, variances),
        folded=folded(np.arange(cells), knowledge.shape, knowledge.pair)
        if knowledge.pair
        else None,
    )


def by_sampler(
    knowledge: Knowledge, entries: Entries, family: Family, fitting: Fitting
) -> Posterior | None:
    """Fit the compiled low-rank sampler to plain single rewards, unless it misses a plain mean.

    The chains continue from the last fit that was kept. They get more sweeps the more rewards have
    come since.
    """
    priors = knowledge.priors
    sign = -1 if knowledge.mirrored else 1
    signed_rewards = (entries, family) if sign > 0 else (entries.negated(), family.negated())
    if (data := pulls.standardised(*signed_rewards, knowledge.shape, priors)) is None:
        return None
    if knowledge.chains:
        terms, chains = knowledge.chains
    else:
        related = knowledge.related * np.float32(sign)
        terms = terms_of(knowledge.shape, priors, related, knowledge.descriptors)
        chains = from_prior(terms, priors, generator(knowledge.seed, START_KEY, knowledge.fits))
    news, entry_count = knowledge.record.news(), knowledge.record.keys.size
    rounds = min(
        news / max(4, NEWS_SHARE * (entry_count - news)),
        MOST_ROUNDS,
        2 + MOST_WORK / max(entry_count, 1),
    )
    sweeps = max(int(rounds), 1) * priors.sweeps
    state = fitted(
        terms, priors, data, chains, sweeps, generator(knowledge.seed, SWEEP_KEY, knowledge.fits)
    )
    if pulls.strays(state):
        return None
    if snapshots := fitting.snapshots or 0:
        rng = generator(knowledge.seed, DRAW_KEY, knowledge.fits)
        beliefs = snapshots_from(state, snapshots, fitting.apart, rng, sign * family.sign)
    else:
        beliefs = Snapshots((state,), sign * family.sign)
    return Posterior(
        math.prod(knowledge.shape),
        DRAWS * max(snapshots, 1),
        family,
        (beliefs,),
        dispersion=1.0 if data.scale.binomial else state.noise * data.scale.unit**2,
        sampler=state,
        sign=sign,
    )


def by_stack(knowledge: Knowledge, family: Family, fitting: Fitting) -> Posterior:
    """Fit the reference and the candidates to any rows, and return their stacked posterior."""
    shape, priors = knowledge.shape, knowledge.priors._replace(**dict(fitting.priors))  # type: ignore[arg-type]
    if knowledge.rows:
        rows = knowledge.rows.canonical()
        table = table_in_context(rows, knowledge.record, family, shape, priors, fitting.cells_only)
    else:
        table = table_of(knowledge.record, family, shape, priors)
    related = knowledge.related * np.float32(table.family.sign)  # as the rewards are in the table
    terms = partial(terms_of, shape, related=related, descriptors=knowledge.descriptors)

    def low_rank(reference: Mixed) -> CandidateModel:
        if knowledge.pair:
            return MirroredLowRank(
                table, reference, grid, knowledge.descriptors, priors, fitting.apart
            )
        return LowRank(table, reference, terms, priors, fitting.apart)

    roots = roots_of(knowledge.descriptors, priors)
    grid = GridStructure(shape, roots, related.astype(float), knowledge.pair, knowledge.has_control)
    snapshots = fitting.snapshots or min(max(MOST_DRAWN // math.prod(shape), 4), 64)
    rng = np.random.default_rng(np.random.SeedSequence(knowledge.stream, spawn_key=(2, 4)))
    return infer(table, grid, low_rank, DRAWS * snapshots, rng)
