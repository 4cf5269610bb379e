"""Compares each policy with the best baseline on each problem of a suite.

A *suite* is a study that runs the same policies on many problems. A *rival* is one of its
baselines.
"""

import pandas as pd

from twosided.studies.statistics.intervals import geometric_mean, ratio_interval
from twosided.studies.statistics.summaries import ORIGINS, paired

OVERALL = "geometric mean"
COLUMNS = ["policy", "problem", "horizon", "trials", "regret_mean", "rival", "rival_mean"]
COLUMNS += ["ratio", "ratio_low", "ratio_high", "origin", "data"]


def against_best_rival(
    trials: pd.DataFrame, policies: list[str], rivals: list[str]
) -> pd.DataFrame:
    """Return each policy's regret relative to the best rival's, for each problem and horizon.

    Each policy gets a last row with the geometric mean of its ratios. The best rival is picked on
    these same trials, which favours the rival.
    """
    rows = []
    for policy in policies:
        ratios = []
        for (problem, horizon), part in trials.groupby(["problem", "horizon"], sort=False):
            rival = part[part["policy"].isin(rivals)].groupby("policy")["regret"].mean().idxmin()
            ours, theirs = paired(part, policy, rival)
            ratio, low, high = ratio_interval(ours, theirs)
            ratios.append(
                {"policy": policy, "problem": problem, "horizon": horizon, "trials": ours.size}
                | {"regret_mean": ours.mean(), "rival": rival, "rival_mean": theirs.mean()}
                | {"ratio": ratio, "ratio_low": low, "ratio_high": high}
                | {"data": part["data"].iloc[0]}
            )
        ratios.append({"policy": policy, "problem": OVERALL, **_overall(pd.DataFrame(ratios))})
        rows += [row | {"origin": ORIGINS.get(policy, "")} for row in ratios]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"horizon": "Int64", "trials": "Int64"})


def _overall(table: pd.DataFrame) -> dict[str, float | str]:
    """Return the geometric mean of the table's ratios, and whether their data is simulated."""
    columns = ["ratio", "ratio_low", "ratio_high"]
    interval = dict(zip(columns, geometric_mean(table[columns]), strict=True))
    return {**interval, "data": " and ".join(sorted(set(table["data"])))}
