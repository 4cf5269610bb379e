"""The comparison on real matrices, on small files that have the published ones' layout."""

import numpy as np
import pandas as pd
import pytest

from twosided.evidence.case import Case
from twosided.evidence.earning import matrices
from twosided.evidence.grids import noise_of, real_grid

RUNS = """@RELATION ALGORITHM_RUNS

@ATTRIBUTE instance_id STRING
@ATTRIBUTE runstatus {ok, timeout, crash}

@data
./easy.cnf,1,fast,0,ok
./easy.cnf,1,slow,9,ok
./hard.cnf,1,fast,0.5,crash
./hard.cnf,1,slow,999,timeout
"""


def written(folder, name, text):
    (folder / name).write_text(text)
    return {name: folder / name}


def test_running_times_become_minus_logarithms_and_a_quick_crash_is_no_success(tmp_path):
    means = real_grid("solvers_qbf", written(tmp_path, "algorithm_runs.arff", RUNS)).means
    np.testing.assert_allclose(means, [[0, -1], [-3, -3]])
    assert noise_of("solvers_qbf", means) == pytest.approx(means.std() / 2)


def test_error_rates_become_accuracies(tmp_path):
    text = ",\"{'algorithm': 'A', 'n': 1}\",\"{'algorithm': 'B'}\"\n00003,0.1,0.25\n00008,0.5,0\n"
    means = real_grid("classifiers", written(tmp_path, "error_matrix.csv", text)).means
    np.testing.assert_allclose(means, [[0.9, 0.75], [0.5, 1]])


def test_the_table_sets_both_of_our_runs_against_the_best_size_of_greedy(tmp_path):
    accuracies = np.random.default_rng(0).beta(2, 0.5, (12, 6))
    files = written(tmp_path, "error_matrix.csv", pd.DataFrame(1 - accuracies).to_csv())
    found = pd.DataFrame(matrices.trials(Case("classifiers", 2, 0, files))).assign(case="made up")
    regret = found.groupby("method")["regret"].mean()
    greedy, row = regret.filter(like="Greedy").min(), matrices.tables(found)[0].iloc[0]
    assert row["Bounds over ss-Greedy"] == pytest.approx(regret["Bounds"] / greedy)
    assert row["No bounds over ss-Greedy"] == pytest.approx(regret["No bounds"] / greedy)
