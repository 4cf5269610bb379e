import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

from twosided import InputError
from twosided.model.model import Model
from twosided.model.priors import Priors
from twosided.model.protocol import Fitting

SAMPLER = Fitting(8, quick=True, updated=True)


def additive(shape, rng):
    return sum(np.meshgrid(*(rng.normal(size=n) for n in shape), indexing="ij")).ravel()


def error(found, truth):
    return np.sqrt(np.mean((found - truth) ** 2))


def test_it_completes_a_signed_low_rank_matrix():
    rng = np.random.default_rng(0)
    means = (rng.normal(size=(30, 2)) @ rng.normal(size=(2, 30))).ravel()
    arms, model = rng.permutation(900)[:450], Model((30, 30), 0.1)
    model.add(arms, rng.normal(means[arms], 0.1))
    assert error(model.posterior().moments()[0], means) < 0.15


@pytest.mark.parametrize("shape", [(300, 3), (3, 300), (4, 3, 5, 2, 3, 4)])
def test_it_learns_main_effects_on_any_shape_and_knows_its_error(shape):
    rng = np.random.default_rng(1)
    means = additive(shape, rng)
    arms, model = rng.permutation(means.size)[:600], Model(shape)
    model.add(arms, rng.normal(means[arms], 0.2))
    mean, sd = model.posterior().moments()
    assert np.median(abs(mean - means)) < 0.15
    assert np.mean(abs(mean - means) < 1.96 * sd) > 0.9


def test_low_rank_terms_learn_an_interaction_of_two_sides_among_four():
    def missed(priors):
        model = Model((15, 5, 15, 4), 0.1, priors=priors)
        model.add(arms, rewards)
        return error(model.fit(SAMPLER).moments()[0], means)

    rng = np.random.default_rng(2)
    interaction = rng.normal(size=(15, 2)) @ rng.normal(size=(2, 15)) / 2**0.5
    means = np.broadcast_to(interaction[:, None, :, None], (15, 5, 15, 4)).ravel()
    arms = rng.permutation(means.size)[:1200]
    rewards = rng.normal(means[arms], 0.1)
    assert missed(Priors()) < 0.2 < 0.4 < missed(Priors(low_rank=0.0))


def test_the_link_finds_a_ceiling_and_a_heavy_tail():
    def top(means):
        """How far above the best cell an unseen one may be, in sds of the cells."""
        model = Model((20, 20), 0.01)
        model.add(np.arange(0, 400, 2), means)
        draws = model.fit(SAMPLER).draws(rng, np.arange(1, 400, 2))
        return (np.quantile(draws, 0.999) - means.mean()) / means.std()

    rng = np.random.default_rng(3)
    assert top(rng.random(200)) < 2  # 1.73 is right, and 3.09 is a Gaussian's
    assert top(rng.exponential(size=200)) > 4


@pytest.mark.slow
@pytest.mark.parametrize("rate", [1e-4, 0.02, 0.5, 0.99])
@pytest.mark.parametrize("expected", [1, 30, 100_000])
def test_events_give_sound_intervals_at_any_rate_and_count(rate, expected):
    count, covered = round(expected / min(rate, 1 - rate)), []
    for rng in map(np.random.default_rng, range(4)):
        rates = expit(logit(rate) + 0.4 * additive((12, 10), rng) + rng.normal(0, 0.2, 120))
        model = Model((12, 10))
        model.add(np.arange(120), rng.binomial(count, rates), count)
        low, high = model.posterior().interval(rng, np.arange(120))
        assert 0 < low.min() < high.max() < 1
        assert np.median(logit(high) - logit(low)) < 4.5 / np.sqrt(count * rate * (1 - rate))
        covered.append(np.mean((low < rates) & (rates < high)))
    assert np.mean(covered) > 0.85


@pytest.mark.parametrize("sign", [1, -1])
def test_events_that_almost_never_happen_have_rates_near_zero(sign):
    model = Model((3, 3))
    model.add(np.arange(9), sign * np.eye(9)[0], 10_000)
    rates = sign * model.posterior().draws(np.random.default_rng(0))
    assert 0 < rates.min() < np.quantile(rates, 0.975) < 4e-4


@pytest.mark.parametrize("events", [False, True])
def test_totals_give_the_beliefs_of_their_single_rewards(events):
    rng = np.random.default_rng(5)
    means, arms = expit(additive((5, 6), rng)), np.arange(24)
    rewards = rng.random((50, 24)) < means[:24] if events else rng.normal(means[:24], 0.4, (50, 24))
    single, summed = Model((5, 6), 0.4), Model((5, 6), 0.4)
    for row in rewards:
        single.add(arms, row)
    summed.add(arms, rewards.sum(axis=0), 50)
    (mean, sd), (other, other_sd) = (m.posterior(30).moments(arms) for m in (single, summed))
    assert (abs(mean - other) < 0.3 * sd).all()
    assert other_sd == pytest.approx(sd, rel=0.2)
    assert summed.record.keys.size == 24


@pytest.mark.parametrize("events", [False, True])
def test_a_good_day_is_not_credited_to_the_cells_that_ran_on_it(events):
    def best(periods):
        rng, model = np.random.default_rng(6), Model((4, 4), None if events else 0.1)
        for day, (arms, lift) in enumerate([(range(10), 0), (range(6, 16), 1), ([2, 8], -0.3)]):
            rates = expit(np.where(np.array(arms) == 2, -2.6, -3) + lift)
            totals = rng.binomial(10**5, rates) if events else rng.normal(rates * 10**5, 32)
            model.add(arms, totals, 10**5, day * periods)
        return model.posterior().moments()[0].argmax()

    assert best(periods=True) == 2
    assert best(periods=False) >= 10


@pytest.mark.parametrize("carry", [1, 0, -1])
@pytest.mark.parametrize("partial", [False, True])
def test_it_learns_how_far_related_cells_carry_over(carry, partial):
    rng = np.random.default_rng(7)
    related = rng.normal(size=900)
    means, counts = carry * related + rng.normal(0, 0.3, 900), np.full(900, 40)
    known = np.where(np.arange(900) % 7 == 0, np.nan, related) if partial else related
    model = Model(
        (30, 30), 0.1, related=1000 + 50 * known, related_counts=counts if partial else None
    )
    arms = rng.permutation(900)[:60]
    model.add(arms, rng.normal(means[arms], 0.1))
    slope = np.polyfit(known[1::7], model.posterior().moments()[0][1::7], 1)[0]
    assert slope == pytest.approx(carry, abs=0.3)


def test_a_thin_lucky_related_cell_counts_for_less_than_a_sure_one():
    rng = np.random.default_rng(8)
    counts = rng.choice([2, 400], 100)
    related = rng.normal(rng.normal(size=100), 4 / np.sqrt(counts))
    related[:2], counts[:2] = (7, 3), (1, 400)
    scores = (
        Model((10, 10), related=related, related_counts=counts)
        .fit(SAMPLER)
        .sampler.terms.related[:, 0]
    )
    assert scores[1] > scores[0]


def test_a_cell_at_the_floor_is_as_sure_as_its_own_rewards():
    rng, model = np.random.default_rng(11), Model((5, 5), 0.1)
    means = np.isin(np.arange(25), [3, 17])
    model.add(np.arange(25), rng.normal(5 * means, 0.1 * 5**0.5), 5)
    low, high = model.posterior().interval(rng, np.arange(25))
    assert (high - low).max() < 5 * 0.1 / 5**0.5


@pytest.mark.parametrize(("shape", "side"), [((6, 5), 0), ((6, 5), 1), ((4, 3, 5), 1)])
def test_a_new_label_starts_from_what_the_other_sides_tell(shape, side):
    rng = np.random.default_rng(9)
    means, model = additive(shape, rng), Model(shape, 0.05, related=rng.normal(size=shape))
    model.add(np.arange(means.size), means)
    model.keep(SAMPLER)
    model.grow(side)
    mean, sd = (np.moveaxis(m.reshape(model.shape), side, 0) for m in model.posterior().moments())
    old = np.moveaxis(means.reshape(shape), side, 0)
    assert mean[:-1] == pytest.approx(old, abs=0.1)
    assert np.corrcoef(mean[-1].ravel(), old.mean(axis=0).ravel())[0, 1] > 0.97
    assert sd[-1].min() > 3 * sd[:-1].max()


def test_screening_keeps_the_best_cells():
    rng = np.random.default_rng(10)
    means, model = additive((60, 60), rng), Model((60, 60), 0.05)
    arms = rng.permutation(3600)[:900]
    model.add(arms, means[arms])
    kept = model.fit(SAMPLER).promising(np.arange(3600), 100, 2.0)
    assert 100 <= kept.size <= 113
    assert set(np.argsort(means)[-30:]) <= set(kept)


REWARDS = st.sampled_from([0.0, 1.0, -1.0, 1e-9, 0.3, 7.0, 1e6, -1e50])
ENTRIES = st.tuples(st.integers(0, 11), REWARDS, st.sampled_from([1, 3, 10**9]), st.integers(0, 3))


@given(st.lists(ENTRIES, max_size=25), st.sampled_from([None, 0.0, 0.2]))
def test_any_rewards_give_finite_beliefs_however_often_one_looks(entries, noise_sd):
    watched, plain = Model((2, 3, 2), noise_sd), Model((2, 3, 2), noise_sd)
    for arm, mean, count, period in entries:
        for model in (watched, plain):
            model.add(arm, mean * count, count, period)
        watched.fit(SAMPLER)
    beliefs = watched.posterior(2).moments()
    assert np.isfinite(beliefs).all()
    assert np.array_equal(beliefs, plain.posterior(2).moments())


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ((6, 1.0), "outside"),
        ((0, 1.0, 1, -1), "period"),
        ((0, np.nan), "finite"),
        ((0, 1, 0), "above 0"),
    ],
)
def test_bad_rewards_name_the_cause(given, cause):
    with pytest.raises(InputError, match=cause):
        Model((2, 3)).add(*given)


@pytest.mark.parametrize("negated", [False, True])
def test_before_any_reward_related_cells_rank_in_the_sign_of_the_rewards(negated):
    model = Model((6,), related=np.arange(6.0) - 9 * negated, negated=negated)
    assert model.posterior().moments()[0].argsort().tolist() == [*range(6)]
