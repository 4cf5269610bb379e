"""Experiments with related data, given or averaged sides, or the aim to find."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import twosided as ts

SIDES = {"offer": ["a", "b", "c", "d"], "segment": ["new", "old", "lost"], "day": ["1", "2"]}
CELLS = list(product(*SIDES.values()))
MEANS, RELATED = np.random.default_rng(0).random((2, 4, 3, 2))
FIND = ts.BayesLowRank("find")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "e.db"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("policy", "role", "warm"),
    [
        (ts.BayesLowRank(), "given", True),
        (FIND, "averaged", False),
        (FIND, None, True),
        (ts.Shortlist(3), "given", True),
        (ts.EvenSplit(), "averaged", False),
        (ts.SubsampledUCB(pooled=True), "given", False),
    ],
    ids=str,
)
def test_live_choices_equal_simulated_ones(path, policy, role, warm):
    known = ({role: [1]} if role else {}) | ({"related": -RELATED} if warm else {})
    run = ts.simulate(-MEANS, policy, 24, 0.1, 3, **known)
    related = [(*labels, mean) for labels, mean in zip(CELLS, RELATED.flat, strict=True)]
    known = ({role: ["segment"]} if role else {}) | ({"related": related} if warm else {})
    options = {"policy": policy, "horizon": 24, "noise_sd": 0.1, "seed": 3, "minimise": True}
    experiment = ts.Experiment.create(path, sides=SIDES, **options, **known)
    for step, (places, reward) in enumerate(zip(run.arms, run.rewards, strict=True)):
        experiment = experiment if step % 10 else ts.Experiment.open(path)
        labels = tuple(map(list.__getitem__, SIDES.values(), places))
        assert experiment.ask(1, {"segment": labels[1]} if role == "given" else None) == [labels]
        experiment.tell(*labels, -reward)


def test_related_rows_are_pooled_by_their_counts(path):
    rows = [("a", "x", 9, 1), ("a", "x", 1, 99), ("b", "x", 2, 5), ("c", "x", np.nan, 5)]
    related = pd.DataFrame(rows, columns=["row", "col", "mean", "count"]).iloc[:, ::-1]
    experiment = ts.Experiment.create(path, list("abc"), ["x"], ts.Shortlist(1), related=related)
    assert experiment.ask(2) == [("b", "x")] * 2


@pytest.mark.parametrize("averaged", [(), ["segment"]])
def test_a_search_without_noise_repeats_nothing_and_says_when_it_is_done(path, averaged):
    options = {"policy": FIND, "noise_sd": 0, "averaged": averaged, "absent": CELLS[:1]}
    experiment = ts.Experiment.create(path, sides=SIDES, history=[(*CELLS[1], 0.3)], **options)
    plates = []
    for _ in range(3):
        plates.append(experiment.ask(9))
        experiment.tell_many([(*well, MEANS.flat[CELLS.index(well)]) for well in plates[-1][1:]])
    assert sorted(well for plate in plates for well in plate) == sorted(CELLS[2:])
    with pytest.raises(ts.InputError, match="every combination is tried or pending"):
        experiment.ask()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"policy": FIND, "given": ["segment"]}, "each arrival has its own"),
        ({"policy": ts.LRB(), "given": "segment"}, "LRB takes no given sides; use BayesLowRank"),
        ({"policy": FIND, "averaged": ["task"]}, "'task' is not one of the sides"),
        ({"policy": ts.Shortlist()}, "made from related data"),
        ({"policy": ts.LRB(), "related": [(*CELLS[0], 1)]}, "no use of related data"),
        ({"policy": FIND, "related": [(*CELLS[0], "high")]}, "related mean 'high'"),
        ({"policy": FIND, "related": [(*CELLS[0], 1), (*CELLS[1], 1, 2)]}, "all rows or in none"),
    ],
)
def test_a_start_that_makes_no_sense_is_refused(path, options, cause):
    with pytest.raises(ts.InputError, match=cause):
        ts.Experiment.create(path, sides=SIDES, **options)
    assert not path.exists()


def test_an_arrival_must_be_named_and_have_a_combination(path):
    absent = [cell for cell in CELLS if "lost" in cell]
    options = {"policy": ts.EvenSplit(), "given": ["segment"], "absent": absent}
    experiment = ts.Experiment.create(path, sides=SIDES, **options)
    for given, cause in ((None, "say who arrives"), ({"segment": "lost"}, "no combination")):
        with pytest.raises(ts.InputError, match=cause):
            experiment.ask(1, given)
    assert experiment.status().asked == 0
