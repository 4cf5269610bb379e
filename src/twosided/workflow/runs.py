"""How a Snakemake run starts its jobs, and what it says when it ends."""

import os
import shlex
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import NoReturn

from twosided.workflow.conda import code_folder

RESULTS, HISTORY = Path("results"), Path(".snakemake")
# This environment variable names a file that `twosided run` creates when it is stopped. The jobs
# that end after that have not failed.
STOPPED = "TWOSIDED_STOPPED"


def python_function(root: Path, from_path: bool) -> str:
    """Return a shell function that makes `python` the right interpreter, with the right code.

    With `from_path` the interpreter is the one on PATH, which conda provides. Otherwise it is the
    one that runs Snakemake. -P keeps files in the working directory from shadowing libraries.
    Braces are doubled, because Snakemake formats the text.
    """
    command = f"{'command python' if from_path else shlex.quote(sys.executable)} -P"
    is_checkout = (root / "src" / "twosided").is_dir()
    if is_checkout or from_path:
        source = shlex.quote(str(root / "src" if is_checkout else code_folder()))
        command = f'PYTHONPATH={source}"${{PYTHONPATH:+:$PYTHONPATH}}" {command}'
    return f'python() {{ {command} "$@"; }}; '.replace("{", "{{").replace("}", "}}")


def stop(message: str) -> NoReturn:
    """Print the error and exit, before any job has started.

    An exception would not do, since Snakemake adds a traceback to it.
    """
    print(f"error: {message}", file=sys.stderr, flush=True)
    os._exit(1)


def lost_history(backend: str = "file", url: str | None = None) -> list[str]:
    """Return a list with a warning, if there are results whose settings Snakemake no longer knows.

    `backend` and `url` say where Snakemake keeps that metadata. A database at a URL is not checked.
    """
    if not any(RESULTS.glob("*/*.parquet")) or (backend == "db" and url):
        return []
    folders = _folders_in_database()
    has_metadata = {
        "file": any(HISTORY.glob("metadata/*")),
        "db": str(HISTORY.absolute()) in folders,
    }
    if has_metadata[backend]:
        return []
    if other_backend := next((name for name in has_metadata if has_metadata[name]), None):
        cause, cure = f"was made with --persistence-backend {other_backend}", "Use that again"
    elif folders:
        cause, cure = "has moved, and Snakemake's database knows it by its old path", "Move it back"
    else:
        cause, cure = "came without its .snakemake/ folder", "Copy that folder too"
    return [
        f"warning: results/ {cause}, so changes to the config or the code go unnoticed. "
        f"{cure}, or run once with --forceall."
    ]


def _folders_in_database() -> set[str]:
    """Return the .snakemake folders for which Snakemake's local database has metadata."""
    if (path := HISTORY / "metadata.db").exists():
        with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
            return {
                name for (name,) in database.execute("SELECT namespace FROM snakemake_metadata")
            }
    return set()


def where_to_look(since: float) -> str:
    """Return a successful run's last message: its jobs' warnings and notes, and its results."""
    lines = [
        f"{line} ({path})"
        for path, text in _logs(since)
        for line in text.splitlines()
        if line.startswith(("warning: ", "note: "))
    ]
    pages = [RESULTS / "report.html", RESULTS / "paper.html", RESULTS / "evidence.html"]
    new_pages = [page for page in pages if page.exists() and page.stat().st_mtime >= since]
    lines.append(
        f"Results are in {RESULTS.resolve()}" + (f"; open {new_pages[0]}" if new_pages else "")
    )
    return "\n".join(lines)


def failures(since: float) -> str:
    """Return a failed run's last message, which gives each cause in its jobs' logs once."""
    if Path(os.environ.get(STOPPED, "")).is_file():
        return ""
    causes: dict[str, None] = {}
    for path, text in _logs(since):
        if "Traceback (most recent call last)" in text:
            causes[f"error: {text.splitlines()[-1]} (the traceback is in {path})"] = None
        elif "error: " in text:
            causes[text[text.index("error: ") :].strip()] = None
    unexplained = (
        "error: the run ended early, and no job says why. Unless you stopped it, one may have "
        "lacked memory; see .snakemake/log"
    )
    return "\n".join(causes) or unexplained


def _logs(since: float) -> list[tuple[Path, str]]:
    """Return the path and text of each job's log that was written at or after the time `since`."""
    paths = sorted(path for path in RESULTS.glob("logs/**/*.log") if path.stat().st_mtime >= since)
    return [(path, path.read_text(encoding="utf-8")) for path in paths]
