"""Which policy to run, chosen on historical cells and then checked on test cells."""

import json
import textwrap
from collections.abc import Collection
from typing import Any

import pandas as pd

from twosided.studies.intervals import cut_interval
from twosided.studies.summaries import mean_regret, paired


def recommend(
    validation: pd.DataFrame, evaluation: pd.DataFrame, flattered: Collection[str] = ()
) -> pd.DataFrame:
    """At each horizon, the policy with the least historical regret, and its test regret.

    The `flattered` policies were tuned on the cells that measure them, and so are a last resort.
    """
    if (fair := ~validation["policy"].isin(flattered)).any():
        validation = validation[fair]
    best = validation.loc[validation.groupby("horizon")["regret_mean"].idxmin()]
    chosen = best[["policy", "horizon"]].assign(historical_mean=best["regret_mean"])
    columns = ["policy", "horizon", "params", "trials", "regret_mean", "regret_ci95", "data"]
    return chosen.merge(mean_regret(evaluation)[columns])


def in_words(
    study: str,
    chosen: pd.DataFrame,
    evaluation: pd.DataFrame,
    baselines: list[str],
    flattered: Collection[str] | None = None,
    minimise: bool = False,
) -> str:
    """`flattered` is None unless the study has no split."""
    simulated = " (simulated data)" if (chosen["data"] == "simulated").any() else ""
    lines = [f"Recommendation for {study}{simulated}"]
    for row in chosen.to_dict("records"):
        trials = evaluation[evaluation["horizon"] == row["horizon"]]
        lines += ["", *_paragraph(row, trials, baselines, flattered)]
    method = (
        "Lower rewards are better here. Regret is the total excess over always using the best cell"
        if minimise
        else "Regret is the total reward lost against always using the best cell"
    ) + "; ± and ranges are 95% intervals. "
    if flattered is None:
        method += (
            "Policies were chosen on the historical split, and measured by simulated experiments "
            "on the test split."
        )
    else:
        method += (
            "The study has no split: policies were chosen, and measured by fresh simulated "
            f"experiments, on the same cells. Those tuned on these cells ({', '.join(flattered)}) "
            "look better than they would on new ones, and are recommended only if no other ran."
        )
    lines += ["", *textwrap.wrap(method, 96, break_on_hyphens=False)]
    return "\n".join(lines) + "\n"


def _paragraph(
    row: dict[str, Any],
    trials: pd.DataFrame,
    baselines: list[str],
    flattered: Collection[str] | None,
) -> list[str]:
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
                verdict = f"{-cut:.0f}% MORE regret ({-high:.0f}% to {-low:.0f}%)"
                verdict += " on the test split" if flattered is None else ""
            else:
                verdict = "no clear difference"
            caveat = ", optimistic" if other in (flattered or ()) else ""
            lines.append(f"  Against {other} ({_number(theirs.mean())}{caveat}): {verdict}.")
    return lines


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
