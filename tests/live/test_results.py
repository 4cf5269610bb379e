"""The ranking, the advice, the report and DataFrames."""

from html.parser import HTMLParser
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import twosided as ts

SIDES = {"prompt": ["p", "q", "r"], "task": ["easy", "hard"]}
COSTS = dict(zip(product(*SIDES.values()), [1.0, 9.0, 4.0, 5.0, 7.0, 4.5], strict=True))
FIND = ts.BayesLowRank("find")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "e.db"


def costly(path, **options):
    totals = [(*labels, 400 * cost, 400) for labels, cost in COSTS.items()]
    options = {"policy": ts.BayesLowRank(), "noise_sd": 1, "minimise": True} | options
    return ts.Experiment.create(path, sides=SIDES, history_counts=totals, **options)


@pytest.mark.parametrize("policy", [ts.BayesLowRank(), ts.LRB()], ids=["model", "no model"])
def test_the_odds_of_two_rates_are_those_of_the_normal_approximation(path, policy):
    counts = [("a", "x", 5000, 100_000), ("b", "x", 5070, 100_000)]
    experiment = ts.Experiment.create(path, ["a", "b"], ["x"], policy, history_counts=counts)
    ranking, lead, sd = experiment.ranking(), 0.0007, np.sqrt(2 * 0.05 * 0.95 / 100_000)
    loss = sd * norm.pdf(lead / sd) - lead * norm.sf(lead / sd)
    assert " ".join(ranking) == "row col mean sd count chance_best expected_loss low high observed"
    assert list(ranking["high"] - ranking["low"]) == pytest.approx([2.77 * sd] * 2, rel=0.1)
    assert list(ranking["row"]) == ["b", "a"]
    assert list(ranking["chance_best"]) == pytest.approx(
        norm.cdf([lead / sd, -lead / sd]), abs=0.05
    )
    assert list(ranking["expected_loss"]) == pytest.approx([loss, loss + lead], rel=0.15)
    close, far = experiment.advice(0.0001), experiment.advice(0.001)
    assert (close.stop, far.stop) == (
        False,
        True,
    ) and "enough data to decide: choose b / x" in far.sentence
    assert far.chance == pytest.approx(norm.cdf((lead + 0.001) / sd), abs=0.02)
    assert "choose b / x now, you lose at most 0.0" in str(experiment.advice())


def test_each_arrival_has_its_own_ranking_in_the_users_sign(path):
    experiment = costly(path, given=["task"])
    ranking = experiment.ranking()
    assert "".join(ranking["prompt"]) == "pqrrqp" and list(ranking["count"]) == [400] * 6
    assert list(ranking["mean"]) == pytest.approx([1, 4, 7, 4.5, 5, 9], abs=0.05)
    assert list(ranking["expected_loss"]) == pytest.approx([0, 3, 6, 0, 0.5, 4.5], abs=0.05)
    assert list(ranking["chance_best"]) == pytest.approx([1, 0, 0, 1, 0, 0], abs=0.01)
    assert experiment.advice(0.1).stop


def test_averaged_sides_are_ranked_by_the_average(path):
    ranking = costly(path, policy=FIND, averaged=["task"]).ranking()
    assert "task" not in ranking and "".join(ranking["prompt"]) == "qpr"
    assert list(ranking["mean"]) == pytest.approx([4.5, 5, 5.75], abs=0.05)
    assert list(ranking["sd"]) == pytest.approx([800**-0.5] * 3, rel=0.25)


def test_it_advises_no_stop_on_too_little_and_always_once_all_is_measured(path):
    experiment = ts.Experiment.create(path, range(6), range(5), FIND, noise_sd=0)
    assert experiment.ranking()["mean"].isna().all() and not experiment.advice(1e9).stop
    experiment.tell_many([(*well, 0) for well in experiment.ask(28)])
    assert not experiment.advice(50).stop
    experiment.tell_many([(*well, 90) for well in experiment.ask(2)])
    assert experiment.advice(0).stop


def test_a_dataframe_is_read_by_the_names_of_its_columns(path):
    sides = {"count": [1, 2], "period": ["am", "pm"]}
    past = pd.DataFrame({"note": "", "reward": [3, 5], "period": "am", "count": [1, 2]})
    experiment = ts.Experiment.create(path, sides=sides, policy=ts.EvenSplit(), history=past)
    asked = pd.DataFrame(experiment.ask_tickets(2), columns=[*sides, "ticket"]).assign(reward=4)
    told = pd.concat([asked, past[:1]]).set_index(list(sides))
    assert experiment.tell_many(told) == 3 and experiment.status()[1:4] == (2, 0, 5)
    assert list(experiment.export()["count_side"][:2]) == ["1", "2"]
    assert experiment.tell_many(experiment.export()[:2].drop(columns="ticket")) == 2
    with pytest.raises(ts.InputError, match=r"no column 'reward'\. Found: 'count', 'period'"):
        experiment.tell_many(asked.drop(columns="reward"))
    with pytest.raises(ts.InputError, match=r"row 2: no value in the column .reward."):
        experiment.tell_many(past.assign(reward=[1, np.nan]))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = set(), []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags |= {tag, *(name for name, _ in attributes)}

    def handle_data(self, data):
        self.text.append(data.strip())


@pytest.mark.slow
@pytest.mark.parametrize(
    "roles", [{}, {"given": ["b"]}, {"policy": FIND, "averaged": ["b"]}], ids=str
)
def test_the_report_keeps_labels_as_text(path, roles):
    wild, page = ["<script>x</script>", '" onload="x', "$北京_$ {{ 1 }}"], path.with_suffix(".html")
    sides = {"<img src=x>": wild, "b": ["1", "2"], "c": ["only"]}
    experiment = ts.Experiment.create(path, sides=sides, **{"policy": ts.BayesLowRank()} | roles)
    experiment.report(page)
    assert "estimate" not in Page(page).text
    for period in wild:
        cells = enumerate(product(*sides.values()), 1)
        experiment.tell_counts([(*labels, 10 * k, 1000) for k, labels in cells], period)
    experiment.retire("<img src=x>", wild[0])
    experiment.report(page, loss=0.02)
    assert not Page(page).tags & {"script", "img", "onload", "src"} and "svg" in Page(page).tags
    assert {*wild, experiment.advice(0.02).sentence} <= set(Page(page).text)
    assert "estimate" in Page(page).text
    with pytest.raises(ts.InputError, match="no HTML page"):
        experiment.report(path)
