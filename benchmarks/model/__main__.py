"""The figures of docs/bayes.md, model.md and trust.md that the workflow does not make."""

import argparse
import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).parents[1] / "aims"))

import ablation
import calibration
import cost
import long
import related
import rows
import sides
import trust

if __name__ == "__main__":
    parts = {
        "related": lambda: related.report(given.trials or 100, given.log),
        "sides": lambda: sides.report(given.trials or 200, given.grid),
        "calibration": lambda: calibration.report(given.trials or 20),
        "cost": lambda: cost.report(given.trials or 50),
        "ablation": lambda: ablation.report(given.trials or 20),
        "long": lambda: long.report(given.trials or 30),
        "trust": lambda: trust.report(rows.REPORTED, given.trials or 200),
        "blocks": lambda: trust.report(rows.BLOCKS, given.trials or 100),
        "typos": lambda: trust.typos(given.grids, given.trials or 40),
        "additive": trust.additive,
        "small": lambda: trust.small(given.trials or 1000),
    }
    small = ((3, 3), 0.1, 100), ((5, 4), 0.1, 300), ((2, 6), 0.03, 150), ((3, 3, 3), 0.1, 500)
    development = {
        "trust-development": lambda: trust.report(rows.DEVELOPMENT, given.trials or 100),
        "small-development": lambda: trust.small(given.trials or 300, small),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts | development, action="append")
    parser.add_argument("--trials", type=int)
    files = {"type": Path, "action": "append", "default": []}
    parser.add_argument("--grid", **files, help="a CSV of yields: a column a side, then the mean")
    parser.add_argument(
        "--log", **files, help="a CSV of split (historical, test), row, col, reward"
    )
    parser.add_argument("--grids", type=Path, help="a folder of such CSV files, for typos")
    given = parser.parse_args()
    for part in given.only or parts:
        (parts | development)[part]()
