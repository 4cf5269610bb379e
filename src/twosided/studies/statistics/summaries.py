"""Means, intervals and paired comparisons of trials.

A *trial* is one random draw of a problem, which every policy meets with the same seed. A *setting*
is one choice of a policy's arguments. "The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and
LRB is its low-rank bandit. The columns of `SETTING` are LRB's submatrix side, forced samples,
filtering resolution and penalty.
"""

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.studies.statistics.curves import curve_steps
from twosided.studies.statistics.intervals import cut_interval, half_width
from twosided.studies.statistics.selection import RUN_KEYS

SETTING = ["m", "f", "h", "c"]
# The column `origin` marks the policies that a reader might take for the paper's.
ORIGINS = dict.fromkeys(("bayes", "bayes-warm"), "ours, not the paper's")
ORIGINS["lrb-theory"] = "ours, from the paper's bounds"


def mean_regret(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the mean regret and its interval for each problem, policy, horizon and setting.

    A column NAME_ci95 holds half the width of a 95% interval. Where a policy starts with forced
    samples, its regret is also split into theirs and that of the later, targeted pulls.
    """
    trials = trials.assign(regret_targeted=trials["regret"] - trials["regret_forced"])
    groups = trials.groupby([*RUN_KEYS, "params"], sort=False)
    table = groups[SETTING].first().assign(trials=groups.size())
    for part in ("regret", "regret_forced", "regret_targeted"):
        table[f"{part}_mean"] = groups[part].mean()
        table[f"{part}_ci95"] = half_width(groups[part].std(), table["trials"])
    table = table.assign(unconverged=groups["unconverged"].sum(), data=groups["data"].first())
    table = table.reset_index()
    table["origin"] = table["policy"].map(lambda policy: ORIGINS.get(policy, ""))
    last = ["params", "problem", "origin", "data"]
    return table[[*table.columns.drop(last), *last]]


def paired(trials: pd.DataFrame, first: str, second: str) -> tuple[Floats, Floats]:
    """Return two policies' regrets on the trials that both ran, for one problem and horizon."""
    wide = trials.pivot(index="trial", columns="policy", values="regret")
    both = wide[first].notna() & wide[second].notna()
    return wide.loc[both, first].to_numpy(), wide.loc[both, second].to_numpy()


def cuts(trials: pd.DataFrame, baselines: list[str]) -> pd.DataFrame:
    """Return the percentage of each baseline's regret that each policy saves, on paired trials.

    Each row also has the policy's setting and its mean regret.
    """
    groups, rows = trials.groupby(["problem", "horizon"]), []
    for row in mean_regret(trials).to_dict("records"):
        for baseline in baselines:
            if baseline != row["policy"]:
                part = groups.get_group((row["problem"], row["horizon"]))
                ours, theirs = paired(part, row["policy"], baseline)
                cut, low, high = cut_interval(ours, theirs)
                baseline_columns = {
                    "baseline": baseline,
                    "baseline_mean": theirs.mean(),
                    "pairs": ours.size,
                }
                rows.append(row | baseline_columns | {"cut": cut, "cut_low": low, "cut_high": high})
    columns = ["policy", "horizon", *SETTING, "regret_mean", "regret_ci95", "baseline"]
    columns += ["baseline_mean", "pairs", "cut", "cut_low", "cut_high", "problem", "origin", "data"]
    return pd.DataFrame(rows, columns=columns).astype({"m": "Int64", "f": "Int64"})


def mean_curves(trials: pd.DataFrame) -> pd.DataFrame:
    """Return each policy's mean cumulative regret, with its interval, at each stored step."""
    parts = []
    for (problem, policy, horizon), part in trials.groupby(RUN_KEYS, sort=False):
        curves = np.stack(part["curve"].to_list())
        columns = {
            "policy": policy,
            "horizon": horizon,
            "step": curve_steps(horizon),
            "trials": len(curves),
            "regret_mean": curves.mean(axis=0),
            "regret_ci95": half_width(curves.std(axis=0, ddof=1), len(curves)),
            "problem": problem,
            "data": part["data"].iloc[0],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
