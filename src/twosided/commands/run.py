"""`twosided run`."""

import re
import subprocess
import sys
from pathlib import Path

import typer

from twosided.errors import InputError

OWN_CONFIG, RESULTS = Path("twosided.yaml"), Path("results")
_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")
_SETS_DETAIL = ("--quiet", "-q", "--verbose", "--printshellcmds", "-p")
_RUNS_NOTHING = ("-n", "--dry", "--unlock", "--lint", "--report", "--list", "--dag", "--summary")
_CHATTER = re.compile(
    r"$|\[\w{3} \w{3} |Select jobs|Execute \d|Finished jobid|Config file |Assuming unrestricted"
    r"|Building DAG|Using shell|Provided cores|Rules claiming|Conda environments: ignored"
    r"|Job stats|job +count|-+ +-+$|\w+ +\d+$|Complete log|Elapsed time"
    # A failed job's cause is in its log, and the workflow ends by showing it.
    r"|RuleException:$|CalledProcessError in|Command 'set -euo|Shutting down|Exiting because"
    r"|WorkflowError:$|At least one job did not"
)


def run(context: typer.Context) -> None:
    """Run the workflow in this folder: `twosided run [CONFIG.yaml] [TARGET] [SNAKEMAKE FLAGS]`.

    With no config named it uses ./twosided.yaml, or else runs the paper's studies in full.
    --printshellcmds shows all of Snakemake's output.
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
    # What follows the user's arguments is all options, so that none is taken for a target.
    command = [sys.executable, "-P", "-m", "snakemake", *given, *added]
    detailed = _has(given, *_SETS_DETAIL, *_RUNS_NOTHING)
    status = subprocess.call(command) if detailed else _call_briefly(command)
    if status == 0 and not _has(given, *_RUNS_NOTHING, "--directory", "-d"):
        _show_recommendations()
    raise typer.Exit(status)


def snakefile() -> Path:
    """The copy in the wheel, or the checkout's own."""
    package = Path(__file__).parents[1]
    shipped = package / "_project" / "Snakefile"
    return shipped if shipped.exists() else package.parents[1] / "Snakefile"


def _call_briefly(command: list[str]) -> int:
    """Show progress and messages, without Snakemake's account of each job."""
    quiet = [*command, "--quiet", "rules", "reason", "host"]
    with subprocess.Popen(quiet, stderr=subprocess.PIPE, text=True, errors="replace") as process:
        try:
            for line in process.stderr or ():
                if not _CHATTER.match(line):
                    sys.stderr.write(line)
        except (KeyboardInterrupt, SystemExit):
            process.terminate()  # lets it finish running jobs and release its lock
            process.communicate()
            raise
    return process.returncode


def _has(arguments: list[str], *flags: str) -> bool:
    return any(argument.startswith(flags) for argument in arguments)


def _show_recommendations() -> None:
    from twosided import artifacts

    if (RESULTS / "report.parquet").exists():
        for study in artifacts.read(RESULTS / "report.parquet")["study"]:
            if (advice := RESULTS / study / "recommendation.txt").exists():
                print(f"\n{advice.read_text(encoding='utf-8')}", end="")
        print(f"\nThe report is {RESULTS / 'report.html'}.")
