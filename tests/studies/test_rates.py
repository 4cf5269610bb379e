"""The slopes of the study `rates`, on regrets that follow a known power law."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from twosided.studies.rates import bound_of, slopes

SETTINGS = {"side": 16, "horizons": [32, 64, 256, 512], "sides": [4, 8, 32, 64]}
SETTINGS |= {"side_horizon": 128, "zeta": 3, "iota": -0.25, "theta": 1}


def test_each_regime_gets_its_own_slope_beside_the_order_of_its_bound():
    """The threshold d^(7/4) is T = 128 at d = 16."""
    points = [(16, t) for t in SETTINGS["horizons"]] + [(d, 128) for d in SETTINGS["sides"]]
    rows = [
        (policy, trial, d, t, (1 + trial) * (d * t**0.25 if t > d**1.75 else d**0.5 * t))
        for policy, trial, (d, t) in product(("lrb", "ss-ucb"), range(3), points)
    ]
    trials = pd.DataFrame(rows, columns=["policy", "trial", "side", "horizon", "regret"])
    found = slopes(trials.assign(data="simulated"), SETTINGS).set_index("policy")
    lrb = found.loc["lrb"]
    assert lrb[["first", "last"]].to_numpy().tolist() == [[32, 64], [256, 512], [32, 64], [4, 8]]
    assert lrb["slope"].tolist() == pytest.approx([1, 0.25, 0.5, 1])
    assert lrb["order"].tolist() == pytest.approx([2 / 3, 2 / 7, 1 / 3, 1])
    assert np.isnan(found.loc["ss-ucb", "order"]).all()


def test_the_submatrix_has_the_smaller_of_its_two_terms():
    """With the paper's Example 6, d^ι·T is the smaller up to T = d^(7/4)."""
    assert bound_of("ss-lrb", 100, 1000, SETTINGS)["side"] == -0.25
    assert bound_of("ss-lrb", 100, 10_000, SETTINGS)["horizon"] == pytest.approx(2 / 7)
