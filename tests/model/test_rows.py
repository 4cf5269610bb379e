"""The weights of simulated rows that are not steady, independent and equally noisy."""

import numpy as np
import pytest
from scipy.special import expit

from twosided import InputError
from twosided.model.model import Model

SHAPE, CELLS = (4, 3), np.arange(12)


def effects(rng, sd):
    return np.add.outer(rng.normal(0, sd, 4), rng.normal(0, sd, 3)).ravel()


def posterior_of(*rows, seed=0, shape=SHAPE, kind=None, **more):
    model = Model(shape, seed=seed, kind=kind)
    model.add(*rows, **more)
    return model.posterior()


def daily(rng, odds, events, dated=True):
    """From each day's log odds."""
    days, arms = np.divmod(np.arange(odds.size), 12)
    return arms, rng.binomial(events, expit(odds)).ravel(), events, days * dated


def covered(posterior, truth):
    low, high = posterior.interval(np.random.default_rng(0), np.arange(truth.size))
    return np.mean((low <= truth) & (truth <= high))


def chances(posterior):
    draws = posterior.draws(np.random.default_rng(0), repeats=4)
    return np.bincount(draws.argmax(axis=1), minlength=draws.shape[1]) / len(draws)


@pytest.mark.parametrize("dated", [True, False], ids=["periods", "overdispersed rows"])
def test_a_week_of_heavy_traffic_that_wobbles_is_seven_observations(dated):
    shares = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        odds = effects(rng, 0.04) - 3
        posterior = posterior_of(*daily(rng, rng.normal(odds, 0.2, (7, 12)), 10**6, dated))
        shares.append(covered(posterior, expit(odds)))
        assert posterior.notes.overdispersed
    assert np.mean(shares) > 0.85


def test_calm_days_are_worth_their_counts():
    rng = np.random.default_rng(0)
    odds = np.tile(effects(rng, 0.3) - 3, (7, 1))
    posterior, rates = posterior_of(*daily(rng, odds, 10**5)), expit(odds[0])
    assert posterior.moments()[1].mean() < 1.15 * np.sqrt(rates * (1 - rates) / 7e5).mean()
    notes = posterior.notes
    assert not (notes.suspects or notes.overdispersed or notes.drifts) and notes.faded is None


def test_a_leader_that_has_faded_is_named_and_no_longer_leads():
    odds = np.full((20, 12), -3.5)
    odds[:, 0], odds[:, 5] = np.linspace(-2.6, -3.6, 20), -3.3
    posterior = posterior_of(*daily(np.random.default_rng(0), odds, 20_000))
    assert posterior.notes.faded == 0 and posterior.moments()[0].argmax() == 5


def visitors(rng, law):
    arms = CELLS.repeat(1500)
    return arms, law(arms.size) * (rng.random(arms.size) < 0.03)


@pytest.mark.parametrize("law", ["lognormal", "prices"])
def test_one_large_order_does_not_crown_its_cell(law):
    found = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        laws = {"lognormal": (rng.lognormal, 3.5, 1), "prices": (rng.choice, [19.5, 49, 99])}
        arms, orders = visitors(rng, lambda n, own=laws[law]: own[0](*own[1:], size=n))
        orders[0] = 2500  # about as much as all else in that cell
        found.append(chances(posterior_of(arms, orders))[0])
    assert np.mean(found) < 0.25


def test_a_label_that_brings_the_large_orders_wins():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        arms, orders = visitors(rng, lambda n, rng=rng: rng.lognormal(3.5, 0.7, n))
        orders *= np.where((arms >= 9) & (rng.random(arms.size) < 0.15), 15, 1)
        assert chances(posterior_of(arms, orders))[9:].sum() > 0.8


def test_a_typo_is_set_aside_and_an_exceptional_cell_that_repeats_is_believed():
    rng, arms = np.random.default_rng(0), CELLS.repeat(2)
    values = rng.normal(50 + effects(rng, 5)[arms], 1)
    worst = values.argmin() // 2
    clean, typed = posterior_of(arms, values), values.copy()
    typed[2 * worst] *= 10
    posterior = posterior_of(arms, typed)
    assert [own.arm for own in posterior.notes.suspects] == [worst] and not clean.notes.suspects
    assert posterior.moments()[0] == pytest.approx(clean.moments()[0], abs=1.5)
    typed[2 * worst + 1] = typed[2 * worst] + 1
    posterior = posterior_of(arms, typed)
    assert not posterior.notes.suspects
    assert posterior.moments()[0][worst] == pytest.approx(typed[2 * worst], rel=0.05)


@pytest.mark.parametrize("stated", [False, True])
def test_a_noisy_label_gets_wide_intervals_and_a_quiet_one_narrow(stated):
    rng, arms = np.random.default_rng(0), CELLS.repeat(20)
    means, sds = 100 + rng.normal(0, 10, 12), np.where(CELLS < 3, 10, 1)
    rows = rng.normal(means[arms], sds[arms])
    totals = CELLS, np.bincount(arms, rows), 20
    posterior = posterior_of(*totals, se=sds / 20**0.5) if stated else posterior_of(arms, rows)
    assert posterior.moments()[1] == pytest.approx(sds / 20**0.5, rel=0.5)


def test_the_mean_on_an_exposure_is_the_ratio_of_the_sums_with_days_of_no_spend():
    rng, (days, arms) = np.random.default_rng(0), np.divmod(np.arange(120), 2)
    spend = rng.uniform(50, 150, 120) * (days % 4 > 0)
    sales = rng.normal(np.where(arms, 300, 100), 5)
    posterior = posterior_of(arms, sales, spend, days, per=True, shape=(2,))
    ratios = np.bincount(arms, sales) / np.bincount(arms, spend)
    assert posterior.moments()[0] == pytest.approx(ratios, rel=0.06)


@pytest.mark.parametrize(
    ("rewards", "kind"),
    [
        (lambda rng: rng.random(240) < 0.3, "events"),
        (lambda rng: rng.poisson(1.2, 240), "counts"),
        (lambda rng: rng.lognormal(4, 1, 240).round() * (rng.random(240) < 0.3), "amounts"),
        (lambda rng: rng.normal(70, 5, 240).round(), "measurements"),
        (lambda rng: rng.normal(0, 1, 240), "measurements"),
    ],
)
def test_the_kind_is_read_off_the_rewards(rewards, kind):
    assert posterior_of(CELLS.repeat(20), rewards(np.random.default_rng(0))).family.name == kind


def test_whole_euros_are_not_events_once_that_is_said_and_their_spread_is_a_guess():
    rows = CELLS, 2000 + 10 * CELLS, 10_000
    events, euros = posterior_of(*rows), posterior_of(*rows, kind="amounts")
    assert euros.notes.guessed and not events.notes.guessed
    assert euros.moments()[1].mean() > 2 * events.moments()[1].mean()


@pytest.mark.parametrize(("kind", "total"), [("events", 11), ("counts", -1), ("money", 1)])
def test_rewards_that_a_stated_kind_rules_out_are_refused(kind, total):
    with pytest.raises(InputError, match="kind"):
        Model(SHAPE, kind=kind).add(0, total, 10)
