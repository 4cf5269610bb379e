"""Runs the further trials that the scorecard needs.

A cut needs more trials than a study's figures do. A choice from a grid needs trials at the paper's
setting as well as at ours.

The *scorecard* gives a verdict on each claim of the paper by Bayati, Cao and Chen
(arXiv:2210.00340). A *cut* is the percentage of a baseline's regret that a policy saves, and a
*choice* is the best value of a parameter on a tuning grid. A *setting* is one choice of a policy's
arguments.
"""

import json
from collections import defaultdict
from dataclasses import replace
from typing import Any

import pandas as pd

from twosided.claims.listing import AS_IN_PAPER
from twosided.harness.grids import expand
from twosided.harness.problem import Problem
from twosided.studies.trials import trial_table


def retry(problem: Problem, tuning: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    """Run the trials for `settings["runs"]`, and return them in the form of a study's evaluation.

    `tuning` has the mean regret of each setting on the tuning trials. The trials have the seeds of
    the evaluation, so the first ones repeat it and all are paired with it.
    """
    (name,), runs_by_policy = settings["problems"], defaultdict(list)
    for run in settings["runs"]:
        if run["horizon"] not in problem.horizons:
            continue
        params_by_label = _settings(problem, tuning, settings["entries"][run["policy"]], run)
        if run["cut"]:
            trials = settings["cut_trials"]
        elif len(set(params_by_label.values())) > 1:
            trials = settings["choice_trials"]
        else:  # the paper's setting is ours, or was not tried, so there is nothing to compare
            trials = 0
        for label, params in params_by_label.items() if trials else ():
            runs_by_policy[run["policy"], trials].append((label, run["horizon"], params))
    parts = []
    for (policy, trials), rows in runs_by_policy.items():
        keys = pd.DataFrame(rows, columns=["policy", "horizon", "params"])
        plan = [(json.loads(p), sorted(set(t))) for p, t in keys.groupby("params")["horizon"]]
        evaluation = {"policy": settings["entries"][policy], "label": policy, "stage": "evaluation"}
        at_horizons = replace(problem, horizons=sorted(set(keys["horizon"])))
        trial_rows = trial_table(name, at_horizons, plan, range(trials), settings | evaluation)
        parts.append(keys.merge(trial_rows.drop(columns=["policy", "curve"])))
    empty = pd.DataFrame(columns=["policy", "horizon", "trial", "regret"])
    return pd.concat(parts, ignore_index=True) if parts else empty


def _settings(
    problem: Problem, tuning: pd.DataFrame, entry: dict[str, Any], run: dict[str, Any]
) -> dict[str, str]:
    """Return the policy's best arguments and the paper's, as JSON under the label of each.

    Any argument that the paper leaves open takes its best value on the tuning trials. A policy that
    was not tuned has only its one setting.
    """
    policy = run["policy"]
    tried = tuning[(tuning["policy"] == policy) & (tuning["horizon"] == run["horizon"])]
    if tried.empty:
        params = expand(entry, problem.shape, run["horizon"], problem.cell_sd)[0]
        return {policy: json.dumps(params, sort_keys=True)}
    as_in_paper = tried[
        tried[list(run["paper"])].eq(pd.Series(run["paper"])).fillna(False).all(axis=1)
    ]
    grids = {policy: tried, policy + AS_IN_PAPER: as_in_paper if run["paper"] else tried[:0]}
    return {
        label: grid.loc[grid["regret_mean"].idxmin(), "params"]
        for label, grid in grids.items()
        if not grid.empty
    }
