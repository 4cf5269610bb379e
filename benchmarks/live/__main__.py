"""The figures of docs/trust.md on traffic and stopping, and those of live use in performance.md."""

import argparse
import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("model", "aims")]

import age
import changing
import flights
import stopping
import traffic

if __name__ == "__main__":
    parts = {
        "traffic": lambda: traffic.report(given.trials or 30),
        "changing": lambda: changing.report(changing.REPORTED, given.trials or 64),
        "levelled": lambda: changing.report(changing.LEVELLED, given.trials or 64),
        "cost": lambda: traffic.cost(given.trials or 30),
        "stopping": lambda: stopping.report(
            stopping.real_problems(given.grids), given.trials or 16
        ),
        "wobble": lambda: stopping.report(stopping.WOBBLING, given.trials or 60),
        "ties": lambda: stopping.report(stopping.TIES, given.trials or 30, pooled=False),
        "flights": flights.report,
        "age": lambda: age.report(given.trials or 4),
    }
    development = {
        "changing-development": lambda: changing.report(changing.DEVELOPMENT, given.trials or 32),
        "spreads": lambda: traffic.spreads(given.trials or 16),
        "stopping-development": lambda: stopping.report(stopping.DEVELOPMENT, given.trials or 16),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts | development, action="append")
    parser.add_argument("--trials", type=int)
    parser.add_argument(
        "--grids", type=Path, help="a folder of CSV files: a column a side, then the mean"
    )
    given = parser.parse_args()
    for part in given.only or parts:
        (parts | development)[part]()
