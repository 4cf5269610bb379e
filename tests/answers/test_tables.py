"""From one table to an answer. All tables are simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ttest_rel

import twosided as ts
from twosided.bandits.protocol import Task


def grid(**sides):
    return pd.MultiIndex.from_product(sides.values(), names=list(sides)).to_frame(index=False)


@pytest.fixture(scope="module")
def trial():
    """ash is the worst, and is grown only in the good year."""
    rng = np.random.default_rng(0)
    table = grid(
        year=[2021, 2022, 2023], variety=["ash", "box", "fir"], feed=["a", "b"], rep=range(4)
    )
    table = table[(table["variety"] != "ash") | (table["year"] == 2023)].reset_index(drop=True)
    means = table["variety"].map({"ash": 0, "box": 5, "fir": 10}) + 3 * (table["feed"] == "b")
    return table.assign(crop=rng.normal(means + 50 * (table["year"] == 2023)))


def test_labels_are_compared_within_blocks(trial):
    plain, blocked = (
        ts.analyse(trial, ["variety", "feed"], "crop", block=block).ranking()
        for block in (None, "year")
    )
    assert plain["variety"][0] == "ash" and set(blocked["variety"][-2:]) == {"ash"}
    assert blocked.loc[0, ["variety", "feed"]].tolist() == ["fir", "b"]


@pytest.mark.slow
@pytest.mark.parametrize("control", [("box", "a"), "box / a", {"feed": "a", "variety": "box"}])
@pytest.mark.parametrize("minimise", [False, True])
def test_a_lift_is_over_the_control_in_the_users_sign(trial, control, minimise):
    answer = ts.analyse(
        trial, ["variety", "feed"], "crop", block="year", control=control, minimise=minimise
    )
    ranking = answer.ranking().set_index(["variety", "feed"])
    fir, box = ranking.loc["fir", "b"], ranking.loc["box", "a"]
    plain = trial.groupby(["variety", "feed"])["crop"].mean()  # these two are grown in all years
    assert 5.5 < fir["lift_low"] < plain["fir", "b"] - plain["box", "a"] < fir["lift_high"] < 9.5
    assert fir["lift"] == pytest.approx(fir["mean"] - box["mean"])
    assert fir["chance_better"] == (not minimise)
    assert box[["lift", "lift_low", "lift_high"]].tolist() == pytest.approx([0, 0, 0], abs=1e-9)


def test_with_a_role_the_control_is_a_label_of_the_other_sides(trial):
    for role in ("given", "averaged"):
        options = {role: "feed", "block": "year", "control": "box"}
        ranking = ts.analyse(trial, ["variety", "feed"], "crop", **options).ranking()
        assert ranking.query("variety == 'fir'")["lift"].between(3.5, 6).all()
    with pytest.raises(ts.InputError, match=r"'oak' is not a label of variety. Its .* 'ash'"):
        ts.analyse(trial, "variety", "crop", control="oak")


def test_labels_that_no_block_connects_cannot_be_compared(trial):
    apart = trial[(trial["variety"] == "ash") | (trial["year"] != 2023)]
    answer = ts.analyse(apart, ["variety", "feed"], "crop", block="year")
    assert "cannot be compared: 'box', 'fir'; 'ash'" in answer.warnings[0]
    assert repr(answer).startswith("The data cannot tell") and not answer.advice(100).stop
    assert not ts.analyse(trial, ["variety", "feed"], "crop", block="year").warnings


@pytest.mark.parametrize("questions", [30, 3000])
def test_runs_of_one_question_count_as_one_question(questions):
    rng, table = np.random.default_rng(1), grid(prompt=["p", "q"], question=range(questions))
    table["right"] = rng.random(len(table)) < np.tile(rng.beta(0.5, 0.4, questions), 2)
    once, often = (
        ts.analyse(own, "prompt", "right", block="question", control="q").ranking()
        for own in (table, table.loc[table.index.repeat(10)])
    )
    low, high = ttest_rel(*table["right"].to_numpy(float).reshape(2, -1)).confidence_interval()
    for ranking in (once, often):
        assert (ranking["lift_high"] - ranking["lift_low"]).max() == pytest.approx(
            high - low, rel=0.35
        )
        assert ranking["mean"].mean() == pytest.approx(table["right"].mean(), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("clicks", [False, True])
def test_ads_gain_nothing_from_their_days_among_many(clicks):
    """The worst ads run only on the good days."""
    rng, table = np.random.default_rng(0), grid(ad=range(400), day=range(40))
    table = table[(table["ad"] >= 100) | (table["day"] % 2 == 1)].assign(n=20_000)
    logs = table["ad"] / 400 + 1.5 * (table["day"] % 2) - 5
    table["y"] = rng.binomial(20_000, np.exp(logs)) if clicks else rng.normal(logs, 0.1)
    answer = ts.analyse(table, "ad", "y", count="n" if clicks else None, period="day")
    ranking = answer.ranking()
    assert np.corrcoef(ranking["ad"].astype(int), ranking.index)[0, 1] < -0.99


def report():
    table = grid(ad=["rare", "steady"], day=range(10)).assign(shown=5000, spend=10.0)
    return table.assign(orders=[8, *[None] * 8, 8, *[5] * 10])


@pytest.mark.slow
@pytest.mark.parametrize("exposure", [{"count": "shown"}, {"per": "spend"}, {}], ids=str)
def test_blanks_that_may_be_zeros_stop_the_answer(exposure):
    with pytest.raises(
        ts.InputError, match=r"^DataFrame: 'orders' is empty in 8 rows.*zero.*missing"
    ):
        ts.analyse(report(), "ad", "orders", **exposure)
    for blank, leader in (("zero", "steady"), ("missing", "rare")):
        assert (
            ts.analyse(report(), "ad", "orders", blank=blank, **exposure).ranking()["ad"][0]
            == leader
        )


def test_blanks_beside_written_zeros_are_missing_and_warned_of():
    table = report()
    table.loc[1, "orders"] = 0
    assert "taken as not measured" in ts.analyse(table, "ad", "orders", count="shown").warnings[0]


def screen(measured):
    table = grid(a=list("pqrst"), b=list("uvwx"), c=[20, 40, 60])
    truth = 10 * table["a"].map("pqrst".index) + 3 * table["b"].map("uvwx".index) + table["c"] / 7
    return table.assign(y=truth.where(np.random.default_rng(0).permutation(60) < measured)), truth


@pytest.mark.slow
def test_a_sheet_that_is_filled_in_round_by_round_finds_the_best():
    (sheet, truth), sides = screen(0), ["a", "b", "c"]
    assert "No row has a reward" in repr(ts.analyse(sheet, sides, "y"))
    for turn in range(4):
        batch = ts.analyse(sheet, sides, "y", aim="find").ask(5)
        rows = pd.MultiIndex.from_frame(sheet[sides].astype(str)).isin(batch)
        assert rows.sum() == 5 and sheet["y"][rows].isna().all()
        assert turn or sheet["a"][rows].nunique() == 5
        sheet.loc[rows, "y"] = truth[rows]
    assert sheet["y"].max() == truth.max()


@pytest.mark.slow
def test_an_untried_leader_is_marked_and_only_listed_rows_are_offered():
    (sheet, truth), sides = screen(60), ["a", "b", "c"]
    sheet.loc[[0, 1], "y"] = None
    sheet = sheet.drop(truth.idxmax())
    whole, listed = (
        ts.analyse(sheet, sides, "y", aim="find", only_listed=k) for k in (False, True)
    )
    assert repr(whole).startswith("t / x / 60 (never tried)")
    assert whole.ask() == [("t", "x", "60")] and len(listed.ranking()) == 59
    assert sorted(listed.ask(5)) == [("p", "u", "20"), ("p", "u", "40")]


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.integers(1, 40))
@settings(max_examples=40, derandomize=True)
def test_a_first_batch_is_even(shape, n):
    size = int(np.prod(shape))
    arms = ts.BayesLowRank().start(Task(tuple(shape), n, None, 0)).recommender.recommend(n).arms
    assert np.ptp(np.bincount(arms, minlength=size)) <= 1
    for labels, length in zip(np.unravel_index(arms, shape), shape, strict=True):
        assert np.ptp(np.bincount(labels, minlength=length)) <= 2


@pytest.mark.slow
def test_sides_without_an_effect_are_seldom_called_clear():
    table, said = grid(a=range(8), b=range(3), rep=range(3)), []
    for seed in range(10):
        table["y"] = np.random.default_rng(seed).normal(2.0 * table["b"])
        said.append(" ".join(repr(ts.analyse(table, ["a", "b"], "y")).split()))
    assert all("The b matters" in text for text in said)
    assert sum("not clear yet whether the a matters" in text for text in said) >= 9


CASES = {
    "blocks": {"block": "year"},
    "periods": {"period": "year"},
    "both": {"period": "year", "block": "rep"},
    "counts": {"count": "n", "sd": "spread", "block": ["year", "rep"]},
    "exposure": {"per": "spend", "period": "year"},
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_table_its_experiment_and_that_ones_export_agree(trial, case, tmp_path):
    table = trial.assign(n=3, spread=0.5, spend=1.5 + trial["rep"], crop=trial["crop"] + 20)
    answer = ts.analyse(table, ["variety", "feed"], "crop", control="box,a", **CASES[case])
    saved = answer.save(tmp_path / "a.db")
    rest = {"policy": saved.policy, "control": ["box", "a"], "history": saved.export()[::-1]}
    again = ts.Experiment.create(tmp_path / "b.db", sides=saved.sides, **rest)
    for experiment in (saved, again):
        pd.testing.assert_frame_equal(experiment.ranking(), answer.ranking())
    assert saved.tell_many(saved.export()) == 0
    assert saved.weights() == pytest.approx(answer.weights(), abs=0.05)


def test_later_rows_add_to_a_block_and_a_policy_learns_from_blocks(trial, tmp_path):
    rows = trial.rename(columns={"crop": "reward", "year": "block"})
    sides = {"variety": ["ash", "box", "fir"]}
    running = ts.Experiment.create(tmp_path / "a.db", sides=sides, policy=ts.BayesLowRank())
    running.ask(2)
    assert running.tell_many(rows[::2]) + running.tell_many(rows[1::2]) == len(rows)
    assert running.status().rewards == len(rows) and running.status().best[0].labels == ("fir",)
    assert set(ts.Experiment.open(running.path).ask(5)) == {("fir",)}


def test_periods_with_no_order_of_their_own_follow_the_file():
    table = grid(day=list("zyxwvutsrq"), ad=["new", "old"]).assign(n=50_000)
    table["y"] = np.where(table["ad"] == "new", 1500, np.where(table["day"] > "s", 2500, 1000))
    assert ts.analyse(table, "ad", "y", count="n", period="day").ranking()["ad"][0] == "new"


def test_labels_stay_text_in_a_notebook_on_the_page_and_in_the_terminal(tmp_path):
    table = grid(a=["<script>x", "\x1b[2Jy"], rep=range(12)).assign(y=np.arange(24.0))
    answer = ts.analyse(table, "a", "y", control="<script>x")
    answer.report(tmp_path / "a.html")
    for page in (answer._repr_html_(), (tmp_path / "a.html").read_text()):
        assert "&lt;script&gt;x" in page and "<script" not in page
    assert "\x1b" not in repr(answer)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"reward": "yield"}, ts.MissingColumnError, "^DataFrame has no column 'yield'"),
        ({"reward": None}, ts.InputError, "give `reward`"),
        ({"block": "variety"}, ts.InputError, "cannot also be a block"),
        ({"kind": "events"}, ts.InputError, "the kind is events, but"),
        ({"per": "debt"}, ts.InputError, "is negative"),
        ({"peroid": "year"}, ts.InputError, "peroid: there is no such"),
        ({"given": "feed"}, ts.InputError, "'feed' is not a side"),
    ],
)
def test_a_wrong_description_is_named(trial, options, error, message):
    with pytest.raises(error, match=message):
        ts.analyse(trial.assign(debt=-1), "variety", **{"reward": "crop"} | options)


@pytest.mark.parametrize(("overlap", "compared"), [(1, False), (200, False), (1000, True)])
def test_a_slight_overlap_in_time_compares_nothing(overlap, compared):
    rows = [("old", day, 20, 1000) for day in range(8)] + [("new", 7, overlap // 25, overlap)]
    table = pd.DataFrame(rows + [("new", day, 40, 1000) for day in range(8, 15)])
    answer = ts.analyse(table, 0, 2, count="3", period="1")
    assert answer.advice(0.01).stop == compared == (not answer.warnings)


def test_averages_over_different_labels_name_no_winner(trial):
    answer = ts.analyse(trial, ["year", "variety"], "crop", averaged="year", only_listed=True)
    assert repr(answer).startswith("The data cannot tell") and "looks better" in answer.warnings[0]


def test_a_rate_that_is_given_as_a_total_is_warned_of():
    table = pd.DataFrame({"ad": ["a", "b"], "y": ["1.0%", "3.0%"], "n": [1000, 9000]})
    assert "rate='y'" in " ".join(ts.analyse(table, "ad", "y", count="n").warnings)
    assert not ts.analyse(table, "ad", rate="y", count="n").warnings


def test_a_typo_among_few_rows_is_no_long_tail():
    table = pd.DataFrame(
        {"v": [*"abc" * 5, "a"], "y": [*np.arange(15) / 9 + [50, 55, 60] * 5, 503]}
    )
    answer = ts.analyse(table, "v", "y")
    assert answer.ranking()["v"][0] == "c" and "503 of a (row 16)" in answer.warnings[0]


def test_results_pasted_below_their_candidates_need_no_flag():
    listed = pd.DataFrame({"t": [f"-{k}C" for k in range(6)], "y": None})
    pasted = pd.DataFrame({"t": "'" + listed["t"][:4], "y": [5.5, 7, 3, 9]})
    answer = ts.analyse(pd.concat([listed, pasted]), "t", "y", aim="find")
    assert sorted(answer.ask(5)) == [("-4C",), ("-5C",)]
