"""Reads data/paper_claims.csv to find the trials that the paper's claims need.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). A *cut* is a claim about the percentage of a
baseline's regret that a policy saves. A *choice* is a claim about the best value of a parameter on
a tuning grid. m, f and h are the submatrix side, the forced samples and the resolution of the
paper's policy, LRB.
"""

import csv
from pathlib import Path
from typing import Any

# The suffix of a policy's label where it runs at the paper's setting, and not at our tuned one.
AS_IN_PAPER = "@paper"
# The values of a claim's column `form`. The paper states a claim as a number or in words. A "fair"
# claim repeats one of those against a stronger baseline, such as a tuned one.
NUMBER, WORDS, FAIR = "number", "words", "fair"


def arguments_of(text: str) -> dict[str, Any]:
    """Parse a claim's `arguments`, such as "policy=lrb horizon=2000". Numbers become floats."""
    return dict(map(_argument, text.split()))


def needed_runs(
    claims: Path, study: str, labels: list[str], numbers_only: bool = False
) -> list[dict[str, Any]]:
    """Return a dict for each policy and horizon that the study's cuts and choices are about.

    Its key `paper` has the values of m, f and h that the paper chose, and its key `cut` says
    whether a cut needs the run. Only the policies in `labels` are listed. With `numbers_only`, only
    the claims that the paper states as numbers count.
    """
    runs: dict[tuple[str, int], dict[str, Any]] = {}
    with claims.open(encoding="utf-8", newline="") as file:
        rows = [row | arguments_of(row["arguments"]) for row in csv.DictReader(file)]
    for row in rows:
        if numbers_only and row["form"] != NUMBER:
            continue
        if row["study"] != study or row["measure"] not in ("cut", "choice"):
            continue
        for name in filter(None, (row["policy"], row.get("baseline"))):
            policy, horizon = name.removesuffix(AS_IN_PAPER), int(row["horizon"])
            new: dict[str, Any] = {"policy": policy, "horizon": horizon, "paper": {}, "cut": False}
            run = runs.setdefault((policy, horizon), new)
            if row["measure"] == "cut":
                run["cut"] = True
            else:
                run["paper"][row["parameter"]] = float(row["paper"])
    return [run for run in runs.values() if run["policy"] in labels]


def _argument(text: str) -> tuple[str, Any]:
    key, _, value = text.partition("=")
    try:
        return key, float(value)
    except ValueError:
        return key, value
