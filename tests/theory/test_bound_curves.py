import numpy as np
import pytest

from twosided.studies.bound_curves import bound_curves, bound_trials

# Divided by max|B|, which is 10 and then 20, their 2 × 2 corners lose 0.1 and 0.3 of the best.
FIRST = np.array([[9, 2.05, 10], [4.55, -3, 8.45], [0.55, 1, 6.95]])
SECOND = np.array([[10, -20, 16], [0.9, -1.1, 15.1], [-5, -7, 3.1]])


def test_each_methods_bound_by_hand():
    table = (
        bound_curves([FIRST, SECOND], [1, 2, 3], [300, 48])
        .set_index(["horizon", "h", "policy"])
        .sort_index()
    )
    # Within h = 0.5 of their best are 4 and 3 cells, and in the corners 2 and 2.
    lrb, corner = 12 + 300**0.5 * (2 + 3**0.5) / 2, 0.2 * 300 + 8 + (300 * 2) ** 0.5
    expected = {"ss-lrb": lrb, "lrb": lrb, "etc": 12 + 150, "ucb": 3 * 300**0.5}
    assert corner > lrb
    assert table.loc[300, 0.5]["bound"].to_dict() == pytest.approx(expected)
    assert table.loc[300, 0.5]["m"].tolist() == [3, 3, 3, 3]
    # At h = 0.1 one cell is best: it loses as much as the corner, and is explored soonest.
    assert table.loc[300, 0.1, "ss-lrb"].tolist() == pytest.approx([60 + 100 + 300**0.5, 1])
    assert table.loc[300, 0.2, "etc"]["bound"] == pytest.approx(75 + 60)
    assert [table.loc[horizon].index[0][0] for horizon in (300, 48)] == [0.1, 0.25]  # √(d / T)


@pytest.mark.parametrize("horizon", [10, 30, 300])
def test_the_shares_of_the_matrices_average_to_the_lowest_bound(horizon):
    matrices = np.random.default_rng(0).normal(size=(5, 8, 8))
    lowest = bound_curves(matrices, [4, 8], [horizon]).groupby("policy")["bound"].min()
    shares = bound_trials(matrices, [4, 8], [horizon, 2])
    means = shares.groupby("m")["bound"].mean()
    assert (means[8], means.min()) == pytest.approx((lowest["lrb"], lowest["ss-lrb"]))
    assert shares["trial"].tolist() == [*range(5)] * 2 and set(shares["horizon"]) == {horizon}


@pytest.mark.parametrize("horizon", [4, 300])  # h·T is the lesser, and then √(T·g)
def test_a_matrixs_share_is_its_own_bound(horizon):
    shares = bound_trials([FIRST, SECOND], [2, 3], [horizon]).query("m == 3")
    (h,) = set(shares["h"])
    counts = np.array([(m >= m.max() - h).sum() for m in (FIRST / 10, SECOND / 20)])
    second = [h * horizon] * 2 if horizon == 4 else np.sqrt(horizon * counts)
    assert counts[0] != counts[1]
    assert shares["bound"].tolist() == pytest.approx(3 / h**2 + np.array(second))
