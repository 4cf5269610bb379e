"""Studies with an aim and roles, from `init` to a live experiment."""

import numpy as np
import pandas as pd
import pytest
import yaml
from running import run_own_config, table, twosided

import twosided as ts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("aims")]
FLAGS = "log.csv --row segment --col offer --reward cost --minimise --horizon 120"
# The least cost is (old, c), but b is the best on average.
COSTS = pd.DataFrame({"a": [5, 9, 9], "b": [6, 6, 6], "c": [9, 1, 12]}, ["new", "old", "vip"])


@pytest.fixture
def folder(tmp_path):
    rows = COSTS.stack().repeat(40).rename_axis(["segment", "offer"]).rename("cost")
    (rows + np.random.default_rng(0).normal(0, 0.5, len(rows))).to_csv(tmp_path / "log.csv")
    return tmp_path


def study(folder, *flags, dropped):
    twosided(folder, "init", *FLAGS.split(), *flags)
    config = yaml.safe_load((folder / "twosided.yaml").read_text())
    few = {"trials": 3, "tuning_trials": 3, "policies": dict.fromkeys(dropped)}
    config["logs"]["log"] |= few
    (folder / "twosided.yaml").write_text(yaml.safe_dump(config))
    run_own_config(folder, "results/log/recommendation.txt")
    twosided(
        folder, "experiment", "new", "e.db", "--study", "results/log", "--policy", "bayes-warm"
    )
    regret = table(folder, "log/regret").set_index("policy")["regret_mean"]
    text = (folder / "results/log/recommendation.txt").read_text()
    return regret, text, ts.Experiment.open(folder / "e.db")


def test_a_given_side_is_measured_and_answered_for_each_arrival(folder):
    dropped = ["ss-ucb", "ss-greedy", "ucb-pooled", "shortlist", "bayes", "even-split"]
    regret, text, experiment = study(folder, "--given", "segment", dropped=dropped)
    assert regret["keep-best"] == 0 and regret["bayes-warm"] < 0.3 * regret["greedy-pooled"]
    assert all(
        f" {s} {offer} " in " ".join(text.split()) for s, offer in COSTS.idxmin(axis=1).items()
    )
    ranking = experiment.ranking().groupby("row")["col"].first()
    assert ranking.to_dict() == COSTS.idxmin(axis=1).to_dict()  # from the related cells alone
    assert experiment.minimise and experiment.ask(1, given={"row": "vip"})[0][0] == "vip"


def test_an_averaged_side_is_measured_by_the_answer(folder):
    dropped = ["ss-greedy", "shortlist", "bayes", "even-split"]
    regret, text, experiment = study(folder, "--averaged", "segment", dropped=dropped)
    assert (regret == 0).all()  # although every search pulls worse settings on the way
    assert text.splitlines()[3].startswith("  b is the lowest on average over row")
    assert experiment.policy == ts.BayesLowRank("find") and "row" not in experiment.ranking()
    trial = "--policy", "bayes-warm", "--trial", "1"
    assert "Confirmed" in twosided(folder, "audit", "results/log", *trial)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--aim find --given segment", "each arrival has its own"),
        ("--given town", "'town' is not a side; the sides are row, col"),
    ],
)
def test_init_refuses_a_question_that_makes_no_sense(folder, flags, message):
    assert message in twosided(folder, "init", *FLAGS.split(), *flags.split(), succeeds=False)
    assert not (folder / "twosided.yaml").exists()


def test_descriptors_reach_the_trials_the_answer_and_the_experiment(tmp_path):
    rng = np.random.default_rng(0)
    known = pd.DataFrame({"size": rng.permutation(60), "kind": [*"ab"] * 30}).rename_axis("ad")
    log = known.reset_index().merge(pd.Series([1, 2, 3] * 4, name="bid"), how="cross")
    log.assign(y=rng.normal(log["size"] + log["bid"])).to_csv(tmp_path / "log.csv")
    known.to_csv(tmp_path / "known.csv")
    flags = "log.csv --row ad --col bid --reward y --descriptors ad=known.csv --ordered bid"
    twosided(tmp_path, "init", *flags.split(), "--horizon", "12")
    config = yaml.safe_load((tmp_path / "twosided.yaml").read_text())
    dropped = ["lrb-tuned", "lrb-theory", "ss-greedy", "even-split", "bayes-warm", "keep-best"]
    config["logs"]["log"] |= {"trials": 8, "tuning_trials": 2, "policies": dict.fromkeys(dropped)}
    (tmp_path / "twosided.yaml").write_text(yaml.safe_dump(config))
    run_own_config(tmp_path, "results/log/recommendation.txt")
    (tmp_path / "known.csv").unlink()
    assert table(tmp_path, "log/regret").set_index("policy")["regret_mean"]["bayes"] < 190
    assert "Hint" not in (tmp_path / "results/log/answer.txt").read_text()
    twosided(tmp_path, "experiment", "new", "e.db", "--study", "results/log", "--policy", "bayes")
    experiment = ts.Experiment.open(tmp_path / "e.db")
    experiment.add("row", "new", {"size": 1, "kind": "a"})
    with pytest.raises(ts.InputError, match="col cannot be ordered"):
        experiment.add("col", "high")
