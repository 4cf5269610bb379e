"""Sums up our squared error on each table, relative to that of the rival that did best on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from twosided.evidence.case import NOT_RUN, Row, percent, table_of
from twosided.evidence.tables.scores import WORST, geometric
from twosided.studies.statistics.intervals import Interval

OURS, RIVAL = "ours", "rival: "  # the column of our error, and the prefix of each rival's
RATIO = "Ours over the best rival"
FAR_BEHIND = 2.0


def squared_errors(truth: Any, ours: Any, rivals: Mapping[str, Any]) -> Row:
    """Return each method's sum of squared errors. A missing estimate makes that sum NaN."""
    estimates = {OURS: ours} | {RIVAL + name: values for name, values in rivals.items()}
    return {
        name: float(np.sum((np.asarray(values) - np.asarray(truth)) ** 2))
        for name, values in estimates.items()
    }


def over_each_rival(found: pd.DataFrame) -> pd.DataFrame:
    """Divide our error by each rival's, summed over the trials, for each task and table."""
    if found[OURS].isna().any():
        raise ValueError(f"estimates are missing for {found['table'][found[OURS].isna()].iloc[0]}")
    rivals = [name for name in found if name.startswith(RIVAL)]
    errors = found.groupby(["task", "table"], sort=False)[[OURS, *rivals]].sum(min_count=1)
    ratios = errors[rivals].rdiv(errors[OURS], axis=0)
    return ratios.rename(columns=lambda name: name.removeprefix(RIVAL))


def against_the_best(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Make one summary with a row for each task, and one of the ten worst ratios."""
    each = over_each_rival(found)
    ratios, best = each.max(axis=1), each.idxmax(axis=1)
    covered = found.groupby(["task", "table"], sort=False)["covered"].mean()
    tasks: list[Row] = [
        {
            "Task": task,
            "Tables": str(len(ratios[task])),
            RATIO: geometric(ratios[task]),
            "Worst": f"{ratios[task].max():.2f}",
            "Above 2": str((ratios[task] > FAR_BEHIND).sum()),
            "Covered, %": percent(covered[task]) if covered[task].notna().all() else NOT_RUN,
        }
        for task in found["task"].unique()
    ]
    worst = (
        {"Table": table, "Task": task, RATIO: f"{ratio:.2f}", "Best rival": best[task, table]}
        | {"ratio": Interval(ratio, ratio, ratio)}
        for (task, table), ratio in ratios.nlargest(WORST).items()
    )
    return [table_of(tasks, overall=False), table_of(worst, overall=False)]
