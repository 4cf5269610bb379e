"""Which policy to run, chosen on historical cells and then checked on test cells."""

import json
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from twosided.studies.intervals import cut_interval
from twosided.studies.summaries import mean_regret, paired

KEEP = "keep-best"
# Those that recover best from a misleading history come first. Others follow in the config's order.
PREFERRED = ("bayes-warm", "bayes", "shortlist", KEEP, "even-split")


def recommend(
    validation: pd.DataFrame, evaluation: pd.DataFrame, flattered: Collection[str] = ()
) -> pd.DataFrame:
    """At each horizon, the policy chosen on historical cells, and its test regret.

    It is the first preferred one that is at no horizon clearly behind the leader. Only if every
    policy is behind somewhere does each horizon get its own. The `flattered` policies were tuned on
    the cells that measure them, and so are a last resort.
    """
    if (fair := ~validation["policy"].isin(flattered)).any():
        validation = validation[fair]
    validation = validation.reset_index(drop=True)
    leaders = validation.groupby("horizon")["regret_mean"].transform("idxmin")
    level = ~clearly_below(validation.loc[leaders].reset_index(drop=True), validation)
    always = level.groupby(validation["policy"]).transform("all")
    order = list(dict.fromkeys([*PREFERRED, *validation["policy"]]))
    ranks = validation[always if always.any() else level]["policy"].map(order.index)
    best = validation.loc[ranks.groupby(validation["horizon"]).idxmin()]
    chosen = best[["policy", "horizon"]].assign(historical_mean=best["regret_mean"])
    columns = ["policy", "horizon", "params", "trials", "regret_mean", "regret_ci95", "data"]
    return chosen.merge(mean_regret(evaluation)[columns])


def clearly_below(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    """Row by row, whether the 95% interval of the difference in mean regret is below 0."""
    doubt = np.hypot(first["regret_ci95"], second["regret_ci95"])
    return first["regret_mean"] + doubt < second["regret_mean"]


def in_words(
    study: str,
    chosen: pd.DataFrame,
    evaluation: pd.DataFrame,
    baselines: list[str],
    flattered: Collection[str] | None = None,
    minimise: bool = False,
    opening: Sequence[str] = (),
    question: Mapping[str, Any] | None = None,
) -> str:
    """`flattered` is None unless the study has no split. `question` has the aim and the roles."""
    simulated = " (simulated data)" if (chosen["data"] == "simulated").any() else ""
    lines = [f"Recommendation for {study}{simulated}", *opening]
    for row in chosen.to_dict("records"):
        trials = evaluation[evaluation["horizon"] == row["horizon"]]
        lines += ["", *_paragraph(row, trials, baselines, flattered)]
    method = f"{_meaning(minimise, question or {})}; ± and ranges are 95% intervals. "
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
    method += f" Among those that cannot be told apart, the order is {', '.join(PREFERRED)}."
    return "\n".join([*lines, "", *wrapped(method)]) + "\n"


def wrapped(text: str, indent: int = 0) -> list[str]:
    return [
        " " * indent + line for line in textwrap.wrap(text, 96 - indent, break_on_hyphens=False)
    ]


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _meaning(minimise: bool, question: Mapping[str, Any]) -> str:
    best = "the best cell"
    if question.get("given") or question.get("averaged"):
        best = "each arrival's best cell" if question["given"] else "the best setting on average"
    if question.get("aim") == "find":
        regret = f"how far the final answer falls short of {best}"
    else:
        regret = (
            f"the total {'excess over' if minimise else 'reward lost against'} always using {best}"
        )
    return f"{'Lower rewards are better here. ' * minimise}Regret is {regret}"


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
        f"  Expected regret: {number(row['regret_mean'])} ± {number(row['regret_ci95'])}.",
    ]
    for other in trials["policy"].unique():
        ours, theirs = paired(trials, policy, other)
        cut, low, high = cut_interval(ours, theirs)
        if not theirs.any() and ours.any():  # no percentage of nothing
            lines.append(f"  Against {other}, which had no regret on these cells: MORE regret.")
        elif other != policy and (other in baselines or high < 0):
            if low > 0:
                verdict = f"{cut:.0f}% less regret ({low:.0f}% to {high:.0f}%)"
            elif high < 0:
                verdict = f"{-cut:.0f}% MORE regret ({-high:.0f}% to {-low:.0f}%)"
                verdict += " on the test split" if flattered is None else ""
            else:
                verdict = "no clear difference"
            caveat = ", optimistic" if other in (flattered or ()) else ""
            lines.append(f"  Against {other} ({number(theirs.mean())}{caveat}): {verdict}.")
    return lines
