"""The stated range of the reward. The tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app


def yields():
    """Close to 100, noisy, and with costs far above 100."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": np.repeat([*"abcd"], 3), "cost": rng.normal(500, 20, 12)})
    return rows.assign(y=[100, 97, 100, 99, 92, 98, 60, 75, 68, 55, 40, 49])


@pytest.mark.parametrize("sign", [1, -1])
def test_no_interval_leaves_the_bounds_and_further_outcomes_have_none(sign):
    rows = yields().assign(y=lambda own: sign * own["y"])
    asked = {"minimise": sign < 0, "limits": "cost <= 600"}
    free = ts.analyse(rows, "x", "y", **asked).ranking()
    bounds = (None, 100) if sign > 0 else (-100, None)
    held = ts.analyse(rows, "x", "y", bounds=bounds, **asked).ranking()
    assert abs(free[["low", "high"]]).max(axis=None) > 100
    assert abs(held[["low", "high"]]).max(axis=None) == 100
    assert held["cost_low"].min() > 400


def test_a_row_outside_the_bounds_is_refused_by_its_mean():
    with pytest.raises(ts.InputError, match=r"a: the reward .* above the upper bound 95"):
        ts.analyse(yields(), "x", "y", bounds=(0, 95))
    totals = yields().assign(y=lambda own: 3 * own["y"], n=3)
    assert len(ts.analyse(totals, "x", "y", count="n", bounds=(0, 100)).ranking()) == 4


@pytest.mark.parametrize("bounds", [(100, 0), (0,), 100, "low,high", (0, 1, 2)], ids=str)
def test_bounds_that_are_no_range_are_refused(bounds):
    with pytest.raises(ts.InputError, match="bounds"):
        ts.analyse(yields(), "x", "y", bounds=bounds)


def test_an_experiment_takes_no_reward_outside_its_bounds(tmp_path):
    saved = ts.analyse(yields(), "x", "y", bounds=(0, 100)).save(tmp_path / "a.db")
    before = saved.export()
    with pytest.raises(ts.InputError, match="101 lies above the upper bound 100"):
        saved.tell("a", 101)
    with pytest.raises(ts.InputError, match="-1 lies below the lower bound 0"):
        saved.correct(before["ticket"][0], -1)
    with pytest.raises(ts.InputError, match="above the upper bound 90"):
        saved.tell_many([("a", 80)], bounds=(0, 90))
    assert saved.export().equals(before)


def test_running_totals_keep_the_bounds_by_what_they_add():
    rows = yields().assign(day=np.arange(12) % 3, y=lambda own: own.groupby("x")["y"].cumsum())
    answer = ts.analyse(rows, "x", "y", period="day", cumulative=True, bounds=(0, 100))
    assert answer.ranking()["observed"].max() == 99


def test_a_saved_answer_and_a_new_experiment_keep_the_bounds(tmp_path):
    saved = ts.analyse(yields(), "x", "y", bounds=(0, 100)).save(tmp_path / "a.db")
    yields().to_csv(table := tmp_path / "t.csv", index=False)
    line = ["experiment", "new", str(tmp_path / "b.db"), "--history", str(table), "--side", "x"]
    CliRunner().invoke(app, [*line, "--reward", "y", "--bounds", ",100"], catch_exceptions=False)
    for path in (saved.path, tmp_path / "b.db"):
        assert ts.Experiment.open(path).ranking()["high"].max() == 100
