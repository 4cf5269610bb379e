"""Which policy to run, chosen on historical cells and then checked on test cells."""

import json
from typing import Any

import pandas as pd

from twosided.studies.intervals import cut_interval
from twosided.studies.summaries import mean_regret, paired


def recommend(validation: pd.DataFrame, evaluation: pd.DataFrame) -> pd.DataFrame:
    """At each horizon, the policy with the least historical regret, and its test regret."""
    best = validation.loc[validation.groupby("horizon")["regret_mean"].idxmin()]
    chosen = best[["policy", "horizon"]].assign(historical_mean=best["regret_mean"])
    columns = ["policy", "horizon", "params", "trials", "regret_mean", "regret_ci95", "data"]
    return chosen.merge(mean_regret(evaluation)[columns])


def in_words(
    study: str, chosen: pd.DataFrame, evaluation: pd.DataFrame, baselines: list[str]
) -> str:
    simulated = " (simulated data)" if (chosen["data"] == "simulated").any() else ""
    lines = [f"Recommendation for {study}{simulated}"]
    for row in chosen.to_dict("records"):
        lines += [
            "",
            *_paragraph(row, evaluation[evaluation["horizon"] == row["horizon"]], baselines),
        ]
    lines += [
        "",
        "Regret is the total reward lost against always using the best pair; ± and ranges are 95%",
        "intervals. Policies were chosen on the historical split, and measured by simulated",
        "experiments on the test split.",
    ]
    return "\n".join(lines) + "\n"


def _paragraph(row: dict[str, Any], trials: pd.DataFrame, baselines: list[str]) -> list[str]:
    policy, params = row["policy"], json.loads(row["params"])
    setting = ", ".join(f"{key} = {value}" for key, value in params.items() if value is not None)
    lines = [
        f"For {row['horizon']} pulls, use {policy} "
        + (f"with {setting}." if setting else "with its defaults."),
        f"  Expected regret: {_number(row['regret_mean'])} ± {_number(row['regret_ci95'])}.",
    ]
    for other in trials["policy"].unique():
        ours, theirs = paired(trials, policy, other)
        cut, low, high = cut_interval(ours, theirs)
        if other != policy and (other in baselines or high < 0):
            if low > 0:
                verdict = f"{cut:.0f}% less regret ({low:.0f}% to {high:.0f}%)"
            elif high < 0:
                verdict = f"{-cut:.0f}% MORE regret ({-high:.0f}% to {-low:.0f}%) on the test split"
            else:
                verdict = "no clear difference"
            lines.append(f"  Against {other} ({_number(theirs.mean())}): {verdict}.")
    return lines


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
