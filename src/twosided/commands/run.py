"""`twosided run`."""

import subprocess
import sys
from pathlib import Path

import typer

from twosided.errors import InputError

OWN_CONFIG, RESULTS = Path("twosided.yaml"), Path("results")
_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")
_SETS_DETAIL = ("--quiet", "-q", "--verbose", "--printshellcmds", "-p")
_RUNS_NOTHING = ("-n", "--dry", "--unlock", "--lint", "--report", "--list", "--dag", "--summary")


def run(context: typer.Context) -> None:
    """Run the workflow in this folder: `twosided run [CONFIG.yaml] [TARGET] [SNAKEMAKE FLAGS]`.

    With no config named it uses ./twosided.yaml, or else runs the paper's studies in full.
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
    added += [] if _has(given, *_SETS_DETAIL, *_RUNS_NOTHING) else ["-q", "rules", "reason", "host"]
    added += [f"--configfile={config}"] if config else []
    status = subprocess.call(
        [sys.executable, "-P", "-m", "snakemake", *added[:3], *given, *added[3:]]
    )
    if status == 0 and not _has(given, *_RUNS_NOTHING, "--directory", "-d"):
        _show_recommendations()
    raise typer.Exit(status)


def snakefile() -> Path:
    """The copy in the wheel, or the checkout's own."""
    package = Path(__file__).parents[1]
    shipped = package / "_project" / "Snakefile"
    return shipped if shipped.exists() else package.parents[1] / "Snakefile"


def _has(arguments: list[str], *flags: str) -> bool:
    return any(argument.startswith(flags) for argument in arguments)


def _show_recommendations() -> None:
    from twosided import artifacts

    if (RESULTS / "report.parquet").exists():
        for study in artifacts.read(RESULTS / "report.parquet")["study"]:
            if (advice := RESULTS / study / "recommendation.txt").exists():
                print(f"\n{advice.read_text(encoding='utf-8')}", end="")
        print(f"\nThe report is {RESULTS / 'report.html'}.")
