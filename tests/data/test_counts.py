"""Rows of counts against the log of single events that they stand for."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from twosided.data.prepare import full_grid
from twosided.errors import InputError
from twosided.studies.logs.cells import pull_noise

PULL = {"pulls": "gaussian", "noise_sd": None, "events_per_pull": 1}
TOTALS = {"events": "counts.csv", "count": "n"}
RATES = TOTALS | {"reward": None, "rate": "rate"}


def write_both(rows):
    counts = pd.DataFrame(rows, columns=["s", "r", "c", "n", "y"])
    counts.assign(rate=counts["y"] / counts["n"]).to_csv("counts.csv", index=False)
    events = counts.loc[counts.index.repeat(counts["n"])]
    clicked = events.groupby(level=0).cumcount() < events["y"]
    events[["s", "r", "c"]].assign(y=clicked).to_csv("log.csv", index=False)


@st.composite
def row(draw):
    labels = [draw(st.sampled_from(x)) for x in (["historical", "test"], ["a", "b", "c", ""], "xy")]
    return *labels, (n := draw(st.integers(0, 30))), draw(st.integers(0, n))


@pytest.mark.slow
@settings(max_examples=6, suppress_health_check=list(HealthCheck))
@given(rows=st.lists(row(), max_size=12))
def test_totals_and_rates_give_the_study_of_their_events(rows, observed):
    full = [(s, r, c, 20, k) for s in ("historical", "test") for r, c, k in ("ax3", "by9")]
    write_both([(*fixed[:4], int(fixed[4])) for fixed in full] + rows)
    keys = {"split": {"column": "s"}, "row": {"by": "r", "groups": 2}}
    single = observed(**keys)
    for counted in (observed(**keys, **TOTALS), observed(**keys, **RATES)):
        grid, expected = full_grid(counted, 10), full_grid(single, 10)
        pd.testing.assert_frame_equal(grid, expected, rtol=1e-12)
        assert pull_noise(grid, PULL) == pytest.approx(pull_noise(expected, PULL))
        assert counted.account.equals(single.account) and counted.groups.equals(single.groups)
        assert counted.binary


@pytest.mark.slow
def test_a_random_split_deals_out_the_events_of_a_row(observed):
    write_both([("test", f"r{k}", "x", 200, 50) for k in range(300)])
    keys = {"split": {"seed": 3, "test_share": 0.25}}
    for found in (observed(**keys), observed(**keys, **TOTALS), observed(**keys, **RATES)):
        cells = found.cells.assign(clicks=found.cells["n"] * found.cells["mean"])
        np.testing.assert_allclose(cells.groupby("row")[["n", "clicks"]].sum(), [[200, 50]] * 300)
        test = cells[cells["split"] == "test"]
        for column, events in (("n", 200), ("clicks", 50)):  # each is binomial
            assert test[column].mean() == pytest.approx(events / 4, rel=0.05)
            assert test[column].var() == pytest.approx(events * 3 / 16, rel=0.25)


def test_other_totals_estimate_the_sd_from_their_rows_and_are_split_whole(observed):
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 50, 3000)
    totals = [rng.normal(10, 3, size).sum() for size in sizes]
    table = pd.DataFrame({"r": np.arange(3000) % 500, "c": "x", "n": sizes, "y": totals})
    table.to_csv("counts.csv")
    found, sums = observed(**TOTALS), table.groupby(table["r"].astype(str))[["n", "y"]].sum()
    np.testing.assert_allclose(found.cells["mean"], sums["y"] / sums["n"])
    assert pull_noise(found.cells, PULL) == pytest.approx(3, rel=0.05) and not found.binary
    table[:500].to_csv("counts.csv")
    cells = observed(**TOTALS, split={"seed": 0}).cells
    assert len(cells) == 500 and cells["sd"].isna().all()


@pytest.mark.slow
def test_a_rounded_or_scaled_rate_is_still_one_of_clicks(write, observed):
    write('r,c,n,rate\na,x,"1,237",1.29%\nb,x,3,33.33%\n', "counts.csv")
    assert observed(**RATES).binary
    cells = observed(**RATES | {"rate": {"sum": "rate", "scale": 100}}).cells
    assert cells["sd"][1] == pytest.approx(np.std([100, 0, 0], ddof=1), rel=1e-3)
    write("r,c,n,y\na,x,1000,2\n", "counts.csv")
    cells = observed(**TOTALS, reward={"sum": "y", "scale": 100}).cells
    assert cells["sd"][0] == pytest.approx(np.std([100] * 2 + [0] * 998, ddof=1))
    write("r,c,n,rate\na,x,3,0.5\n", "counts.csv")
    assert not observed(**RATES).binary


@pytest.mark.parametrize("count", ["-1", "2.5", "1e13"])
def test_a_count_must_be_one(count, write, observed):
    write(f"r,c,n,y\na,x,5,1\na,x,{count},1\n", "counts.csv")
    with pytest.raises(InputError, match=f"line 3: '{count}'.* is not a count"):
        observed(**TOTALS)


def test_rows_without_events_are_left_out(write, observed):
    write("r,c,n,rate\na,x,4,0.5\nb,x,0,inf\na,x,--,0.5\n", "counts.csv")
    found = observed(**RATES)
    assert found.summary() == "5 events read, 4 used, 1 left out (1 no value in n)"
    assert set(found.groups["group"]) == {"a", "x"} and "count of 0" in found.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "hinted"),
    [
        ("Impr.", '"1,200"', True),
        ("numVisitors", 80, True),
        ("n", 7, True),
        ("impressions", 1, False),
        ("word_count", 80, False),
        ("sent", "2024-01-01", False),
    ],
)
def test_a_forgotten_count_is_pointed_out(name, value, hinted, write, observed):
    write(f"r,c,y,{name}\na,x,1,{value}\n")
    assert ["--count" in note for note in observed().notes] == [True] * hinted
