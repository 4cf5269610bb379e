"""The verdict on each number that the paper states."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from twosided.studies.intervals import Interval
from twosided.studies.measures import NotRunError

TOLERANCE = 0.1
REPRODUCED, SAME_DIRECTION, NOT_REPRODUCED, NEEDS_FILES = VERDICTS = (
    "reproduced",
    "same direction",
    "not reproduced",
    "needs the NetEase files",
)


def verdict(paper: float, kind: str, neutral: float, ours: Interval) -> str:
    """The one rule, for all claims.

    A claim stands for a range: the paper's number ± 10%, or everything up to it if it says "at
    most". It is reproduced if our 95% interval meets that range. Otherwise it has the same
    direction if it has a neutral value, such as a cut of 0, and our whole interval lies on the
    paper's side of that. Otherwise it is not reproduced.
    """
    margin = TOLERANCE * abs(paper) * (1 + 1e-9)  # 1.1 is within 10% of 1, whatever the rounding
    low, high = (-math.inf, paper) if kind == "at_most" else (paper - margin, paper + margin)
    if ours.low <= high and low <= ours.high:
        return REPRODUCED
    if (paper > neutral and ours.low > neutral) or (paper < neutral and ours.high < neutral):
        return SAME_DIRECTION
    return NOT_REPRODUCED


def score(
    claims: pd.DataFrame, measure: Callable[..., Interval], has_netease: bool
) -> pd.DataFrame:
    """Claims about a study, policy or horizon that this run leaves out get no row."""
    rows = []
    for claim in claims.to_dict("records"):
        arguments = dict(_argument(text) for text in claim["arguments"].split())
        if arguments["study"] == "netease" and not has_netease:
            ours, found = Interval(math.nan, math.nan, math.nan), NEEDS_FILES
        else:
            try:
                ours = measure(claim["claim"], claim["measure"], **arguments)
            except NotRunError:
                continue
            found = verdict(claim["paper"], claim["kind"], claim["neutral"], ours)
        cause = claim["cause"] if found in (SAME_DIRECTION, NOT_REPRODUCED) else ""
        data = "real" if arguments["study"] == "netease" else "simulated"
        rows.append(
            {"claim": claim["claim"], "paper": claim["paper"], "ours": ours.value}
            | {"ci_low": ours.low, "ci_high": ours.high, "verdict": found}
            | {key: claim[key] for key in ("kind", "where", "description")}
            | {"likely_cause": cause if isinstance(cause, str) else "", "data": data}
        )
    return pd.DataFrame(rows)


def _argument(text: str) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    try:
        return key, float(value)
    except ValueError:
        return key, value
