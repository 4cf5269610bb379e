"""Uses each of the two real Open Bandit logs to evaluate the policy that made the other."""

from collections.abc import Iterator

import pandas as pd

from twosided.api.evaluation import evaluate
from twosided.bandits.bayes import BayesLowRank
from twosided.evidence.case import Case, Row, table_of
from twosided.studies.statistics.intervals import Interval
from twosided.text.messages import counted

SIDES = ["position", "item_id"]
FILES = {"Uniform": "openbandit_random/men.csv", "Thompson": "openbandit_thompson/men.csv"}


def trials(case: Case) -> Iterator[Row]:
    """Yield the evaluations on each log, which counts as one trial.

    The logs' Thompson sampling is evaluated as the fixed shares that it gave over its whole log.
    """
    logs = {name: pd.read_csv(case.files[file]) for name, file in FILES.items()}
    counts = logs["Thompson"].groupby("position")["item_id"].value_counts(normalize=True)
    items = logs["Uniform"]["item_id"].unique()
    shares = {
        "Uniform": pd.DataFrame({"item_id": items, "share": 1 / items.size}),
        "Thompson": counts.rename("share").reset_index(),
    }
    for (trial, seed), (name, log) in zip(case.draws(), logs.items(), strict=False):
        policies = {other: table for other, table in shares.items() if other != name}
        found = evaluate(
            log,
            SIDES,
            "click",
            {**policies, "BayesLowRank": BayesLowRank()},
            given="position",
            propensity="propensity_score",
            time="timestamp",
            seed=seed,
        )
        table = found.table.replace({"policy": {"logged": f"{name}, as logged"}})
        for row in table.to_dict("records"):
            yield {"trial": trial, "log": name, "clicks": log["click"].sum(), **row}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    def text(value: float, low: float, high: float) -> str:
        """Write a rate and its interval in percent. A withheld value has only its interval."""
        if pd.isna(low):
            return ""
        start = "cannot tell" if pd.isna(value) else f"{100 * value:.2f}"
        return f"{start} ({100 * low:.2f} to {100 * high:.2f})"

    rows = [
        {
            "Log": f"{row.log}, {row.clicks} clicks",
            "Policy": row.policy + ("" if pd.isna(row.steps) else f", {_steps(row.steps)}"),
            "Click rate, %": text(row.value, row.low, row.high),
            "Gain, points": text(row.gain, row.gain_low, row.gain_high),
            "Effective rows": f"{row.effective_rows:,.0f}",
            "rate": Interval(100 * row.value, 100 * row.low, 100 * row.high),
        }
        for row in found.itertuples()
    ]
    return [table_of(rows, overall=False)]


def _steps(steps: float) -> str:
    return counted(round(steps), "step")
