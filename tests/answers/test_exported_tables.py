"""What real exports hold that would give a wrong answer in silence. The tables are made up."""

import json
import logging
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import twosided as ts


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def counts(answer, side):
    return dict(answer.ranking()[[side, "count"]].to_numpy().tolist())


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("t.xlsx")
    return "t.xlsx"


def written(text, name="t.csv"):
    Path(name).write_text(text)
    return name


def test_periods_that_show_no_order_are_said_to_be_taken_as_they_came():
    table = pd.DataFrame(
        {"ad": [*"ab"] * 3, "y": range(6), "wave": np.repeat(["red", "tan", "ash"], 2)}
    )
    (warning,) = ts.analyse(table, "ad", "y", period="wave").warnings
    assert "in the order that they came, from 'red' to 'ash'" in warning


def test_a_formula_without_a_value_is_refused_where_it_is_used():
    path = workbook(["note", "salt", "y"], ["=1+1", "a", 3], ["=1+1", "b", 4])
    assert counts(ts.analyse(path, "salt", "y"), "salt") == {"a": 1, "b": 1}
    path = workbook(["salt", "y"], ["a", 3], ["b", "=30+0.5"])
    with pytest.raises(ts.InputError, match=r"row 3: the formula in the column 'y'.*save it"):
        ts.analyse(path, "salt", "y", blank="zero")


def test_an_error_value_is_no_zero():
    rows = ["salt", "y"], ["a", 3], ["a", None], ["b", 4], ["b", "#DIV/0!"]
    for path in (workbook(*rows), written("salt,y\na,3\na,\nb,4\nb,#DIV/0!\n")):
        answer = ts.analyse(path, "salt", "y", blank="zero")
        assert counts(answer, "salt") == {"a": 2, "b": 1} and "not read as 0" in answer.warnings[0]
        experiment = answer.save(f"{path}.db")
        with pytest.raises(ts.InputError, match="5: no value in the column 'y'"):
            experiment.tell_many(path, reward="y", blank="zero")


@pytest.mark.parametrize("ordered", [[], ["rate"]])
def test_a_programs_spellings_of_a_number_are_one_label(ordered):
    path = written("rate,y\n0.0001,1\n1e-04,2\n0.3,3\n0.30000000000000004,4\n1.1,5\n1.10,6\n")
    versions = {"1.1": 2} if ordered else {"1.1": 1, "1.10": 1}
    found = counts(ts.analyse(path, "rate", "y", ordered=ordered), "rate")
    assert found == {"0.0001": 2, "0.3": 2, **versions}


def test_a_total_row_is_left_out_or_named():
    body = "ad,n,y\np,100,21\nq,80,12\nr,60,6\n"
    answer = ts.analyse(written(f"{body}Total of 3 results,240,39\n"), "ad", "y", count="n")
    assert set(counts(answer, "ad")) == set("pqr")
    answer = ts.analyse(written(f"{body}Results from 3 ads,240,39\n"), "ad", "y", count="n")
    assert "has the sums of all other rows" in answer.warnings[0]


@pytest.mark.parametrize(("name", "with_parts"), [("price", True), ("Cost per sale", False)])
def test_a_ratio_that_is_zero_for_none_is_no_winner(name, with_parts):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"ad": ["good", "dud"] * 15, "spend": rng.uniform(90, 110, 30).round(2)})
    table["sales"] = rng.integers(2, 9, 30) * (table["ad"] == "good")
    table[name] = (table["spend"] / table["sales"]).replace(np.inf, 0).round(2)
    answer = ts.analyse(table if with_parts else table[["ad", name]], "ad", name, minimise=True)
    assert ("per='sales'" if with_parts else "per=") in answer.warnings[0]
    assert not answer.advice().stop and not answer.save("e.db").advice().stop


@pytest.mark.parametrize(("visitors", "warned"), [(9000, True), (10_250, False), (1100, False)])
def test_a_split_that_is_nearly_even_but_not_by_chance_is_warned_of(visitors, warned):
    table = pd.DataFrame({"page": ["old", "new"], "n": [10_400, visitors], "y": [520, 540]})
    answer = ts.analyse(table, "page", "y", count="n", control="old")
    assert ["Chance cannot explain this" in warning for warning in answer.warnings] == [
        True
    ] * warned


def test_proposals_that_break_a_rule_of_all_rows_are_warned_of(caplog):
    parts = [(a, b, 100 - a - b) for a in (0, 20, 40, 60) for b in (0, 20, 40)]
    mixtures = pd.DataFrame(parts, columns=[*"abc"]).assign(y=np.arange(12) % 5)
    doses = pd.DataFrame([("none", 0), ("P", 1), ("P", 2), ("Q", 1), ("Q", 2)] * 4, columns=[*"ab"])
    crossed = doses[doses["b"] > 0][1:4]
    with caplog.at_level(logging.WARNING):
        ts.analyse(crossed.assign(y=[1, 2, 3]), [*"ab"], "y", aim="find").ask(1)
        assert "may not exist" not in caplog.text
        ts.analyse(mixtures, [*"abc"], "y", aim="find").ask(8)
        assert "a + b + c is 100" in caplog.text
        ts.analyse(doses.assign(y=np.arange(20) % 3), [*"ab"], "y", aim="find", noise_sd=0).ask(4)
        assert "the a 'none' goes with the b '0'" in caplog.text and "only_listed" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("indent", [None, 1])
def test_the_records_inside_a_json_object_are_read(indent):
    records = [{"model": {"id": name}, "pass": name == "p"} for name in "ppq"]
    document = {"id": 7, "prompts": [{"text": "x"}], "results": {"rows": records}}
    path = written(json.dumps(document, indent=indent), "t.json")
    assert counts(ts.analyse(path, "model.id", "pass"), "model.id") == {"p": 2, "q": 1}
    path = written(json.dumps(document | {"again": records[:1]}, indent=indent), "t.json")
    with pytest.raises(ts.InputError, match=r"'results\.rows', 'again'.*member="):
        ts.analyse(path, "model.id", "pass")
    assert counts(ts.analyse(path, "model.id", "pass", member="again"), "model.id") == {"p": 1}


def test_letters_get_their_values_as_the_message_says():
    table = pd.DataFrame({"model": [*"pq"] * 3, "score": [*"CIPcCI"]})
    with pytest.raises(ts.InputError, match=r"values=\{'C': 'N', 'I'"):
        ts.analyse(table, "model", "score")
    saved = ts.analyse(table, "model", "score", values={"C": 1, "P": 0.5, "I": 0}).save("e.db")
    assert saved.export().groupby("model")["reward"].sum().tolist() == [2.5, 1]


def test_further_rows_of_a_header_are_left_out_or_the_message_says_how():
    ids = '"{""ImportId"":""QID1""}","{""ImportId"":""QID2""}"\n'
    answer = ts.analyse(written(f"Q1,Q2\nWhich?,How likely?\n{ids}A,1\nB,3\n"), "Q1", "Q2")
    assert counts(answer, "Q1") == {"A": 1, "B": 1} and "survey's header: 2" in answer.warnings[0]
    with pytest.raises(ts.InputError, match="header_rows=2"):
        ts.analyse(path := written("Q1,Q2\nWhich?,How likely?\nA,1\nB,3\n"), "Q1", "Q2")
    assert counts(ts.analyse(path, "Q1", "Q2", header_rows=2), "Q1") == {"A": 1, "B": 1}
