"""What a table means is stated or shown. The tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app
from twosided.data.prepare import observe
from twosided.data.spec import log_data

DAILY = {"sides": "ad", "reward": "orders", "count": "views", "period": "day"}


def said(answer):
    return " ".join(str(answer).split())


def has(sentences, *parts):
    return any(all(part in sentence for part in parts) for sentence in sentences)


def ads(days=8):
    """The dearer an ad's daily budget, the more it sells."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(np.ndindex(days, 3), columns=["day", "ad"])
    views = rng.integers(3000, 6000, len(rows))
    orders = rng.binomial(views, 0.02 + 0.01 * rows["ad"])
    return rows.assign(views=views, orders=orders, spend=20.0 + 15 * rows["ad"])


def running(rows, by="ad"):
    return rows.assign(**rows.groupby(by)[["views", "orders"]].cumsum())


def views(answer):
    return answer.ranking().sort_values("ad")["count"].tolist()


@pytest.mark.slow
def test_a_guess_is_listed_with_its_argument_until_that_is_stated(tmp_path):
    answer = ts.analyse(ads(), **DAILY, limits="spend <= 40")
    assert has(answer.assumptions, "orders are taken as 0/1 events", "`kind`")
    assert has(answer.assumptions, "spend are taken as fixed", "fixed=['spend']", "fixed=[]")
    assert "Assumed: The values of spend are taken as fixed" in said(answer)
    answer.report(page := tmp_path / "page.html")
    assert "The values of spend are taken as fixed" in page.read_text(encoding="utf-8")
    assert answer.save(tmp_path / "e.db").assumptions == answer.assumptions
    stated = ts.analyse(ads(), **DAILY, limits="spend <= 40", kind="events", fixed="spend")
    assert stated.assumptions == []


def test_the_guesses_of_the_reader_are_listed_and_an_experiment_keeps_them(tmp_path):
    (table := tmp_path / "t.csv").write_text("x,y\na,10%\nA,12%\nb,\nb,9%\nGrand total,31%\n")
    answer = ts.analyse(table, "x", "y")
    saved = answer.save(tmp_path / "e.db")
    for cure in ("keep_totals=True", "merge_labels=True", "blank='zero'", "5% is 0.05"):
        assert has(answer.assumptions, cure) and has(saved.assumptions, cure)
    assert said(answer).count("merge_labels=True") == 1


def test_one_fraction_among_events_is_warned_of():
    rows = ads().astype({"orders": float})
    assert not ts.analyse(rows, **DAILY).warnings
    rows.loc[3, "orders"] = 80.5
    answer = ts.analyse(rows, **DAILY)
    assert answer.kind == "amounts"
    assert has(answer.warnings, "look like 0/1 events, but for 80.5", "`kind`")


def test_whole_numbers_over_an_exposure_are_shown_as_counts():
    answer = ts.analyse(ads(), "ad", "orders", per="spend")
    assert answer.kind == "counts" and has(answer.assumptions, "are taken as counts", "amounts")
    assert ts.analyse(ads(), "ad", "orders", per="spend", kind="amounts").kind == "amounts"


def test_an_undelivered_ad_does_not_make_a_fixed_property_of_a_total():
    rows = pd.DataFrame(
        [("old", 9000, 270, 900), ("a", 3000, 150, 450), ("b", 30000, 2100, 1500), ("c", 0, 0, 0)],
        columns=["ad", "views", "orders", "visits"],
    )
    answer = ts.analyse(
        rows, "ad", "orders", count="views", control="old", limits="visits >= control"
    )
    first = answer.ranking().iloc[0]
    assert first["ad"] == "a" and first["visits_mean"] == pytest.approx(0.15, abs=0.01)


@pytest.mark.slow
def test_a_budget_outlasts_a_cent_and_beyond_that_its_reading_is_in_doubt():
    rows = ads()
    rows.loc[0, "spend"] -= 0.01
    answer = ts.analyse(rows, **DAILY, limits="spend <= 40")
    assert answer.ranking()["ad"][0] == "1" and answer.advice().stop
    rows.loc[0, "spend"] -= 3
    answer = ts.analyse(rows, **DAILY, limits="spend <= 40")
    assert has(answer.warnings, "fixed=['spend']") and not answer.advice(loss=1).stop
    for fixed, leader in ((["spend"], "1"), ([], "2")):
        answer = ts.analyse(rows, **DAILY, limits="spend <= 40", fixed=fixed)
        assert answer.ranking()["ad"][0] == leader and answer.advice().stop
        assert has(answer.warnings, "different values") == bool(fixed)


def test_a_limit_for_each_view_casts_doubt_on_a_budget_taken_as_fixed(tmp_path):
    ads().to_csv(table := tmp_path / "t.csv", index=False)
    answer = ts.analyse(table, **DAILY, limits="spend <= 0.01")
    assert has(answer.warnings, "fixed=[]") and not answer.advice(loss=1).stop
    line = f"best {table} --side ad --reward orders --count views --limit spend<=0.01 --fixed none"
    assert CliRunner().invoke(app, line.split()).stdout.startswith("ad 1 is the best within")


@pytest.mark.parametrize(
    ("fixed", "cause"), [("orders", "is the reward"), ("day", "not an outcome")]
)
def test_only_a_further_outcome_can_be_fixed(fixed, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.analyse(ads(), **DAILY, limits="spend <= 40", fixed=fixed)


@pytest.mark.parametrize("role", ["adjust", "block"])
@pytest.mark.parametrize("restarts", [False, True])
def test_running_totals_run_on_through_a_factor_unless_they_fall(role, restarts):
    rows = ads().assign(week=lambda own: np.where(own["day"] < 4, "first", "second"))
    totals = running(rows, ["ad", "week"] if restarts else "ad")
    answer = ts.analyse(totals, **DAILY, cumulative=True, **{role: "week"})
    assert views(answer) == rows.groupby("ad")["views"].sum().tolist()


@pytest.mark.slow
@pytest.mark.parametrize("where", ["day >= 5", "day != 3", "views > 4000", "orders <= 150"])
def test_a_filter_sees_what_each_period_added(where, tmp_path):
    kept = ads().query(where)
    answer = ts.analyse(running(ads()), **DAILY, cumulative=True, where=where)
    assert_frame_equal(answer.ranking(), ts.analyse(kept, **DAILY).ranking())
    saved = answer.save(tmp_path / "e.db")
    copy = ts.Experiment.create(
        tmp_path / "copy.db",
        sides=saved.sides,
        policy=saved.policy,
        history=saved.export(),
        cumulative=True,
    )
    assert views(saved) == views(copy) == views(answer)
    running(ads()).to_csv(table := tmp_path / "t.csv", index=False)
    cells = observe(log_data(table, DAILY | {"cumulative": True, "where": where})).cells
    assert cells["n"].tolist() == views(answer)


def test_a_filter_on_a_running_outcome_is_refused():
    with pytest.raises(ts.InputError, match="would compare running totals"):
        ts.analyse(running(ads()), **DAILY, cumulative=True, where="spend > 9", limits="spend < 40")


def batches():
    rng, label = np.random.default_rng(1), np.arange(24) // 8
    rows = pd.DataFrame({"v": np.array([*"abc"])[label], "price": 2.5 + label})
    rows["y"] = rng.normal(50 + 10 * label, 1)
    rows["waste"] = [f"{x:.1f}%" for x in rng.normal(np.array([2, 4, 15])[label], 0.3)]
    return rows.assign(purity=rng.normal(99 - 4 * label, 0.3), maker=np.where(label, "p", "q"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"adjust": "purity", "limits": "purity >= 94"}, "purity is an outcome"),
        ({"adjust": "price"}, "Each v has only one value of price"),
    ],
)
def test_a_covariate_that_the_labels_decide_is_refused(settings, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.analyse(batches(), "v", "y", **settings)


def test_a_factor_that_the_labels_decide_gives_no_advice_to_stop():
    answer = ts.analyse(batches(), "v", "y", adjust="maker")
    assert has(answer.warnings, "only one value of maker") and not answer.advice(loss=100).stop


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slip", "meant", "text"),
    [
        ({"limits": "waste <= 5"}, {"limits": "waste <= 5%"}, "write 5%"),
        ({"limits": "waste <= 5"}, {"limits": "waste <= 0.05"}, "write 5%"),
        ({"limits": "purity >= 93%"}, {"limits": "purity >= 93"}, "write 93"),
        ({"above": "65%"}, {"above": 65}, "write 65"),
    ],
)
def test_a_percent_sign_on_one_side_only_is_in_doubt(slip, meant, text):
    answer = ts.analyse(batches(), "v", "y", **slip)
    assert has(answer.warnings, text) and not answer.advice(loss=100).stop
    assert ts.analyse(batches(), "v", "y", **meant).advice().stop


def test_the_mark_of_a_cover_is_checked_for_its_percent_sign_too(tmp_path):
    batches().assign(site=np.arange(24) % 2).to_csv(table := tmp_path / "t.csv", index=False)
    line = f"best {table} --side v --side site --reward y --averaged site --cover 2 --above 65%"
    assert "write 65 in" in said(CliRunner().invoke(app, line.split()).stdout)


def test_a_ratio_may_be_limited_to_several_hundred_percent():
    assert ts.analyse(batches(), "v", "y", limits="purity/y >= 150%").advice().stop


def test_whole_numbers_over_an_exposure_may_be_events():
    rng = np.random.default_rng(2)
    rows = pd.DataFrame({"site": range(30), "hours": rng.lognormal(4, 1, 30)})
    rows["faults"] = rng.poisson(rows["hours"] * np.append(4, rng.gamma(8, 1 / 8, 29)))
    answer = ts.analyse(rows, "site", "faults", per="hours")
    assert has(answer.warnings, "kind='counts'") and not answer.advice(loss=100).stop
    stated = ts.analyse(rows, "site", "faults", per="hours", kind="counts")
    assert stated.ranking()["site"][0] == "0" and stated.advice().stop


def test_whole_numbers_raise_no_doubt_where_both_readings_agree():
    answer = ts.analyse(ads(), "ad", "orders", per="views", period="day")
    assert has(answer.assumptions, "kind='counts'") and answer.advice().stop


@pytest.mark.slow
def test_a_cover_is_chosen_from_the_adjusted_results():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(np.ndindex(4, 10), columns=["l", "s"])
    plate = np.where((rows["l"] == 3) & (rows["s"] < 8), 0, rng.integers(0, 3, 40))
    suits = (rows["l"] < 2) & (rows["s"] % 2 == rows["l"])
    rows["y"] = 10 * suits + np.array([40, 0, -20])[plate] + rng.normal(0, 0.5, 40)
    rows["plate"] = np.array([*"pqr"])[plate]
    asked = {"sides": ["l", "s"], "reward": "y", "averaged": "s"}
    assert ("3",) in ts.analyse(rows, **asked).cover(2)
    assert sorted(ts.analyse(rows, **asked, adjust="plate").cover(2)) == [("0",), ("1",)]


def visitors(crossing):
    """Only those who saw both pages bought more on the new one."""
    rows = [
        (user, page, 1 * (page == "new")) for user in range(crossing) for page in ("old", "new")
    ]
    rows += [(1000 + k, ["old", "new"][k % 2], 1 * (k % 20 < 4)) for k in range(200)]
    return pd.DataFrame(rows, columns=["user", "page", "bought"])


def test_people_in_both_arms_are_counted_and_the_result_without_them_is_given():
    answer = ts.analyse(visitors(50), "page", "bought", unit="user", control="old")
    assert has(answer.warnings, "50 of the 250 values of user", "which is not settled")
    assert not answer.advice().stop
    paired = ts.analyse(visitors(400), "page", "bought", unit="user", control="old")
    assert not has(paired.warnings, "more than one label")


def matches(sign):
    """Five labels meet in both orders. The second one's strength counts with that sign."""
    rng, strength = np.random.default_rng(0), np.linspace(-1, 1, 5)
    rows = pd.DataFrame([(a, b) for a, b, _ in np.ndindex(5, 5, 8) if a != b], columns=["p1", "p2"])
    odds = strength[rows["p1"]] + sign * strength[rows["p2"]]
    return rows.assign(won=1 * (rng.logistic(odds) > 0))


def test_head_to_head_votes_are_no_pair():
    with pytest.raises(ts.InputError, match="order of p1 and p2 matters"):
        ts.analyse(matches(-1), ["p1", "p2"], "won", pair=("p1", "p2"))
    assert "pair=" not in said(ts.analyse(matches(-1), ["p1", "p2"], "won"))
    assert "pair=" in said(ts.analyse(matches(1), ["p1", "p2"], "won"))


@pytest.mark.parametrize(
    "values", [["95.4", "95.1", "94.8", "57.0", "31.0"], ["0.7132", "0.7131", "0.6500", "0.2000"]]
)
def test_exact_leaders_print_differently(values):
    rows = pd.DataFrame({"x": [*"abcde"][: len(values)], "y": [*map(float, values)]})
    printed = said(ts.analyse(rows, "x", "y", noise_sd=0)).split()
    assert set(values) <= set(printed)
