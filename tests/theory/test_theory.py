import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from twosided.theory import bounds, closed_forms, recipes
from twosided.theory.near_optimal import near_optimal, shrinkage_rate
from twosided.theory.structure import condition_number, incoherence
from twosided.theory.subsampling import CostLaw, corner_maxima, fit_cost_law


def test_incoherence_runs_from_flat_to_one_spike():
    spike = np.zeros((6, 4))
    spike[0, 0] = 5
    assert incoherence(np.ones((6, 4))) == pytest.approx(1)
    assert incoherence(spike) == pytest.approx(6)
    spike[1:, 1:] = 0.1  # a second, nearly flat, singular pair
    assert (incoherence(spike), incoherence(spike, rank=1)) == pytest.approx((3, 6))


def test_condition_number_ignores_zero_singular_values():
    assert condition_number(np.diag([6.0, 3, 2, 0])) == pytest.approx(3)
    assert condition_number(np.diag([6.0, 3, 2, 0]), rank=2) == pytest.approx(2)


def test_near_optimal_counts_cells_within_h():
    assert near_optimal([[4, 3], [3, 0]], [0, 0.5, 1, 4]).tolist() == [1, 1, 3, 4]
    assert near_optimal([[math.nan, 3]], [0, 9]).tolist() == [1, 1]


def test_shrinkage_rate_is_set_by_the_worst_h():
    h = np.array([0.1, 0.2, 0.3])
    assert shrinkage_rate(h, 50 * h ** np.array([2, 1.5, 3]), 50) == pytest.approx(3)
    assert shrinkage_rate(h, 50 * h**0.2, 50) == pytest.approx(0.4)
    assert shrinkage_rate(h, np.full(3, 60.0), 50) == 0


@given(st.integers(0, 10**6))
def test_corner_maxima_match_slices(seed):
    rng = np.random.default_rng(seed)
    matrix, heights, widths = rng.random((9, 7)), rng.integers(1, 10, 5), rng.integers(1, 8, 5)
    expected = [matrix[:h, :w].max() for h, w in zip(heights, widths, strict=True)]
    assert corner_maxima(matrix, heights, widths).tolist() == expected


def test_cost_law_is_recovered_and_needs_several_sides():
    ratios, sides = (grid.ravel() for grid in np.meshgrid([0.1, 0.3, 0.6, 0.9], [50.0, 100]))
    costs = 2 * (1 - ratios) ** 1.1 * ratios**-0.5 * sides**-0.25
    assert fit_cost_law(ratios, sides, costs) == pytest.approx((2, 1.1, -0.5, -0.25, 1))
    assert np.isnan(fit_cost_law(ratios, sides * 0 + 50, costs)).all()


def test_closed_form_of_g_by_simulation():
    matrices = np.random.default_rng(0).random((20_000, 2, 3))
    found = np.mean([near_optimal(matrix, [0.1, 0.8]) for matrix in matrices], axis=0)
    expected = [closed_forms.uniform_near_optimal(h, 6) for h in (0.1, 0.8)]
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("law", "expected", "tolerance"),
    [
        ("uniform", closed_forms.uniform_cost(0.25, 6400), 0.06),
        ("exponential", closed_forms.exponential_cost(0.25), 0.04),
        # Only asymptotic, but without the √2 it would be 30% too low.
        ("normal", closed_forms.gaussian_cost(0.25, 6400), 0.1),
    ],
)
def test_closed_forms_of_psi_by_simulation(law, expected, tolerance):
    draw = getattr(np.random.default_rng(0), law)
    matrices = (draw(size=(80, 80)) for _ in range(3000))
    found = np.mean([matrix.max() - matrix[:20, :20].max() for matrix in matrices])
    assert found == pytest.approx(expected, rel=tolerance)


def test_bounds_by_hand():
    # d = 40, T = 900, r = 3 and h = 0.6, so that log³d = 50.19765 and log T = 6.802395.
    known, noise = {"rank": 3, "c1": 0.0007}, {"noise_sd": 0.03}
    first = 239.025  # 0.0007 · 9 · 40 · 50.19765 · 6.802395 / 0.36
    second = 66.3924  # 8 · 0.03 · 2.5 · √(1800 · 6.802395)
    by_gap = 85.02994 + 16.08701  # 8 · 6.25 · 6.802395 / 4, and 4.289868 · 0.6 · 6.25
    found = [
        (bounds.phi1(0.6, 40, 900, **known), first),
        (bounds.phi2(0.6, 2.5, 900, **noise), second),
        (bounds.phi2(0.06, 2.5, 900, **noise), 54),
        (bounds.lowest_resolution(40, 900, rank=3, alpha=0.4), 10.45316),  # √109.2686
        (
            bounds.gap_independent_bound(0.6, 6.25, 40, 900, c2=7, **known, **noise),
            first + second + 7,
        ),
        (bounds.gap_dependent_bound(0.6, 6.25, 40, 900, gap=4, c2=7, **known), first + by_gap + 7),
        (bounds.gap_dependent_bound(0.6, 6.25, 40, 900, gap=0.1, c2=7, **known), first + 540 + 7),
        (
            bounds.subsampling_bound(0.6, 2.5, 40, 900, cost=0.2, **known, **noise),
            180 + first + second,
        ),
        (bounds.dominating_terms(0.6, 2.5, 40, 900), (111.1111, 75)),
        (bounds.dominating_terms(0.6, 25, 40, 900), (111.1111, 540)),
    ]
    for value, expected in found:
        assert value == pytest.approx(expected, rel=1e-5)


def test_closed_forms_by_hand():
    assert closed_forms.uniform_near_optimal(0.6, 3) == pytest.approx(1 + 1.8 - 0.216)
    assert closed_forms.uniform_cost(0.3, 100) == pytest.approx(100 / 101 - 0.9)
    assert closed_forms.exponential_cost(0.3) == pytest.approx(2.407946)
    assert closed_forms.gaussian_cost(0.3, 100) == pytest.approx(3.034854 - 2.096294, rel=1e-5)


def test_three_cases_of_the_resolution():
    def terms(h):
        return 1 / h**2, 8 * h

    assert recipes.choose_resolution(terms, 0.6, 2) == (0.6, 1)
    assert recipes.choose_resolution(terms, 0.1, 2) == (pytest.approx(0.5), 2)
    assert recipes.choose_resolution(terms, 0.1, 0.4) == (0.4, 3)
    assert [recipes.choose_resolution(terms, *ends)[1] for ends in ((0.1, 0.499), (0.499, 2))] == [
        3,
        2,
    ]


@given(st.integers(5, 500), st.integers(500, 10**7), st.floats(0, 5))
def test_chosen_resolution_is_within_twice_the_best_bound(side, horizon, zeta):
    def terms(h):
        return bounds.dominating_terms(h, side * min(h, 1) ** (zeta / 2), side, horizon)

    lowest = math.sqrt(side / horizon)
    chosen, _ = recipes.choose_resolution(terms, lowest, 2)
    assert sum(terms(chosen)) <= 2.001 * min(sum(terms(h)) for h in np.geomspace(lowest, 2, 200))


def test_four_cases_of_the_ratio():
    def ratio(horizon, iota):
        return recipes.choose_ratio(100, horizon, 3, CostLaw(1, 1, -0.5, iota))

    # ζ = 3 puts the threshold at T = 100^(7/4) = 3162.
    assert ratio(4000, -0.5) == pytest.approx(100**-1.5 * 4000 ** (5 / 7))
    assert ratio(1000, -0.25) == pytest.approx(100**-1.75 * 1000)
    eta = ratio(10**6, 0)
    assert (1 - eta) / math.sqrt(eta) == pytest.approx(100 * 10 ** (-6 * 5 / 7))
    eta = ratio(1000, 0)
    assert (1 - eta) / math.sqrt(eta) == pytest.approx(0.1 ** (1 / 3))


def test_the_ratio_solves_the_law_and_ignores_an_exponent_that_breaks_the_theorem():
    balance = 0.1 ** (1 / 3)  # ∛(d·T²) / T
    for gamma2 in (0, 0.4):
        ratio = recipes.choose_ratio(100, 1000, 3, CostLaw(1, 1.7, gamma2, 0))
        assert ratio == pytest.approx(1 - balance ** (1 / 1.7))


def test_ratio_depends_on_the_cost_at_d_and_not_on_how_it_is_factored():
    flat, steep = CostLaw(0.1, 1, -0.5, 0), CostLaw(1000, 1, -0.5, -2)
    assert recipes.choose_ratio(100, 1000, 3, steep) == pytest.approx(
        recipes.choose_ratio(100, 1000, 3, flat)
    )


def test_threshold_and_regimes():
    # 2αr² = 12.6, whose 7/4th power is 84.2653; 6√2 · 84.2653 / 11.7 = 61.1124, to the power 4/5.
    assert recipes.threshold(3, rank=3, alpha=0.7, c1=1.3) == pytest.approx(26.8475, rel=1e-5)
    regimes = [recipes.horizon_regime(10, horizon) for horizon in (99, 100, 9999, 10_000)]
    assert regimes == ["ultra-short", "short", "short", "long"]


@given(
    st.integers(2, 1000),
    st.integers(2, 1000),
    st.integers(2, 10**5),
    st.floats(0, 8),
    st.floats(-2, 2),
)
def test_recipe_is_always_runnable(height, width, horizon, zeta, iota):
    for law in (CostLaw(1, 0.8, -0.4, iota), CostLaw(*[math.nan] * 5)):
        recipe = recipes.recommend((height, width), horizon, zeta, law)
        assert 2 <= recipe.submatrix <= max(height, width)
        assert 1 <= recipe.forced <= horizon and 0 < recipe.resolution <= 2


@pytest.mark.parametrize(
    ("c_s", "theta", "ratio", "submatrix", "cube", "forced"),
    [
        # d = 60 and T = 1100, so learning costs ∛(d·T²) = 417.17, and subsampling c_s·T.
        (0.3, 1, 0.495, 30, 1100**-0.5, 310),
        (0.3, 0.1, 330 / 619.368, 32, 1100**-0.5, 331),  # past the threshold it costs d·∛T
        (2, 1, 1 - 417.169 / 2200, 49, 1960**0.5 / 1100, 377),  # 40 × 49 are kept
        (60, 1, 1 - 417.169 / 66000, 90, 60 / 1100, 418),
        (0.01, 1, 1331 / 72.6e6, 2, 1100**-0.5, 21),
        (math.nan, 1, 1, 90, 60 / 1100, 418),
    ],
)
def test_recipes_by_hand(c_s, theta, ratio, submatrix, cube, forced):
    law, options = CostLaw(c_s, 1, 0, 0 * c_s), {} if theta == 1 else {"theta": theta}
    recipe = recipes.recommend((40, 90), 1100, 2, law, **options)
    assert recipe == pytest.approx((ratio, submatrix, cube ** (1 / 3), forced, 2), rel=1e-5)


def test_the_default_threshold_and_the_ends_of_the_resolution():
    law = CostLaw(0.1, 1, 0, 0)  # at ζ = 2 the threshold is d²
    for horizon, ratio in ((3599, 0.001 * 3599 / 60), (3600, 360 / (60 * 3600 ** (1 / 3)))):
        assert recipes.choose_ratio(60, horizon, 2, law) == pytest.approx(ratio)
        assert recipes.recommend((60, 60), horizon, 2, law).ratio == pytest.approx(ratio)
    unknown = CostLaw(*[math.nan] * 5)
    assert recipes.recommend((60, 60), 5, 2, unknown) == (1, 60, 2, 5, 3)
    assert recipes.recommend((2, 2), 10**4, 0, unknown).resolution == pytest.approx(0.1)
    assert recipes.recommend((60, 60), 20, 2, unknown) == pytest.approx((1, 60, 3**0.5, 20, 1))


def test_cost_law_by_hand_and_from_the_usable_points_alone():
    assert CostLaw(3, 2, -0.5, 0.25).cost(0.36, 16) == pytest.approx(3 * 0.4096 / 0.6 * 2)
    # Four points fit exactly. A fifth repeats the last, and the two miss it by ±0.3 in logarithms.
    ratios, sides = np.array([0.2, 0.5, 0.7, 0.5, 0.5]), np.array([9.0, 9, 9, 30, 30])
    logs = np.log(CostLaw(2, 1.1, -0.5, 0.3).cost(ratios, sides)) + np.array([0, 0, 0, 0.3, -0.3])
    points = np.array([ratios, sides, np.exp(logs)])
    unusable = np.array([[1, 0.4], [9, 9], [0.5, 0]])
    expected = (2, 1.1, -0.5, 0.3, 1 - 0.18 / 5 / logs.var())
    assert fit_cost_law(*np.hstack([points, unusable])) == pytest.approx(expected)
    assert np.isnan(fit_cost_law(*points[:, :4])).all()
    assert np.isnan(fit_cost_law(ratios, sides, np.ones(5))).all()
