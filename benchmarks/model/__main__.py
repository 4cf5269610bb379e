"""The figures of docs/bayes.md and docs/model.md that the workflow does not make."""

import argparse
import os
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import ablation
import calibration
import cost
import long
import related
import sides

if __name__ == "__main__":
    parts = {
        "related": lambda: related.report(given.trials or 100, given.log),
        "sides": lambda: sides.report(given.trials or 200, given.grid),
        "calibration": lambda: calibration.report(given.trials or 20),
        "cost": lambda: cost.report(given.trials or 50),
        "ablation": lambda: ablation.report(given.trials or 20),
        "long": lambda: long.report(given.trials or 30),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--trials", type=int)
    files = {"type": Path, "action": "append", "default": []}
    parser.add_argument("--grid", **files, help="a CSV of yields: a column a side, then the mean")
    parser.add_argument(
        "--log", **files, help="a CSV of split (historical, test), row, col, reward"
    )
    given = parser.parse_args()
    for part in given.only or parts:
        parts[part]()
