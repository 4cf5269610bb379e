"""`twosided run`."""

import subprocess
import sys
import time
from pathlib import Path

import typer

from twosided.errors import InputError

OWN_CONFIG, RESULTS = Path("twosided.yaml"), Path("results")
_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")
_SETS_DETAIL = ("--quiet", "-q", "--verbose", "--printshellcmds", "-p", "--logger")
_RUNS_NOTHING = ("-n", "--dry", "--unlock", "--lint", "--report", "--list", "--dag", "--summary")


def run(context: typer.Context) -> None:
    """Run the workflow in this folder: `twosided run [CONFIG.yaml] [TARGET] [SNAKEMAKE FLAGS]`.

    With no config named it uses ./twosided.yaml, or else runs the paper's studies in full.
    The target `paper` leaves out our policies. --printshellcmds shows all of Snakemake's output.
    """
    given, config = list(context.args), None
    if given and given[0].endswith((".yaml", ".yml")) and not given[0].startswith("-"):
        if not (config := Path(given.pop(0))).is_file():
            raise InputError(f"there is no config file {config}")
        if _has(given, "--configfile"):
            raise InputError(f"to use several configs, list {config} after --configfile too")
    elif OWN_CONFIG.exists() and not _has(given, "--configfile"):
        config = OWN_CONFIG
    added = ["--snakefile", str(snakefile()), "--rerun-incomplete"]
    added += [] if _has(given, *_SETS_CORES) else ["--cores", "all"]
    added += [f"--configfile={config}"] if config else []
    added += [] if _has(given, *_SETS_DETAIL, *_RUNS_NOTHING) else ["--logger", "twosided"]
    # What follows the user's arguments is all options, so that none is taken for a target.
    command = [sys.executable, "-P", "-m", "snakemake", *given, *added]
    started, status = time.time(), _call(command)
    if status == 0 and not _has(given, *_RUNS_NOTHING, "--directory", "-d"):
        # Any other word may be a target, which leaves other studies' advice as it was, or stale.
        words = (word for word in given if not word.endswith((".yaml", ".yml")))
        plain = all(word.startswith("-") or word.isdigit() or word == "all" for word in words)
        _show_recommendations(since=0 if plain else started)
    raise typer.Exit(status)


def snakefile() -> Path:
    """The copy in the wheel, or the checkout's own."""
    package = Path(__file__).parents[1]
    shipped = package / "_project" / "Snakefile"
    return shipped if shipped.exists() else package.parents[1] / "Snakefile"


def _call(command: list[str]) -> int:
    with subprocess.Popen(command) as process:
        try:
            return process.wait()
        except (KeyboardInterrupt, SystemExit):
            process.terminate()  # lets it finish running jobs and release its lock
            process.wait()
            raise


def _has(arguments: list[str], *flags: str) -> bool:
    return any(argument.startswith(flags) for argument in arguments)


def _show_recommendations(since: float) -> None:
    """Those of the report's studies if it is as new as that, and else those that are."""
    advice, report = sorted(RESULTS.glob("*/recommendation.txt")), RESULTS / "report.parquet"
    if reported := report.exists() and report.stat().st_mtime >= since:
        from twosided.storage import artifacts

        since, studies = 0, artifacts.read(report)["study"]
        advice = [RESULTS / study / "recommendation.txt" for study in studies]
    for path in advice:
        if path.exists() and path.stat().st_mtime >= since:
            print(f"\n{path.read_text(encoding='utf-8')}", end="")
    if reported:
        print(f"\nThe report is {RESULTS / 'report.html'}.")
