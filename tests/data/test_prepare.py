"""Splits, joins, rewards, the account and the cells' numbers."""

import csv
import statistics
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from twosided.data.prepare import observe, prepare
from twosided.data.reading.values import clean
from twosided.data.spec import LogData
from twosided.errors import InputError


def log(**changes):
    base = {"events": "log.csv", "row": "r", "col": "c", "reward": "y", "split": {"column": "s"}}
    return LogData.model_validate(base | changes)


def random_events(count, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "s": rng.choice(["historical", "test"], count),
            "r": rng.choice(list("abcde"), count, p=[0.4, 0.3, 0.2, 0.07, 0.03]),
            "c": rng.choice(list("xyz"), count),
            "y": rng.normal(size=count),
        }
    )


def account(observed):
    return dict(observed.account.itertuples(index=False))


@pytest.mark.slow
@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e12, 1), (0, 1e-60), (0, 1e90)])
def test_cells_match_exact_arithmetic(offset, scale):
    events = random_events(2000).assign(y=lambda frame: offset + scale * frame["y"])
    events.to_csv("log.csv")
    cells = prepare(log(min_events=1)).cells
    exact = events.groupby(["s", "r", "c"])["y"].agg(["size", statistics.mean, statistics.stdev])
    assert list(zip(cells["split"], cells["row"], cells["col"], strict=True)) == list(exact.index)
    np.testing.assert_allclose(cells[["n", "mean", "sd"]], exact, rtol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize("split", [{"column": "s"}, {"seed": 1}])
def test_threads_and_parts_change_no_bit(split):
    events = random_events(150_000)
    events.to_parquet("log.csv", row_group_size=10_000)
    events[:70_000].to_parquet("part-0", row_group_size=10_000)
    events[70_000:].to_parquet("part-1", row_group_size=10_000)
    one, many = prepare(log(split=split), 1), prepare(log(events="part-*", split=split), 4)
    pd.testing.assert_frame_equal(one.cells, many.cells, check_exact=True)


def test_a_random_split_follows_its_seed_and_share():
    random_events(2000).to_csv("log.csv")
    first, second = (observe(log(split={"seed": s, "test_share": 0.2})).cells for s in (0, 1))
    assert first["n"][first["split"] == "test"].sum() == pytest.approx(400, abs=60)
    assert not first.equals(second)


def test_test_rewards_reach_neither_historical_cells_nor_groups():
    events, data = random_events(400), log(row={"by": "r", "groups": 4})
    events.to_csv("log.csv")
    before = prepare(data)
    events.loc[events["s"] == "test", "y"] *= 1e9
    events.loc[(events["s"] == "test") & (events["r"] == "a"), "y"] = np.nan
    events.to_csv("log.csv")
    after = prepare(data)
    assert before.cells["filled"][:12].any()
    pd.testing.assert_frame_equal(before.cells[:12], after.cells[:12], check_exact=True)
    pd.testing.assert_frame_equal(before.groups, after.groups)


def test_thin_and_empty_cells_take_the_least_squares_fit_of_their_own_split():
    events = random_events(300).query("not (r == 'a' and c == 'x')")
    events.to_csv("log.csv")
    cells = prepare(log()).cells
    assert len(cells) == 30
    assert cells["filled"].equals(cells["n"] < 10)
    for split, own in cells.groupby("split"):
        seen = events[events["s"] == split]
        effects = np.linalg.lstsq(pd.get_dummies(seen[["r", "c"]], dtype=float), seen["y"])[0]
        fit = pd.get_dummies(own[["row", "col"]], dtype=float) @ effects
        np.testing.assert_allclose(own["mean"][own["filled"]], fit[own["filled"]], atol=1e-10)


JOINS = [
    {"name": "user", "path": "users.csv", "key": "id", "match": "who"},
    {"name": "item", "path": "items.csv", "key": "item"},
    {"name": "maker", "path": "makers.csv", "key": "maker"},
]


@pytest.fixture
def joined(write):
    write("id,level,age\n007,1,30\n7,2,20\n8,,20\n9,1,\n", "users.csv")
    write("item,maker\ni,old\nj,new\nk,gone\n", "items.csv")
    write("maker,level,months\nold,A,50\nnew,B,5\n", "makers.csv")
    rows = ["007,i,1,1", " 007,i,0,", "7,j,1,0", "7,i,1,1", "8,j,1,1", "9,j,1,1", "7,j,,1"]
    write("\n".join(["who,item,click,like", *rows, "0,i,1,1", "7,x,1,1", "7,k,1,1"]))
    return {
        "joins": JOINS,
        "row": "user.level",
        "col": "maker.level",
        "reward": {"sum": ["click", {"column": "like", "weight": 2, "if_missing": 0}], "scale": 10},
        "split": {
            "historical_if": [{"column": "age", "above": 22}, {"column": "months", "above": 28}],
            "test_if": [{"column": "age", "at_most": 22}, {"column": "months", "at_most": 28}],
        },
    }


@pytest.mark.slow
@pytest.mark.usefixtures("either_splitter")
def test_joins_weights_and_the_account_by_hand(joined):
    observed = observe(log(**joined))
    assert observed.cells.drop(columns="sd").to_numpy().tolist() == [
        ["historical", "1", "A", 2, 15.0],
        ["test", "2", "B", 1, 10.0],
    ]
    reasons = ["no match in user", "no match in item", "no match in maker", "in neither split"]
    reasons += [f"no value in {name}" for name in ("user.level", "age", "click")]
    assert account(observed) == {"read": 10, "used": 3} | {f"left out: {r}": 1 for r in reasons}


def test_faulty_joins_are_refused(joined, write):
    with pytest.raises(InputError, match=r"Write one of 'user.level', 'maker.level'"):
        observe(log(**joined | {"row": "level"}))
    with pytest.raises(InputError, match=r"no table has a column 'size'.*makers.csv, 'maker'"):
        observe(log(**joined | {"row": "size"}))
    write("item,maker\ni,old\nj,new\ni ,new\n", "items.csv")
    with pytest.raises(InputError, match=r"items.csv, line 2 and line 4: duplicate key 'i'"):
        observe(log(**joined))


@pytest.mark.slow
@pytest.mark.usefixtures("either_splitter")
def test_a_key_may_have_several_columns(write):
    write("a,b,r\n1,23,x\n12,3,y\n1,3,z\n", "keys.csv")
    write("p,q,c,y,s\n1,23,c,1,test\n12,3,c,2,test\n12,23,c,4,test\n1,,c,8,test\n")
    data = log(joins=[{"name": "k", "path": "keys.csv", "key": ["a", "b"], "match": ["p", "q"]}])
    observed = observe(data)
    assert observed.cells[["row", "mean"]].to_numpy().tolist() == [["x", 1], ["y", 2]]
    assert observed.left_out == {"no match in k": 2}
    write("a,b,r\n1,2,x\n1,3,y\n1,2,z\n", "keys.csv")
    with pytest.raises(InputError, match="line 2 and line 4: duplicate key '1', '2'"):
        observe(data)


@pytest.mark.slow
def test_three_sides_take_the_least_squares_fit_or_leave_empty_combinations_out():
    events = random_events(400).assign(n=np.arange(400) % 2).query("not (r == 'a' and c == 'x')")
    events.to_csv("log.csv")
    keys = {"row": None, "col": None, "sides": {"r": "r", "c": "c", "n": "n"}, "min_events": 5}
    cells = prepare(log(**keys, split="none")).cells
    assert list(cells)[:5] == ["split", "r", "c", "n_side", "n"] and set(cells["split"]) == {"all"}
    assert cells["n"].sum() == len(events) and cells["filled"][:2].all()
    seen = pd.get_dummies(events[["r", "c", "n"]].astype(str), dtype=float)
    fit = (
        pd.get_dummies(cells[["r", "c", "n_side"]], dtype=float)
        @ np.linalg.lstsq(seen, events["y"])[0]
    )
    np.testing.assert_allclose(cells["mean"][cells["filled"]], fit[cells["filled"]], atol=1e-10)

    cells = prepare(log(**keys, empty="absent")).cells
    never = cells.groupby(["r", "c", "n_side"])["n"].transform("sum") == 0
    assert never.sum() >= 4 and cells["mean"].isna().equals(never)
    assert cells["filled"].equals((cells["n"] < 5) & ~never)


DAYS = [datetime(2024, 1, 31, 23, tzinfo=UTC), datetime(2024, 2, 1, 0, tzinfo=UTC)]
SPELLINGS = ["%Y-%m-%d", "%Y-%m-%dT%H:%MZ", "%d/%m/%Y", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M"]
SPELLINGS += ["%Y/%m/%d", "%d %b %Y", "%B %d, %Y", "%d-%b-%y", "%Y%m%d"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "days",
    [
        *([day.strftime(spelling) for day in DAYS] for spelling in SPELLINGS),
        *([int(day.timestamp()) * unit for day in DAYS] for unit in (1, 1000)),
        [45322.9, 45323],
        ["2024-02-01T04:00:00+05:30", "2024-01-31 19:00:00-0500"],
    ],
    ids=str,
)
def test_a_date_cutoff_divides_every_spelling_alike(days):
    pd.DataFrame({"s": days, "r": "a", "c": "x", "y": [0, 1]}).to_csv("log.csv")
    cells = observe(log(split={"column": "s", "cutoff": "2024-02-01"})).cells
    assert dict(zip(cells["split"], cells["mean"], strict=True)) == {"historical": 0, "test": 1}


@pytest.mark.slow
@pytest.mark.parametrize(("year", "spelling"), [("2024", "%d/%m/%Y"), ("24", "%d/%m/%y")])
def test_day_and_month_are_not_guessed(year, spelling, write):
    write(f"s,r,c,y\n02/01/{year},a,x,0\n01/02/{year},a,x,1\n")
    split = {"column": "s", "cutoff": "2024-02-01"}
    with pytest.raises(InputError, match=f"line .*--date-format {spelling}"):
        observe(log(split=split))
    cells = observe(log(events={"path": "log.csv", "date_format": spelling}, split=split)).cells
    assert cells["mean"].tolist() == [0, 1]


def test_keys_from_bins_and_local_times(write):
    write("s,r,t,y\ntest,17,2024-01-01T03:00:00Z,0\nTest,18,2024-01-01T12:00:00Z,1\n")
    row = {"column": "r", "bins": [18, 30]}
    col = {"column": "t", "part": "weekday", "timezone": "America/New_York"}
    cells = observe(log(row=row, col=col)).cells
    assert cells[["row", "col"]].to_numpy().tolist() == [["r 18 to <30", "Mon"], ["r <18", "Sun"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"s": "test"}, "the historical split is empty"),
        ({"s": "holdout"}, "line 2: 'holdout'.*--historical"),
        ({"y": 0.1}, "historical matrix is constant"),
        ({"c": "x"}, "col has only the group 'x'"),
        ({"r": range(1200)}, "row 'r' has at least 1,200 different values.*an ID"),
        ({"r": np.arange(1200) // 2}, "no historical cell has min_events = 10"),
    ],
)
def test_data_that_cannot_carry_a_study_are_refused(change, message):
    random_events(1200).assign(**change).to_csv("log.csv")
    with pytest.raises(InputError, match=message):
        prepare(log())


def test_an_id_column_is_refused_before_the_file_is_read_to_its_end(write):
    write("s,r,c,y\n" + "".join(f"test,{i},x,1\n" for i in range(300_000)) + "test,a,x,text\n")
    with pytest.raises(InputError, match="an ID"):
        prepare(log())


TEXT = st.text("a0 ,;'\"\\%$=é\u00a0{}?*", max_size=5)


@pytest.mark.slow
@settings(max_examples=10, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(TEXT, st.sampled_from(["0", "1", "0.25", ""])), max_size=20))
@pytest.mark.usefixtures("either_splitter")
def test_any_text_stays_a_label_and_every_row_is_counted(rows):
    name, rows = "r\"); DROP TABLE tally; --'", [("a", "1"), *rows]
    with open("log.csv", "w", newline="", encoding="utf-8") as file:  # noqa: PTH123
        lines = [(name, "y", "c", "s"), *((*row, "x", "test") for row in rows)]
        csv.writer(file).writerows(lines)
    observed = observe(log(row=name))
    used = [clean(label) for label, reward in rows if clean(label) and reward]
    counts = dict(zip(observed.cells["row"], observed.cells["n"], strict=True))
    assert counts == {label: used.count(label) for label in used}
    assert account(observed)["read"] == len(rows)
