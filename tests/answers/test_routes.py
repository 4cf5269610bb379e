"""Every way in gives one answer, whatever describes the table. The tables are simulated."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app
from twosided.text.messages import setting, speaking

SIZES = [
    {},
    {"count": "n"},
    {"per": "spend"},
    {"count": "n", "sd": "spread"},
    {"count": "n", "rate": "y"},
]
FURTHER = {
    "period": "day",
    "block": ["site"],
    "where": ["state != test", "x < 2.5"],
    "unit": "person",
    "adjust": ["x", "site:shift"],
    "empty_label": "none",
    "blank": "zero",
    "cumulative": True,
}


def table_for(described, seed):
    """Newest first, with dates that only a parser can put in order."""
    rng, days = np.random.default_rng(seed), pd.date_range("2025-03-29", periods=5)
    grid = pd.MultiIndex.from_product([days, ["007", "+b", "none"], ["p", "q"], [0, 1]])
    table = grid.to_frame(index=False).set_axis(["day", "ad", "site", "turn"], axis=1)
    size, lift = len(table), table["ad"].map({"007": 0, "+b": 1, "none": 2})
    table = table.assign(
        person=table["ad"] + table["turn"].astype(str) + table["site"],
        shift=table["turn"].map({0: "am", 1: "pm"}),
        x=rng.normal(0, 0.7, size).round(2).clip(max=2),
        n=rng.integers(20, 60, size),
        spend=rng.integers(20, 90, size) / 4,
        spread=rng.integers(4, 9, size) / 4,
        state="live",
    )
    table["y"] = rng.poisson(1 + lift + np.exp(table["x"])) * 1.25
    if "cumulative" in described:
        sums = table.groupby("person")[["y", "n", "spend"]].cumsum()
        table[["y", "n", "spend"]] = sums.assign(y=table["y"]) if "rate" in described else sums
    if "where" in described:
        junk = table[:4].assign(y=900.0, state=["test", "TEST", "live", "live"], x=[0, 0, 3, 4])
        table = pd.concat([junk.assign(ad="junk"), table])
    if "empty_label" in described:
        table["ad"] = table["ad"].replace("none", None)
    if "blank" in described:
        table["y"] = table["y"].replace(0, np.nan)
    return table.assign(day=table["day"].dt.strftime("%d-%b-%y"))[::-1]


def command(*words, **stated):
    with speaking("flags"):
        flags = " ".join(setting(key, value) for key, value in stated.items())
    line = " ".join([*map(str, words), flags])
    return CliRunner().invoke(app, line, catch_exceptions=False).stdout


def ranking_in(text):
    return pd.read_csv(io.StringIO(text.replace("'+", "+")), dtype={"ad": "str"})


@pytest.mark.slow
@settings(max_examples=8)
@given(st.sampled_from(SIZES), st.sets(st.sampled_from(sorted(FURTHER))), st.integers(0, 99))
@example({"count": "n"}, set(FURTHER), 0)
@example({}, {"period", "unit"}, 1)
def test_all_routes_give_one_ranking(sizes, further, seed):
    if "sd" in sizes or "period" not in further:
        further = further - {"cumulative"}
    described = {"reward": "y"} | sizes | {key: FURTHER[key] for key in sorted(further)}
    described = {key: x for key, x in described.items() if key != "reward" or "rate" not in sizes}
    table, sides = table_for(described, seed), {"ad": ["+b", "007", "none"]}
    answer = ts.analyse(table, "ad", **described)
    with tempfile.TemporaryDirectory() as name:
        folder, found = Path(name), {}
        table.to_csv(csv := folder / "t.csv", index=False)
        table.to_excel(xlsx := folder / "t.xlsx", index=False)

        def new(name, **stated):
            policy = ts.BayesLowRank()
            return ts.Experiment.create(folder / name, sides=sides, policy=policy, **stated)

        command("best", xlsx, "--side ad --out", folder / "out.csv", **described)
        found["best"] = ranking_in((folder / "out.csv").read_text())
        command("experiment new", folder / "a.db", "--side ad --history", csv, **described)
        found["--history"] = ranking_in(command("experiment ranking", folder / "a.db"))
        command("experiment tell", new("b.db").path, xlsx, **described)
        found["tell"] = ts.Experiment.open(folder / "b.db").ranking()
        found["history="] = new("c.db", history=table, **described).ranking()
        found["save"] = (saved := answer.save(folder / "d.db")).ranking()
        running = dict.fromkeys(further & {"cumulative"}, True)
        found["export"] = new("e.db", history=saved.export(), **running).ranking()

        kept = {k: described.pop(k) for k in further - {"period", "block", "blank"}}
        experiment = new("f.db", **kept)
        for _, rows in table.groupby("day"):
            experiment.tell_many(rows, **described)
        found["tell_many, by day"] = experiment.ranking()
    for route, ranking in found.items():
        assert_frame_equal(ranking, answer.ranking(), rtol=1e-6, obj=route)


@pytest.mark.slow
def test_a_dataframes_single_rewards_keep_their_period(tmp_path):
    rng = np.random.default_rng(0)
    shares = {"2025-03-01": (10, 30, 10), "2025-03-02": (30, 10, 30)}
    rows = [
        (page, day, level + 2 * (page == "A") + rng.normal())
        for day, (level, a, b) in shares.items()
        for page in "A" * a + "B" * b
    ]
    table = pd.DataFrame(rows, columns=["page", "period", "reward"])
    experiment = ts.Experiment.create(
        tmp_path / "e.db", sides={"page": [*"AB"]}, policy=ts.BayesLowRank()
    )
    assert experiment.tell_many(table[::2]) + experiment.tell_many(table[1::2]) == 80
    assert_frame_equal(
        experiment.ranking(), ts.analyse(table, "page", "reward", period="period").ranking()
    )
    assert experiment.status().best[0].labels == ("A",)
    assert experiment.tell_many(experiment.export()) == 0

    experiment.tell_counts([("A", 120.5, 10)], period="2025-03-01")  # a report replaces them
    assert experiment.export().groupby("period")["count"].sum().tolist() == [10, 40]


@pytest.mark.parametrize("policy", [ts.BayesLowRank("find"), ts.SubsampledUCB()])
def test_status_averages_as_the_ranking_does(tmp_path, policy):
    means = {"spiky": [9, 0, 0], "even": [5, 5, 5]}
    history = [(a, b, means[a][b] + k / 50) for a in means for b in range(3) for k in range(8)]
    experiment = ts.Experiment.create(
        tmp_path / "e.db", list(means), range(3), policy, history=history, averaged=["col"]
    )
    first, ranking = experiment.status().best[0], experiment.ranking()
    assert first == ("even", "(average)", ranking["mean"][0], ranking["sd"][0], 24)


@pytest.mark.parametrize(
    "labels",
    [[1.0, 2.5], [True, False], list(pd.date_range("2025-03-01", periods=2, tz="Europe/Rome"))],
    ids=str,
)
def test_a_dataframes_typed_labels_are_those_that_the_experiment_was_given(tmp_path, labels):
    experiment = ts.Experiment.create(tmp_path / "e.db", sides={"x": labels}, policy=ts.EvenSplit())
    experiment.tell_many(pd.DataFrame({"x": labels, "reward": [1, 2]}))
    assert experiment.export()["x"].tolist() == list(map(str, labels))


def test_a_message_names_a_setting_as_its_reader_writes_it(tmp_path):
    (path := tmp_path / "t.csv").write_text('a,y\np,"1,234"\nq,"2,345"\n')
    with pytest.raises(ts.InputError, match="decimal=','") as error:
        ts.analyse(path, "a", "y")
    assert "--" not in str(error.value).replace(str(path), "")
    with pytest.raises(ts.InputError, match="--decimal ,"):
        command("best", path, sides="a", reward="y")
    with pytest.raises(ts.InputError, match=r"^empty_label: "):
        ts.analyse(path, "a", "y", empty_label="")
    with pytest.raises(ts.InputError, match=r"^--empty-label: "):
        command("best", path, sides="a", reward="y", empty_label="")
