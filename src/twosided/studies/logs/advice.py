"""Recommends a policy, which is chosen on the historical cells and checked on the test cells.

A *table of cells* has a row for each combination of labels, with its count, mean and sd. Policies
are tuned on the *historical* part of the log, and the *test* part is held out. The *horizon* is the
number of pulls in a run, and the *leader* is the cell that looks best. The printed text calls a
policy a "way", and its regret a "loss".
"""

import json
import textwrap
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.studies.statistics.intervals import mean_interval
from twosided.studies.statistics.summaries import mean_regret, paired

KEEP = "keep-best"  # the policy that runs no experiment, and always plays the historical leader
# Among policies that tie, those that recover best from a misleading history are preferred. Any that
# is not listed here follows in the config's order.
PREFERRED = ("bayes-warm", "bayes", "shortlist", KEEP, "even-split")
# The recommendation calls a policy a "way", and names the default ones in these words. It names any
# other policy by its label.
WAYS = {
    "bayes-warm": "learn, starting from the log",
    "bayes": "learn afresh",
    "shortlist": "retest the log's top few",
    KEEP: "stay with the leader",
    "even-split": "split evenly",
    "ss-ucb": "a textbook bandit",
    "ss-greedy": "a greedy bandit",
    "lrb-tuned": "the paper's bandit, tuned",
    "lrb-theory": "the paper's bandit, untuned",
}


def recommend(
    validation: pd.DataFrame, evaluation: pd.DataFrame, flattered: Collection[str] = ()
) -> pd.DataFrame:
    """Return the recommended policy at each horizon, with its regret on the test cells.

    `validation` has the mean regrets on the historical cells, and `evaluation` the trials on the
    test cells. The choice is the first policy in `PREFERRED` that is not clearly behind the best
    one at any horizon. Only if every policy is behind somewhere is the choice made for each horizon
    separately. The `flattered` policies were tuned on the very cells that measure them, and so are
    a last resort.
    """
    if (is_unflattered := ~validation["policy"].isin(flattered)).any():
        validation = validation[is_unflattered]
    validation = validation.reset_index(drop=True)
    leaders = validation.groupby("horizon")["regret_mean"].transform("idxmin")
    not_behind = ~clearly_below(validation.loc[leaders].reset_index(drop=True), validation)
    never_behind = not_behind.groupby(validation["policy"]).transform("all")
    order = list(dict.fromkeys([*PREFERRED, *validation["policy"]]))
    ranks = validation[never_behind if never_behind.any() else not_behind]["policy"].map(
        order.index
    )
    best = validation.loc[ranks.groupby(validation["horizon"]).idxmin()]
    chosen = best[["policy", "horizon"]].assign(historical_mean=best["regret_mean"])
    columns = ["policy", "horizon", "params", "trials", "regret_mean", "regret_ci95", "data"]
    return chosen.merge(mean_regret(evaluation)[columns])


def clearly_below(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    """Return, row by row, whether the first mean regret is significantly below the second.

    That is so if the 95% interval of their difference, taken as unpaired, lies below 0.
    """
    margin = np.hypot(first["regret_ci95"], second["regret_ci95"])
    return first["regret_mean"] + margin < second["regret_mean"]


def in_words(
    study: str,
    chosen: pd.DataFrame,
    evaluation: pd.DataFrame,
    baselines: list[str],
    flattered: Collection[str] | None = None,
    minimise: bool = False,
    opening: Sequence[str] = (),
    question: Mapping[str, Any] | None = None,
    validated: int | None = None,
) -> str:
    """Return the text of recommendation.txt: the `opening`, a table of losses, and the method.

    `chosen` is the result of `recommend`. `flattered` is None if the study has a split, and
    otherwise lists the tuned policies. `question` has the aim and the given and averaged sides.
    `validated` is the number of trials behind the choice.
    """
    simulated = " (simulated data)" if (chosen["data"] == "simulated").any() else ""
    lines = [f"Recommendation for {study}{simulated}", *opening]
    table = _comparison(chosen, evaluation, baselines, flattered or (), question or {})
    lines += ["", "What does each way lose?", *table]
    method = f"{_definition_of_loss(minimise, question or {})}. "
    method += "→ marks the advised way, and ± is a 95% interval. "
    method += "Another way is marked where it is clearly worse or better than the advised. "
    method += f"Each figure is the mean of {_trial_counts(evaluation)} simulated experiments"
    if validated:
        method += f", and the choice rests on {validated}"
    method += "; `trials` and `tuning_trials` in the config set others. "
    if flattered is None:
        method += "The advice rests on the historical events, and the figures on the test events."
    else:
        method += (
            "The study has no split, so the advice and the figures rest on the same cells. "
            "Ways that are tuned on these cells (*) "
            "look better than they would on new ones, and are recommended only if no other ran."
        )
    method += " Of ways that tie, the one that recovers best from a misleading log is advised."
    return "\n".join([*lines, "", *wrapped(method)]) + "\n"


def wrapped(text: str, indent: int = 0) -> list[str]:
    """Return the text as indented lines of at most 96 characters."""
    return [
        " " * indent + line for line in textwrap.wrap(text, 96 - indent, break_on_hyphens=False)
    ]


def runs(horizon: int, question: Mapping[str, Any]) -> str:
    """Express a horizon in what the user counts, as in "2,000 impressions" or "500 runs".

    The noun is the name of the log's column of counts, if it has one.
    """
    events = question.get("events_per_pull", 1)
    noun = question.get("counted") or ("events" if events > 1 else "runs")
    return f"{horizon * events:,} {noun}"


def number(value: float) -> str:
    """Format a value to three significant digits, or as a whole number from 100 on."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _definition_of_loss(minimise: bool, question: Mapping[str, Any]) -> str:
    """Return the sentence, without its full stop, that defines the loss for this question."""
    best = "the best cell"
    if question.get("given") or question.get("averaged"):
        best = "each arrival's best cell" if question["given"] else "the best setting on average"
    if question.get("aim") == "find":
        regret = f"how far the final answer falls short of {best}"
    else:
        regret = (
            f"the total {'excess over' if minimise else 'reward lost against'} always using {best}"
        )
    preface = "Lower rewards are better here. " if minimise else ""
    return f"{preface}The loss is {regret}"


def _trial_counts(evaluation: pd.DataFrame) -> str:
    """Return the number of trials behind each figure as text, or its range if it varies."""
    trials = evaluation.groupby(["policy", "horizon"]).size()
    return " to ".join(map(str, dict.fromkeys([trials.min(), trials.max()])))


def _comparison(
    chosen: pd.DataFrame,
    evaluation: pd.DataFrame,
    baselines: list[str],
    flattered: Collection[str],
    question: Mapping[str, Any],
) -> list[str]:
    """Return the lines of the table of losses, followed by the recommended policies' settings.

    The table has a column for each horizon. It has a row for each baseline, and for each policy
    that is recommended or has the least regret at some horizon.
    """
    regrets = evaluation.groupby(["policy", "horizon"])["regret"].mean().unstack()
    leading = {*chosen["policy"], *regrets.idxmin()}
    order = regrets.rank().mean(axis=1).sort_values(kind="stable").index
    policies = [policy for policy in order if policy in baselines or policy in leading]
    names = [WAYS.get(policy, policy) + ("*" if policy in flattered else "") for policy in policies]
    columns, settings = [["", *names]], []
    for row in chosen.to_dict("records"):
        trials, advised = evaluation[evaluation["horizon"] == row["horizon"]], row["policy"]
        advised_figure = f"→ {number(row['regret_mean'])} ± {number(row['regret_ci95'])}"
        figures = (
            advised_figure if x == advised else _marked_regret(*paired(trials, advised, x))
            for x in policies
        )
        columns.append([size := runs(row["horizon"], question), *figures])
        params = json.loads(row["params"]).items()
        if setting := ", ".join(f"{key} = {value}" for key, value in params if value is not None):
            settings.append(f"  For {size}, the advised way has {setting}.")
    widths = [max(map(len, column)) for column in columns]
    rows = zip(*columns, strict=True)
    lines = ([name.ljust(widths[0]), *map(str.rjust, rest, widths[1:])] for name, *rest in rows)
    return ["  " + "  ".join(line) for line in lines] + settings


def _marked_regret(ours: Floats, theirs: Floats) -> str:
    """Format their mean regret, with a mark if its paired difference from ours is significant."""
    gap = mean_interval(theirs - ours)
    return number(theirs.mean()) + (" worse" if gap.low > 0 else " BETTER" if gap.high < 0 else "")
