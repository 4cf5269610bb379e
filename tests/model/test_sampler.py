"""The sampler against posteriors that are computed without it."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

from twosided.model.lowrank.chains import from_prior
from twosided.model.lowrank.terms import structure, terms_of
from twosided.model.model import Model
from twosided.model.priors import Priors
from twosided.model.protocol import Fitting

# Known sizes, known noise and a straight link.
GAUSSIAN = Priors(log_sd=1e-3, stated_repeats=1e6, gap_mean=10.0, gap_sd=0.0, rank=1, low_rank=0.0)

SAMPLER = Fitting(quick=True, updated=True)


def same(labels):
    return (labels[:, None] == labels).astype(float)


def conditioned(mean, prior, seen, values, extra):
    """A Gaussian's moments given its noisy values at `seen`, and the density of those."""
    covariance = prior[np.ix_(seen, seen)] + extra
    gain = np.linalg.solve(covariance, prior[seen]).T
    density = stats.multivariate_normal(mean[seen], covariance).pdf(values)
    return mean + gain @ (values - mean[seen]), prior - gain @ prior[seen], density


def sampled(model, snapshots=150):
    """The sampler's own beliefs, with no other model beside it."""
    for _ in range(30):
        model.keep(SAMPLER)
        model.add([], [])  # so that the next fit is a new one
    posterior = model.fit(SAMPLER._replace(snapshots=snapshots))
    return posterior, posterior.sampler.data.scale.centre, posterior.sampler.data.scale.unit


def test_gaussian_case_with_counts_and_related_cells():
    rng, priors = np.random.default_rng(0), GAUSSIAN._replace(main=0.0, cell=0.6)
    related = rng.permutation(12).astype(float)
    arms, counts = np.array([0, 1, 2, 3, 5, 7]), np.array([1, 4, 50, 1, 4, 50])
    values = 10 + rng.normal(size=arms.size)
    model = Model((3, 4), 1.5, related=related, priors=priors)
    model.add(arms, values, times=counts)
    posterior, centre, unit = sampled(model)

    scores = stats.norm.ppf((related + 0.5) / 12).reshape(3, 4)
    x = np.column_stack([scores.ravel(), np.add.outer(scores.mean(1), scores.mean(0)).ravel()])
    x -= x[np.unique(arms)].mean(axis=0)
    prior = 1 + priors.related_sd**2 * x @ x.T + priors.cell**2 * np.eye(12)
    extra = np.diag(1.5**2 / counts)
    expected = centre + unit * priors.related_mean * x.sum(axis=1)
    mean, covariance, _ = conditioned(expected, unit**2 * prior, arms, values, extra)

    found, sd = posterior.moments()
    assert found == pytest.approx(mean, abs=0.03)
    assert sd == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.04)
    assert np.cov(posterior.draws(rng, repeats=4).T) == pytest.approx(covariance, abs=0.04)


def test_main_effects_match_gaussians_mixed_over_their_loadings():
    rng, priors = np.random.default_rng(1), GAUSSIAN._replace(main=0.7)
    rows, cols = np.divmod(np.arange(20), 5)
    arms = rng.permutation(15)[:10]
    values = rng.normal(rng.normal(size=4)[rows] + 0.5 * rng.normal(size=5)[cols], 0.3)[arms]
    model = Model((4, 5), 0.3, priors=priors)
    model.add(arms, values)
    posterior, centre, unit = sampled(model)

    first, second, total = np.zeros(20), np.zeros(20), 0
    nodes = stats.halfnorm.ppf((np.arange(30) + 0.5) / 30, scale=priors.main)
    for a, b in itertools.product(nodes, nodes):
        prior = unit**2 * (1 + a**2 * same(rows) + b**2 * same(cols) + priors.cell**2 * np.eye(20))
        mean, covariance, weight = conditioned(
            np.full(20, centre), prior, arms, values, 0.09 * np.eye(10)
        )
        first, total = first + weight * mean, total + weight
        second += weight * (mean**2 + covariance.diagonal())

    found, sd = posterior.moments()
    assert found == pytest.approx(first / total, abs=0.04)
    assert sd == pytest.approx(np.sqrt(second / total - (first / total) ** 2), rel=0.05)


def prior_latents(shape, priors, rng, size):
    """The model's latent values, written out from docs/model.md."""
    sides = range(len(shape))
    pairs = list(itertools.combinations(sides, 2))

    def normals(axes, *rest):
        return rng.normal(size=(*rest, size, *(n if s in axes else 1 for s, n in enumerate(shape))))

    def loadings(median, rank):
        return median * np.exp(priors.log_sd * normals(())) * normals((), rank)

    factors = [normals((s,), priors.rank) for s in sides]
    latent = normals(()) + priors.cell * np.exp(priors.log_sd * normals(())) * normals(sides)
    for u in factors:
        latent += (loadings(priors.main * (2 / len(shape)) ** 0.5, priors.rank) * u).sum(axis=0)
    for s, t in pairs:
        product = factors[s] * factors[t]
        latent += (loadings(priors.low_rank / len(pairs) ** 0.5, priors.rank) * product).sum(axis=0)
    return latent.reshape(size, -1)


def weighted(draws, log_weights):
    weights = np.exp(log_weights - log_weights.max())
    mean = np.average(draws, axis=0, weights=weights)
    return mean, np.sqrt(np.average((draws - mean) ** 2, axis=0, weights=weights))


@pytest.mark.parametrize("shape", [(2, 3), (2, 2, 2)])
def test_all_terms_match_importance_sampling(shape):
    priors = Priors(stated_repeats=1e6, gap_mean=10.0, gap_sd=0.0, low_rank=0.4, rank=2)
    arms, values = np.array([0, 1, 3, 4]), np.array([1.5, -0.6, -0.8, 0.9])
    model = Model(shape, 0.5, priors=priors)
    model.add(arms, values)
    posterior, centre, unit = sampled(model)
    draws = centre + unit * prior_latents(shape, priors, np.random.default_rng(2), 300_000)
    mean, sd = weighted(draws, stats.norm.logpdf(values, draws[:, arms], 0.5).sum(axis=1))
    found, found_sd = posterior.moments()
    assert found == pytest.approx(mean, abs=0.1)
    assert found_sd == pytest.approx(sd, rel=0.1)


@pytest.mark.parametrize(
    ("events", "counts"),
    [([9, 3, 14], [20, 20, 20]), ([4, 12, 7], [60_000] * 3), ([396, 390, 398], [400] * 3)],
)
def test_events_match_importance_sampling_of_the_binomial(events, counts):
    """Laplace's method is not exact, so the tolerances are wider."""
    model = Model((2, 2), priors=Priors().for_rates())
    model.add([0, 1, 2] * 2, [1] * 3 + [0] * 3, times=[*events, *np.subtract(counts, events)])
    posterior, centre, _ = sampled(model)
    latents = prior_latents((2, 2), Priors().for_rates(), np.random.default_rng(3), 200_000)
    rates = expit(logit(centre) + latents)
    mean, sd = weighted(rates[:, :3], stats.binom.logpmf(events, counts, rates[:, :3]).sum(axis=1))
    found, found_sd = posterior.moments(np.arange(3))
    assert (abs(found - mean) < 0.5 * sd).all()
    assert ((0.8 * sd < found_sd) & (found_sd < 1.4 * sd)).all()


@pytest.mark.parametrize("shape", [(3, 4), (2, 3, 1, 4)])
def test_the_structure_is_the_sum_of_its_terms(shape):
    rng, size = np.random.default_rng(4), np.prod(shape)
    terms = terms_of(shape, Priors(), rng.normal(size=(size, 2)).astype(np.float32), {})
    chains, arms = from_prior(terms, Priors(), rng), rng.permutation(size)
    places = terms.starts[:-1, None] + terms.rank * np.array(
        [0 * arms, *np.unravel_index(arms, shape)]
    )
    expected = 0
    for term, (one, other, width) in enumerate(terms.parts):
        scale = (
            terms.related[arms, term - len(terms.parts), None]
            if term >= len(terms.parts) - 2
            else 1
        )
        for k in range(width):
            product = chains.factors[places[one] + k] * chains.factors[places[other] + k]
            expected += scale * chains.loadings[k, term] * product
    found = structure(terms, chains.factors, chains.loadings, arms)
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("columns", [1, 3])
def test_descriptors_against_importance_sampling(columns):
    """Given the trust, the functions in use and the loadings, one side is Gaussian."""
    rng, priors = np.random.default_rng(1), GAUSSIAN._replace(rank=3, cell=0.1, main=0.5)
    table = np.column_stack([np.arange(8.0), *rng.normal(size=(columns - 1, 8))])
    seen, values = np.array([0, 1, 2, 4, 5, 6]), np.array([0.0, 3, 4, 4.5, 4, 1])
    model = Model((8,), 0.3, priors=priors, kind="measurements", descriptors={0: table})
    model.add(seen, values)
    posterior, centre, unit = sampled(model, 300)

    known, draws = model.fit(SAMPLER).sampler.terms.functions, 30_000
    functions = known.values.reshape(-1, 8) * known.sds[:, None]
    trust = expit(rng.normal(known.leanings[0], priors.trust_sd, draws))
    used = rng.random((draws, known.sds.size)) < trust[:, None] * known.chances
    labels = np.einsum("df,fi,fj->dij", used, functions, functions)
    labels += (1.002 - trust)[:, None, None] * np.eye(8)
    size = 2 * priors.main**2 * rng.chisquare(3, draws)
    prior = unit**2 * (1 + size[:, None, None] * labels + priors.cell**2 * np.eye(8))
    covariance = prior[:, seen][:, :, seen] + 0.3**2 * np.eye(6)
    inverse = np.linalg.inv(covariance)
    pull, gain = inverse @ (values - centre), prior[:, :, seen] @ inverse
    weights = np.exp(-pull @ (values - centre) / 2) / np.sqrt(np.linalg.det(covariance))
    means = centre + gain @ (values - centre)
    variances = np.einsum("dii->di", prior - gain @ prior[:, seen])
    mean = np.average(means, 0, weights)

    found, sd = posterior.moments()
    assert found == pytest.approx(mean, abs=0.15)
    assert sd**2 == pytest.approx(np.average(variances + (means - mean) ** 2, 0, weights), rel=0.2)
    trusted = np.mean([expit(fit.chains.trusts) for fit in posterior.models[0]._fits])
    assert trusted == pytest.approx(np.average(trust, 0, weights), abs=0.035)
