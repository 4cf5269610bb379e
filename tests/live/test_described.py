"""An experiment keeps what is known about its labels."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import twosided as ts
from twosided.commands.main import app
from twosided.errors import InputError

KNOWN = pd.DataFrame({"size": range(12), "tone": ["warm", "cold"] * 6}, [*"abcdefghijkl"])
SIDES = {"ad": KNOWN.index, "price": ["$5", "$10", "$20"]}
PAST = [
    (ad, price, size + k / 9)
    for ad, size in KNOWN["size"].items()
    for k, price in enumerate(SIDES["price"])
]


@pytest.fixture
def experiment(tmp_path):
    KNOWN.to_csv(path := tmp_path / "known.csv")
    more = {"descriptors": {"ad": path}, "ordered": ["price"], "history": PAST}
    ts.Experiment.create(tmp_path / "e.db", sides=SIDES, policy=ts.BayesLowRank(), **more)
    path.unlink()
    return ts.Experiment.open(tmp_path / "e.db")


def means_of(experiment):
    return ts.Experiment.open(experiment.path).ranking().groupby("ad")["mean"].mean()


@pytest.mark.slow
def test_a_new_label_brings_its_own(experiment):
    experiment.add("ad", "large", {"tone": "warm", "size": 13})
    experiment.add("ad", "small", [0.5, None])
    experiment.add("ad", "middle", pd.DataFrame({"size": 6, "tone": "new"}, ["middle"]))
    experiment.add("price", "$15")
    means = means_of(experiment)
    assert means["large"] > 10 > 8 > means["middle"] > 4 > means["small"]
    assert "large" in {ad for ad, _ in experiment.ask(3)}
    experiment.retire("ad", "large")
    experiment.add("ad", "large")
    assert means_of(experiment)["large"] > 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ad", "new"), "'new' needs its own: 'size', 'tone'"),
        (("ad", "new", {"size": 1}), "also needs 'tone'"),
        (("ad", "new", {"sise": 1, "tone": "warm"}), "has no descriptor 'sise'"),
        (("ad", "new", ["big", "warm"]), "'size' holds numbers, but 'big'"),
        (("ad", "new", [1]), "a value for each of"),
        (("ad", "a", [5, "warm"]), "there already, with other descriptors"),
        (("price", "free"), "price cannot be ordered: 'free'"),
        (("price", "$7", [1]), "no other price has descriptors"),
    ],
)
def test_a_label_that_does_not_fit_changes_nothing(experiment, arguments, message):
    with pytest.raises(InputError, match=message):
        experiment.add(*arguments)
    assert experiment.export("changes").empty


def test_a_reopened_experiment_asks_as_the_open_one_does(experiment, tmp_path):
    for labels in experiment.ask(120):  # enough for a snapshot
        experiment.tell(*labels, float(KNOWN["size"][labels[0]]))
    experiment.ask(1)
    (tmp_path / "copy.db").write_bytes(experiment.path.read_bytes())
    assert ts.Experiment.open(tmp_path / "copy.db").ask(6) == experiment.ask(6)


@pytest.mark.slow
def test_the_commands_describe_a_running_experiment(tmp_path, monkeypatch):
    def run(text):
        done = CliRunner().invoke(app, ["experiment", *text.split()], catch_exceptions=False)
        assert done.exit_code == 0
        return done.output

    monkeypatch.chdir(tmp_path)
    pd.DataFrame(PAST, columns=[*SIDES, "reward"]).to_csv("past.csv", index=False)
    pd.concat([KNOWN, pd.DataFrame({"size": 13, "tone": np.nan}, ["large"])]).to_csv("known.csv")
    assert "--ordered price" in run("new e.db --history past.csv --side ad --side price")
    run("tell e.db past.csv --descriptors ad=known.csv --ordered price")
    run("add e.db ad large --descriptors known.csv")
    experiment = ts.Experiment.open("e.db")
    assert means_of(experiment)["large"] > 8  # the average is below 6
    assert experiment.export("changes")["what"].tolist() == ["ad, price", "ad: large"]
