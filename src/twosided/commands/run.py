"""`twosided run`: runs Snakemake on the packaged workflow, and stops it cleanly on Ctrl+C."""

import os
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path

import typer

from twosided.errors import InputError
from twosided.workflow.project import snakefile
from twosided.workflow.runs import STOPPED

OWN_CONFIG, RESULTS = Path("twosided.yaml"), Path("results")
# Snakemake's flags, by their effect on what this command adds and shows. Each is a prefix.
_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")
_SETS_DETAIL = ("--quiet", "-q", "--verbose", "--printshellcmds", "-p", "--logger")
_PLAIN = (*_SETS_CORES, *_SETS_DETAIL, "--configfile", "--keep-going", "-k")
_RUNS_NOTHING = (
    *("-n", "--dry", "--unlock", "--lint", "--report", "--list", "-l", "--dag", "--d3dag"),
    *("--rulegraph", "--filegraph", "--summary", "-S", "--detailed-summary", "-D", "--touch", "-t"),
    *("--help", "-h", "--version", "-v", "--cleanup", "--delete", "--print-compilation"),
    *("--archive", "--export-cwl", "--containerize", "--generate-unit-tests", "--conda-c"),
)
GRACE_SECONDS = 5  # for the jobs to end, and then for Snakemake, before they are killed


def run(context: typer.Context) -> None:
    """Run the workflow in this folder: `twosided run [CONFIG.yaml] [TARGET] [SNAKEMAKE FLAGS]`.

    Without a config it uses ./twosided.yaml or, if there is none, runs the paper's studies in full.
    The target `paper` runs only the paper's policies. --printshellcmds shows all of Snakemake's
    output.
    """
    if sys.platform.startswith("win"):
        raise InputError("the workflow needs Linux or macOS; on Windows, run it in WSL")
    user_arguments, config = list(context.args), None
    if (
        user_arguments
        and user_arguments[0].endswith((".yaml", ".yml"))
        and not user_arguments[0].startswith("-")
    ):
        if not (config := Path(user_arguments.pop(0))).is_file():
            raise InputError(f"there is no config file {config}")
        if _has(user_arguments, "--configfile"):
            raise InputError(f"to use several configs, list {config} after --configfile too")
    elif OWN_CONFIG.exists() and not _has(user_arguments, "--configfile"):
        config = OWN_CONFIG
    added_arguments = ["--snakefile", str(snakefile()), "--rerun-incomplete"]
    added_arguments += [] if _has(user_arguments, *_SETS_CORES) else ["--cores", "all"]
    added_arguments += [f"--configfile={config}"] if config else []
    added_arguments += (
        [] if _has(user_arguments, *_SETS_DETAIL, *_RUNS_NOTHING) else ["--logger", "twosided"]
    )
    # What follows the user's arguments is all options, so that none is taken for a target.
    command = [sys.executable, "-P", "-m", "snakemake", *user_arguments, *added_arguments]
    start_time, status = time.time(), _call(command)
    if status == 0 and not _has(user_arguments, *_RUNS_NOTHING, "--directory", "-d"):
        # Only a plain run is known to have brought all advice up to date.
        words = (word for word in user_arguments if not word.endswith((".yaml", ".yml")))
        is_plain_run = all(
            word.startswith(_PLAIN) or word.isdigit() or word == "all" for word in words
        )
        _show_recommendations(since=0 if is_plain_run else start_time)
    raise typer.Exit(status)


def _call(command: list[str]) -> int:
    """Run Snakemake and return its exit status. On Ctrl+C or SIGTERM, stop it and its jobs.

    The file `stopped` tells the workflow that its jobs end because the user has stopped them.
    """
    start_time = time.time()
    stopped = Path(tempfile.gettempdir(), f"twosided-{uuid.uuid4().hex}")
    with subprocess.Popen(command, env=os.environ | {STOPPED: str(stopped)}) as process:
        # On a KeyboardInterrupt, `wait` would linger while Snakemake reports its jobs as failed.
        signal.signal(signal.SIGINT, lambda *_: sys.exit(130))  # the shell's status for Ctrl+C
        try:
            return process.wait()
        except SystemExit:
            for name in (signal.SIGINT, signal.SIGTERM):
                signal.signal(name, signal.SIG_IGN)
            stopped.touch()
            _stop(process)
            stopped.unlink()
            if process.returncode < 0:  # it had no time to release its lock
                for lock in Path(".snakemake/locks").glob("*.lock"):
                    if lock.stat().st_mtime >= start_time:
                        lock.unlink()
            print("Stopped. Run it again to go on from here.", file=sys.stderr)
            raise


def _stop(process: subprocess.Popen) -> None:
    """End Snakemake and its jobs, and kill whatever has not ended after a grace period.

    On SIGTERM, Snakemake starts no more jobs but waits for the running ones. So they get one too.
    """
    import psutil

    jobs, end = set[psutil.Process](), time.monotonic() + GRACE_SECONDS

    def end_new_jobs() -> None:
        with suppress(psutil.Error):
            for job in set(psutil.Process(process.pid).children(recursive=True)) - jobs:
                jobs.add(job)
                with suppress(psutil.Error):
                    job.terminate()

    process.terminate()
    while process.poll() is None and time.monotonic() < end:
        end_new_jobs()
        time.sleep(0.05)
    for job in psutil.wait_procs(jobs, 1)[1]:  # such as one that is deep in compiled code
        with suppress(psutil.Error):
            job.kill()
    with suppress(subprocess.TimeoutExpired):
        process.wait(GRACE_SECONDS)
    process.kill()
    process.wait()


def _has(arguments: list[str], *flags: str) -> bool:
    """Whether any of the arguments starts with one of the flags."""
    return any(argument.startswith(flags) for argument in arguments)


def _show_recommendations(since: float) -> None:
    """Print the studies' recommendations that were written at or after the time `since`.

    If the report is that new, print those of all its studies, however old they are.
    """
    advice_files, report = sorted(RESULTS.glob("*/recommendation.txt")), RESULTS / "report.parquet"
    if has_new_report := report.exists() and report.stat().st_mtime >= since:
        from twosided.storage import artifacts

        since, studies = 0, artifacts.read(report)["study"]
        advice_files = [RESULTS / study / "recommendation.txt" for study in studies]
    for path in advice_files:
        if path.exists() and path.stat().st_mtime >= since:
            print(f"\n{path.read_text(encoding='utf-8')}", end="")
    if has_new_report:
        print(f"\nThe report is {RESULTS / 'report.html'}.")
