"""A window leaves out the periods whose rewards may still come, wherever a table is read."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app
from twosided.core.windows import Window
from twosided.data.prepare import observe
from twosided.data.spec import LogData

DAYS = [f"2025-03-{day:02}" for day in range(1, 15)]
COLUMNS = {"reward": "orders", "count": "users", "period": "day"}
FLAGS = "--side item --reward orders --count users --period-column day"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def totals(night=14):
    """Simulated. "dear" converts 2.4% and "cheap" 2%, but dear's orders take days to come."""
    rows = []
    for place, day in enumerate(DAYS[:night]):
        for item, rate, lag in (("cheap", 0.020, 0.0), ("dear", 0.024, 0.6)):
            final = np.random.default_rng([place, len(item)]).binomial(50_000, rate)
            rows.append((day, item, 50_000, round(final * (1 - lag ** (night - place)))))
    return pd.DataFrame(rows, columns=["day", "item", "users", "orders"])


def experiment(path="e.db", **settings):
    settings = {"policy": ts.BayesLowRank(), "window": "7d", **settings}
    return ts.Experiment.create(path, sides={"item": ["cheap", "dear"]}, **settings)


def tell(told, table, **more):
    told.tell_counts(table[["item", "orders", "users"]].to_numpy(), table["day"], **more)


def command(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False).output


@given(st.integers(1, 30), st.integers(1, 40), st.none() | st.integers(0, 50), st.randoms())
def test_a_day_is_open_until_the_window_has_passed_since_its_end(days, window, later, random):
    starts = [date(2024, 2, 20) + timedelta(day) for day in range(days)]
    now = starts[-1] + timedelta(1 if later is None else later)
    names = random.sample([*map(str, starts)], days)
    found = Window(f"{window}d", None if later is None else str(now)).open_among(names)
    assert found.names == tuple(str(x) for x in starts if x + timedelta(1 + window) > now)


@pytest.mark.parametrize(
    ("names", "window", "count"),
    [
        (["2025-01", "2025-02", "2025-03"], Window("31d"), 1),
        (["2025-01", "2025-02", "2025-03"], Window("32d"), 2),
        (["Mar 2025"], Window("7d", "2025-04-07"), 1),
        (["Mar 2025"], Window("7d", "2025-04-08"), 0),
        (["2025-03-01"], Window("7d", "2025-03-09"), 0),
        (["Q3 2024", "Q4 2024", "Q1 2025"], Window("1d", "2025-04-01"), 1),
        (["2024-W51", "2024-W52", "2025-W01"], Window("8d"), 2),
        (["2025-03-06", "2025-03-07", "2025-03-10"], Window("1d"), 1),  # around a weekend
        (["2025-03-01 09:00", "2025-03-01 10:00", "2025-03-01 11:00"], Window("90min"), 2),
        (["12/03/2025", "13/03/2025", "14/03/2025"], Window("2d"), 2),
        (["01/03/25", "02/03/25", "03/03/25"], Window("2d", None, "%d/%m/%y"), 2),
        (["01/03/25", "02/03/25", "03/03/25"], Window("2d", None, "%m/%d/%y"), 1),
        (["20250228", "20250301", "20250302"], Window("2d"), 2),
        (["day 8", "day 9", "day 10"], Window("2d"), 2),
        (["day 8", "day 9", "day 10"], Window("2d", "day 12"), 1),
        (["W51", "W52", "W1", "W2"], Window("3w"), 3),
        (["1", "2", "3"], Window("8d", column="Week"), 2),
    ],
)
def test_periods_have_the_length_that_their_names_show(names, window, count):
    assert window.open_among(names).names == tuple(names[len(names) - count :])


@pytest.mark.parametrize(
    ("names", "window", "cause"),
    [
        (["2025-03-01", "spring"], Window("1d"), "'spring' does not say"),
        (["1", "2"], Window("1d", column="wave"), "'1' does not say"),
        (["01/03/2025", "02/03/2025"], Window("1d"), "can be read in several ways"),
        (["Mar 23", "Mar 24"], Window("1d"), "can be read in several ways"),
        (["Mar 3", "Mar 4"], Window("1d"), "that has the year"),
        (["Mar 3", "Mar 4"], Window("1d", None, "%b %d"), "that has the year"),
        (["2025-03-01", "1 Mar 2025"], Window("1d"), "begin at the same time"),
        (DAYS, Window("1d", "2025-03-13"), "'2025-03-14' begins after 2025-03-13"),
        (DAYS, Window("1d", "soon"), "must be a time"),
        (["day 1"], Window("1d", "2025-03-13"), "must be a period such as 'day 1'"),
    ],
)
def test_periods_whose_time_is_unclear_are_refused(names, window, cause):
    with pytest.raises(ts.InputError, match=cause):
        window.open_among(names)


def test_late_orders_mislead_unless_the_window_is_stated():
    table = totals().assign(spend=lambda rows: rows["orders"] * 3 + np.arange(28))
    assert ts.analyse(table, "item", **COLUMNS).ranking()["item"][0] == "cheap"
    asked = COLUMNS | {"limits": ["spend <= 1"]}
    answer = ts.analyse(table, "item", window=timedelta(weeks=1), **asked)
    assert answer.ranking()["item"][0] == "dear"
    pd.testing.assert_frame_equal(
        answer.ranking(), ts.analyse(table[:14], "item", **asked).ranking()
    )
    assert "7 periods, from '2025-03-08' to '2025-03-14', are still open" in answer.warnings[-1]
    assert any("end of the last period, '2025-03-14'" in text for text in answer.assumptions)


def test_a_stated_time_takes_the_place_of_the_assumption():
    answer = ts.analyse(totals(), "item", window="7d", as_of=datetime(2025, 3, 20, 9), **COLUMNS)
    assert answer.ranking()["count"].tolist() == [12 * 50_000] * 2
    assert not any("last period" in text for text in answer.assumptions)
    pd.testing.assert_frame_equal(answer.save("e.db").ranking(), answer.ranking())
    assert len(ts.Experiment.open("e.db").export()) == 28


def test_a_table_with_no_closed_period_cannot_tell():
    answer = ts.analyse(totals(3), "item", window="7d", **COLUMNS)
    assert str(answer).startswith("No period has closed yet")
    assert not answer.advice().stop
    assert answer.weights()["dear",] == pytest.approx(0.5, abs=0.05)


def test_a_fixed_price_counts_while_its_period_is_open():
    new = pd.DataFrame({"day": DAYS[-1:], "item": "new", "users": 900, "orders": 800, "price": 99})
    table = pd.concat([totals().assign(price=5), new])
    answer = ts.analyse(
        table, "item", window="7d", limits=["price <= 9"], fixed=["price"], **COLUMNS
    )
    assert answer.weights()["new",] == 0
    assert answer.ranking().set_index("item")["count"].to_dict()["new"] == 0
    assert "14 rows in 7 periods" in str(answer)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"window": "7d", "period": None}, "needs their column"),
        ({"window": "7d", "cumulative": True}, "does not go with `cumulative`"),
        ({"as_of": "2025-04-01"}, "needs a `window`"),
    ],
)
def test_settings_that_give_a_window_no_meaning_are_refused(settings, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.analyse(totals(), "item", **COLUMNS | settings)


@pytest.mark.slow
@pytest.mark.parametrize("split", ["none", {"seed": 0}, {"column": "day", "cutoff": "2025-03-05"}])
def test_a_study_has_the_cells_of_the_closed_periods(split):
    def observed(table, **more):
        table.to_csv("log.csv", index=False)
        data = {"events": "log.csv", "sides": ["item"], "split": split, **COLUMNS, **more}
        return observe(LogData.model_validate(data))

    total = {"day": "Total", "item": None, **totals()[["users", "orders"]].sum()}
    found = observed(pd.concat([totals(), pd.DataFrame([total])]), window="7d")
    pd.testing.assert_frame_equal(found.cells, observed(totals()[:14]).cells)
    assert found.left_out["in an open period"] == 14 * 50_000
    assert any("from '2025-03-08' to '2025-03-14', are still open" in x for x in found.notes)
    with pytest.raises(ts.InputError, match="no period has closed"):
        observed(totals(), window="2w")


@pytest.mark.slow
def test_an_experiment_that_is_told_each_night_ends_with_the_answer_of_the_table():
    nightly = experiment()
    for night in range(1, 15):
        tell(nightly, totals(night)[-16:])
        assert nightly.status().rewards == max(night - 7, 0) * 100_000
    stored = nightly.export().rename(
        columns={"period": "day", "reward": "orders", "count": "users"}
    )
    answer = ts.analyse(stored, "item", window="7d", **COLUMNS)
    at_once = experiment("other.db", history=stored[totals().columns], **COLUMNS)
    assert len(stored) == 28
    for told in (nightly, at_once):
        pd.testing.assert_frame_equal(told.ranking(), answer.ranking())
        assert told.weights() == pytest.approx(answer.weights())
        assert told.warnings == answer.warnings


def test_a_period_that_was_only_told_while_open_is_in_doubt_until_it_is_told_again():
    told = experiment(window="2d")
    for night in range(1, 15):
        tell(told, totals(night)[-2:])
    assert "12 periods, from '2025-03-01' to '2025-03-12', which were last" in told.warnings[0]
    assert "may lack their late rewards" in told.advice().sentence
    tell(told, told.export().set_axis(["item", "orders", "users", "day", "_", "__"], axis=1))
    assert told.advice().stop


def test_a_stated_time_holds_until_a_later_period_is_told():
    told = experiment(window="2d")
    tell(told, totals()[:10], as_of=date(2025, 3, 8))
    assert told.status().rewards == 5 * 100_000
    tell(told, totals()[:2], as_of="2025-03-02")  # an old table
    assert told.status().rewards == 5 * 100_000
    assert "the period '2025-03-01', which was last told" in told.warnings[0]
    tell(told, totals())
    assert told.status().rewards == 12 * 100_000
    assert not any("last told" in text for text in told.warnings)


def test_open_periods_steer_no_policy():
    asked = []
    for late in (0, 50_000):
        policy = ts.SubsampledGreedy(arms=2)
        told = experiment(f"{late}.db", policy=policy, noise_sd=0.1)
        tell(told, totals()[:14])
        told.tell_counts([("cheap", late, 50_000)], DAYS[-1])
        asked.append(told.ask(3))
    assert asked[0] == asked[1] == [("dear",)] * 3


def test_an_experiment_refuses_what_its_window_cannot_read_and_takes_undated_rows_as_final():
    told = experiment()
    with pytest.raises(ts.InputError, match="'spring' does not say"):
        told.tell_counts([("dear", 1, 9)], "spring")
    with pytest.raises(ts.InputError, match="does not go with `cumulative`"):
        told.tell_many(totals(), cumulative=True, **COLUMNS)
    with pytest.raises(ts.InputError, match="needs a `window`"):
        tell(experiment("plain.db", window=None), totals(), as_of="2025-04-01")
    assert told.export().empty
    told.tell_counts([("dear", 1, 9)])
    assert told.status().rewards == 9
    assert any("taken as final" in text for text in told.assumptions)


@pytest.mark.slow
def test_the_commands_say_which_periods_are_open():
    totals().to_csv("log.csv", index=False)
    command("experiment new e.db --side item=cheap,dear --window 7d")
    for line in (
        f"cells log.csv {FLAGS} --window 7d",
        f"next log.csv {FLAGS} --window 7d",
        f"experiment new other.db --history log.csv {FLAGS} --window 7d",
        f"experiment tell e.db log.csv {FLAGS}",
        "experiment status e.db",
    ):
        output = command(line)
        assert "from '2025-03-08' to '2025-03-14', are still open" in output
        assert "state that with --as-of" in output
