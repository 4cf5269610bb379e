"""The speed figures of docs/performance.md. With no flag, every part runs."""

import argparse
import os
import platform
import sys
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # both sides of a ratio get one core
sys.path.append(str(Path(__file__).parents[1] / "tests"))  # the NumPy twins

import batches
import catalogue
import first_calls
import groups
import kernels
import live
import outcomes
import release
import searches
import serving
import shares
import suggestions
import tables
import trials
import whole_run

PARTS = {
    "kernels": kernels.report,
    "suggestions": suggestions.report,
    "searches": lambda: searches.report(Path(sys.prefix, "baybe/bin/python")),
    "tables": tables.report,
    "groups": groups.report,
    "first": first_calls.report,
    "batches": batches.report,
    "live": live.report,
    "catalogue": catalogue.report,
    "serving": serving.report,
    "studies": whole_run.report_own,
    "short": whole_run.report_short,
    "paper": whole_run.report_paper,
    "workflow": whole_run.report,
}
AGAINST_A_COMMIT = {
    "reading": release.report_reading,
    "outcomes": outcomes.report,
    "shares": shares.report,
    "trials": trials.report,
    "release": release.report_run,
    "tests": release.report_tests,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for part in PARTS | AGAINST_A_COMMIT:
        parser.add_argument(f"--{part}", action="store_true")
    parser.add_argument(
        "--against", default=release.RELEASE, metavar="COMMIT", help="by default the last release"
    )
    flags = vars(parser.parse_args())
    commit = flags.pop("against")
    reports = PARTS | {part: partial(report, commit) for part, report in AGAINST_A_COMMIT.items()}
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for part in [part for part, given in flags.items() if given] or reports:
        reports[part]()
