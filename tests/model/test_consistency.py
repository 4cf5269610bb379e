"""No assumption outlasts the data: with many rows, a cell's estimate is its own mean."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twosided.model.model import Model

LAWS = {
    "normal": lambda rng, n: rng.normal(5, 1, n),
    "zeros": lambda rng, n: rng.lognormal(1, 0.8, n) * (rng.random(n) < 0.15),
    "skew": lambda rng, n: rng.lognormal(0, 1.2, n),
    "losses": lambda rng, n: -rng.exponential(3, n),
    "both signs": lambda rng, n: rng.standard_t(4, n) + 0.5,
    "bounds": lambda rng, n: np.clip(rng.normal(0.8, 0.4, n), 0, 1),
    "events": lambda rng, n: 1.0 * (rng.random(n) < rng.uniform(0.02, 0.9)),
    "ties": lambda rng, n: rng.choice([3.0, 4.0, 5.0], n, p=[0.05, 0.15, 0.8]),
    "constant": lambda rng, n: np.full(n, 0.0),
}
NAMES, SHAPES = (
    st.sampled_from(list(LAWS)),
    st.sampled_from([(3,), (40,), (5, 4), (7, 6), (3, 3, 2)]),
)
SCALES, SEEDS = st.sampled_from([1e-3, 1, 1, 1e4]), st.integers(0, 999)


def assert_near(posterior, mean, error):
    (estimate,), (sd,) = posterior.moments([0])
    (low,), (high,) = posterior.interval(np.random.default_rng(0), [0])
    assert abs(estimate - mean) <= 4 * error and low <= estimate <= high
    assert low - 2 * error <= mean <= high + 2 * error
    return sd


@pytest.mark.slow
@settings(max_examples=60)
@given(NAMES, NAMES, SCALES, SHAPES, st.sampled_from([1, 4, 50]), SEEDS)
def test_a_cell_of_many_rows_gets_its_own_mean(law, other_law, scale, shape, each, seed):
    rng, others = np.random.default_rng(seed), np.arange(1, np.prod(shape))
    rewards = LAWS["ties" if law == "constant" else law](rng, 5000)
    model = Model(shape, seed=seed)
    model.add(np.zeros(5000), rewards)
    for arm in others:
        model.add(np.full(each, arm), scale * LAWS[other_law](rng, each))
    error = rewards.std() / 5000**0.5
    assert 0.5 * error < assert_near(model.posterior(), rewards.mean(), error) < 3 * error


@pytest.mark.slow
@given(NAMES, SCALES, SEEDS)
def test_in_blocks_a_lead_is_the_mean_difference_within_them(law, scale, seed):
    """The first two labels share 300 blocks. The first is also in 100 that are far better."""
    rng, model, blocks = np.random.default_rng(seed), Model((6,), seed=seed), np.arange(400)
    levels = rng.normal(0, 3, 400) + 50 * (blocks >= 300)
    first, second = levels + LAWS[law](rng, 400), (levels + rng.normal(1, 1, 400))[:300]
    model.add(np.zeros(400), first, period=blocks, blocks=True)
    model.add(np.ones(300), second, period=blocks[:300], blocks=True)
    for arm in range(2, 6):
        rewards = levels[:3] + min(scale, 10) * rng.normal(size=3)
        model.add(np.full(3, arm), rewards, period=blocks[:3], blocks=True)
    leads = first[:300] - second
    lead = -np.diff(model.posterior().moments([0, 1])[0])[0]
    assert abs(lead - leads.mean()) < 3 * leads.std() / 300**0.5


@pytest.mark.slow
@given(st.booleans(), st.sampled_from([0.0, 0.5]), SEEDS)
def test_on_an_exposure_a_cell_gets_its_ratio_of_sums(dated, growth, seed):
    """Even where larger rows have another ratio than small ones."""
    rng, (arms, days) = np.random.default_rng(seed), np.divmod(np.arange(900), 300)
    spend = rng.lognormal(3, 0.7, 900)
    sales = rng.gamma(5, (1 + arms) * spend * (spend / 20) ** growth / 5)
    model = Model((3,), seed=seed)
    model.add(arms, sales, spend, days * dated, per=True)
    ratios = np.bincount(arms, sales) / np.bincount(arms, spend)
    means = model.posterior().moments()[0]
    assert means / means[1] ** dated == pytest.approx(
        ratios / ratios[1] ** dated, rel=0.2 if dated else 0.08
    )


@pytest.mark.parametrize("lift", [1.1, 1.5, 0.5])
def test_a_large_ad_is_hardly_shrunk_by_a_hundred_small_ones(lift):
    rng, views = np.random.default_rng(0), np.append(10**6, np.full(100, 3000))
    clicks = rng.binomial(views, 0.02 * np.append(lift, np.ones(100)))
    model = Model((101,))
    model.add(np.arange(101), clicks, views)
    error = clicks[0] ** 0.5 / views[0]
    assert abs(model.posterior().moments([0])[0][0] - clicks[0] / views[0]) < error
