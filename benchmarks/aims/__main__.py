"""The comparisons of docs/aims.md that the target `evidence` does not make."""

import argparse
import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).parents[1] / "model"))

import arrivals
import bilinear
import on_average
from grids import all_grids

if __name__ == "__main__":
    parts = {
        "averaged": lambda: on_average.report(grids, given.trials or 200),
        "given": lambda: arrivals.report(grids, given.trials or 30),
        "bilinear": lambda: bilinear.report(given.trials or 60),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--trials", type=int)
    parser.add_argument(
        "--grids", type=Path, help="a folder of CSV files: a column a side, then the mean"
    )
    given = parser.parse_args()
    if given.grids and not any(given.grids.glob("*.csv")):
        parser.error(f"{given.grids} holds no CSV file")
    grids = all_grids(given.grids)
    for part in given.only or parts:
        parts[part]()
