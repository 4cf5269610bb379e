import json

import numpy as np
import pandas as pd
import pytest
from running import ROOT

import twosided as ts
from twosided.claims.listing import needed_runs
from twosided.claims.readings import as_read, theory_tables
from twosided.claims.retrial import retry
from twosided.studies.landscape import fit_psi
from twosided.workflow.settings.config import ProblemConfig
from twosided.workflow.settings.entries import Entry
from twosided.workflow.settings.readings import Readings

ENTRIES = {"lrb": {"class": "LRB", "params": {"forced": 30}}, "ss-ucb": {"class": "SubsampledUCB"}}


def settings(**reading):
    problem = ProblemConfig(shape=(9, 12), noise_sd=0.04, horizons=[60, 200]).model_dump(
        mode="json"
    )
    entries = {k: Entry.model_validate(e).model_dump(by_alias=True) for k, e in ENTRIES.items()}
    return {
        "seed": 1,
        "study": "s",
        "reading": reading,
        "problems": {"s": problem},
        "entries": entries,
    }


def test_a_reading_changes_the_rank_the_noise_and_the_penalty():
    problem, entries = as_read(settings(rank=2, noise="variance", penalty=3))
    assert np.linalg.matrix_rank(problem.draw(0).means) == 2
    assert (problem.noise_sd, problem.told_sd) == (0.2, 0.2)
    assert [entry["params"] for entry in entries.values()] == [{"forced": 30, "penalty": 3}, {}]


def test_the_printed_bonus_leaves_the_noise_and_lrbs_estimate_alone():
    def run(**reading):
        problem, entries = as_read(settings(**reading))
        trial = problem.trial(5)[0]
        runs = (ts.LowRankETC(**entries["lrb"]["params"]), ts.LRB(**entries["lrb"]["params"]))
        return problem.told_sd, *(trial.run(policy, 400) for policy in runs)

    (told, commits, scaled), (printed_told, printed_commits, printed) = run(), run(bonus="printed")
    assert (told, printed_told) == (0.04, 1)
    assert commits.rewards.tolist() == printed_commits.rewards.tolist()
    assert set(map(tuple, scaled.arms)) == set(map(tuple, printed.arms))
    assert printed.regret[-1] > scaled.regret[-1]


def test_psi_is_in_units_of_each_matrix_of_its_own_size():
    matrix, rng = np.arange(100.0).reshape(10, 10), np.random.default_rng(0)
    points, _ = fit_psi([matrix] * 2, [(5, 5), (10, 10)], rng, unit=np.max)
    psi = points.set_index(["d", "eta"])["psi"]
    assert (psi[5, 0.4], psi[10, 0.4]) == pytest.approx((33 / 44, 66 / 99))


def test_zeta_follows_the_normalisation():
    def zeta(**reading):
        theory = {"side": 20, "rank": 3, "g_submatrices": [], "g_trials": 3, "psi_sides": []}
        given = settings(of="zeta", **reading) | theory | {"zeta_range": [0.1, 0.3]}
        return theory_tables(given)["zeta"]["zeta"].to_numpy()

    # A smaller unit spreads the cells, so that fewer are within h of the best.
    assert (zeta(divide_by="sd") > zeta()).all() and (zeta() >= zeta(divide_by="range")).all()


def test_readings_are_all_combinations_and_refuse_a_key_without_effect():
    grids = [
        {"of": "synthetic", "rank": [3, 2], "penalty": 3},
        {"of": "zeta", "zeta_range": [[0.1, 0.2]]},
    ]
    assert list(Readings(psi_trials=2, grids=grids).by_name().values()) == [
        {"of": "synthetic", "rank": 3, "penalty": 3},
        {"of": "synthetic", "rank": 2, "penalty": 3},
        {"of": "zeta", "zeta_range": [0.1, 0.2]},
    ]
    with pytest.raises(ValueError, match="a reading of psi takes rank, divide_by, not penalty"):
        Readings(psi_trials=2, grids=[{"of": "psi", "penalty": 3}])


def test_the_claims_ask_for_the_papers_settings_and_the_policies_of_its_cuts():
    runs = needed_runs(ROOT / "data/paper_claims.csv", "synthetic", ["ss-lrb-40", "ss-ucb"])
    assert {(run["policy"], run["horizon"]): (run["paper"], run["cut"]) for run in runs} == {
        ("ss-lrb-40", 1000): ({"f": 100, "h": 0.9}, True),
        ("ss-lrb-40", 2000): ({"f": 150, "h": 0.9}, False),
        ("ss-ucb", 1000): ({}, True),
        ("ss-ucb", 2000): ({}, True),
    }


@pytest.mark.parametrize(
    ("paper", "cut", "expected"),
    [
        ({"f": 20}, False, {("lrb", 10, 1): 2, ("lrb@paper", 20, 3): 2}),  # C is left to tuning
        ({"f": 10}, False, {}),
        ({"f": 10}, True, {("lrb", 10, 1): 3, ("lrb@paper", 10, 1): 3}),
        ({"f": 15}, True, {("lrb", 10, 1): 3}),
    ],
)
def test_further_trials_run_our_choice_and_the_papers(paper, cut, expected):
    tuning = pd.DataFrame(
        {"policy": "lrb", "horizon": horizon, "f": f, "regret_mean": regret}
        | {"params": json.dumps({"forced": f, "penalty": c})}
        for horizon, f, c, regret in [
            (60, 20, 1, 9),
            (60, 10, 1, 5),
            (60, 20, 3, 7),
            (200, 20, 1, 1),
        ]
    )
    runs = [{"policy": "lrb", "horizon": t, "paper": paper, "cut": cut} for t in (60, 999)]
    given = settings() | {"runs": runs, "cut_trials": 3, "choice_trials": 2}
    found = retry(as_read(given)[0], tuning, given).reindex(columns=["policy", "f", "c"])
    assert found.value_counts().to_dict() == expected
