"""Reads data/paper_claims.csv for the trials that its claims need."""

import csv
from pathlib import Path
from typing import Any

# Follows a policy's label where it runs at the paper's setting instead of the one that we tuned.
AS_IN_PAPER = "@paper"
# A claim's form: the paper states it as a number, or in words; or it is one of those two, repeated
# against a fair baseline.
NUMBER, WORDS, FAIR = "number", "words", "fair"


def arguments_of(text: str) -> dict[str, Any]:
    return dict(map(_argument, text.split()))


def needed_runs(
    claims: Path, study: str, labels: list[str], numbers_only: bool = False
) -> list[dict[str, Any]]:
    """For each policy and horizon: the `paper`'s choice of m, f and h, and if a `cut` needs it.

    Only the policies in `labels` are listed.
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
