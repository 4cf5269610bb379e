"""A table, an experiment and a simulation make the same choices. All rewards are simulated."""

import ast
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import twosided as ts

SOURCE = Path(ts.__file__).parent
AIMS = {
    "earn": {},
    "given": {"given": ["a"]},
    "find": {"aim": "find"},
    "exact": {"aim": "find", "noise_sd": 0},
    "averaged": {"aim": "find", "averaged": ["a"]},
}
OBJECTIVES = {
    "best": {},
    "limit": {"limits": ["cost <= 3"]},
    "front": {"tradeoffs": {"cost": "min"}},
    "top": {"top": 3},
}
FLAGS = {
    "minimise": True,
    "ordered": ["b"],
    "block": ["plate"],
    "count": "n",
    "failed": ["state = crashed"],
    "bounds": (-100, 100),
}


def screen(seed, size=24):
    """Single measurements of some cells of a 7 × 7 grid, with every label among them."""
    rng = np.random.default_rng(seed)
    cells = np.append(np.arange(7) * 8, rng.permutation(np.flatnonzero(np.arange(49) % 8)))[:size]
    a, b = np.divmod(rng.permutation(cells), 7)
    return pd.DataFrame(
        {
            "a": [f"a{label}" for label in a],
            "b": b.astype(str),
            "y": rng.normal(a + b).round(3),
            "cost": rng.normal(b, 0.3).round(2),
            "plate": rng.choice(["p", "q"], size),
            "n": rng.integers(1, 4, size),
            "state": np.where((a == 6) & (b < 4), "crashed", "ran"),
        }
    )


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.sampled_from(sorted(AIMS)),
    st.sampled_from(sorted(OBJECTIVES)),
    st.sets(st.sampled_from(sorted(FLAGS)), max_size=3),
    st.sampled_from([1, 5, 12, 300]),
    st.integers(0, 99),
)
@example("find", "best", set(), 12, 0)
@example("earn", "best", {"minimise"}, 30, 1)
@example("exact", "limit", {"failed"}, 8, 2)
def test_a_table_and_an_experiment_choose_alike(aim, objective, flags, n, seed):
    stated = AIMS[aim] | OBJECTIVES[objective] | {flag: FLAGS[flag] for flag in flags}
    answer = ts.analyse(screen(seed), ["a", "b"], "y", seed=seed, **stated)
    arrival = {"a": "a2"} if aim == "given" else None
    with tempfile.TemporaryDirectory() as folder:
        experiment = answer.save(Path(folder, "e.db"))
        assert experiment.weights() == answer.weights()
        assert experiment.ask(n, arrival) == answer.ask(n, arrival)
        if "aim" not in stated:
            tickets = answer.save(Path(folder, "other.db")).ask_slate(3, arrival)
            assert [ticket.labels for ticket in tickets] == answer.ask_slate(3, arrival)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["best", "limit"])
def test_a_saved_search_stays_with_its_table_and_repeats_nothing(tmp_path, objective):
    whole, stated = screen(0, 49).set_index(["a", "b"]), {"aim": "find", **OBJECTIVES[objective]}
    tried = list(screen(0, 12).set_index(["a", "b"]).index)
    experiment = ts.analyse(whole.loc[tried].reset_index(), ["a", "b"], "y", **stated)
    experiment = experiment.save(tmp_path / "e.db")
    for _ in range(3):
        answer = ts.analyse(whole.loc[tried].reset_index(), ["a", "b"], "y", **stated)
        batch = experiment.ask(6)
        assert batch == answer.ask(6) and len(set(batch) - set(tried)) == 6
        experiment.tell_many(whole.loc[batch, ["y", "cost"]].reset_index(), reward="y")
        tried += batch


@pytest.mark.parametrize(("aim", "batch"), [("earn", 1), ("earn", 30), ("find", 5)])
def test_an_experiment_makes_the_choices_of_a_simulation(tmp_path, aim, batch):
    means = np.add.outer(np.arange(6.0), np.arange(7.0))
    run = ts.simulate(means, ts.BayesLowRank(aim), 60, 1.0, 3, batch=batch)
    experiment = ts.Experiment.create(
        tmp_path / "e.db", range(6), range(7), ts.BayesLowRank(aim), 60, 1.0, 3
    )
    for first in range(0, 60, batch):
        asked, steps = experiment.ask(batch), slice(first, first + batch)
        assert np.array(asked, int).tolist() == run.arms[steps].tolist()
        experiment.tell_many([(*x, y) for x, y in zip(asked, run.rewards[steps], strict=True)])


def imported_by(file):
    nodes = ast.walk(ast.parse(file.read_text()))
    return {node.module for node in nodes if isinstance(node, ast.ImportFrom)}


def test_objectives_and_rules_see_only_the_posteriors_protocol():
    files = [*SOURCE.glob("objective/*.py"), *SOURCE.glob("recommend/**/*.py")]
    allowed = {"twosided.model.protocol", "twosided.model.tally"}
    deeper = {
        file.name
        for file in files
        if {name for name in imported_by(file) if name.startswith("twosided.model")} - allowed
    }
    assert deeper == {"compiled.py", "recommender.py"}


def test_no_model_imports_what_is_sought():
    above = tuple(f"twosided.{name}" for name in ("objective", "recommend", "bandits", "answers"))
    names = {name for file in SOURCE.glob("model/**/*.py") for name in imported_by(file)}
    assert len(names) > 20 and not [name for name in names if name.startswith(above)]
