"""Finds a log's files before any job runs.

A *log* is a table of past events, such as impressions and their clicks. Its config *declares*
paths, which may be patterns that stand for many files.
"""

from pathlib import Path

from twosided.data.generated import is_generated, refuse_others
from twosided.data.paths import declared_paths, refuse_standard_input, resolve
from twosided.errors import InputError
from twosided.storage.provenance import file_digest
from twosided.workflow.runs import RESULTS
from twosided.workflow.settings.logs import LogStudy

HASHED_BYTES = 50_000_000  # a larger file is fingerprinted by its size and time, for speed
FETCHED = "results/evidence/sources/"  # where the files of data/sources.csv are downloaded to


class AbsentLogError(InputError):
    """None of an optional log's files is there."""


def is_made(log: LogStudy) -> bool:
    """Return whether the workflow makes the log's files, by simulating or downloading them."""
    is_fetched = all(path.startswith(FETCHED) for path in declared_paths(log.data))
    return is_fetched or bool(log.simulated_impressions)


def log_files(name: str, log: LogStudy) -> list[str]:
    """Return the paths of a log's files.

    A log that has `if_absent` is optional. If all its files are missing, the error is
    AbsentLogError, so that the study can be skipped. If only some are missing, it is an ordinary
    InputError.
    """
    refuse_standard_input(declared := declared_paths(log.data))
    if is_made(log):
        return declared
    files: list[str] = []
    missing: dict[str, InputError] = {}
    for path in declared:
        try:
            files += map(str, resolve(path))
        except InputError as error:
            missing[path] = error
    if missing and log.if_absent is None:
        raise next(iter(missing.values()))
    if missing and not files:
        raise AbsentLogError(f"its files are not there. {log.if_absent}")
    if missing:
        raise InputError(
            f"only some files of {name} are there. Missing: {', '.join(missing)}. "
            "Add them, or move the others away to skip that study."
        )
    # DuckDB keeps the changes that are not yet in a database in a file beside it.
    return files + [f"{file}.wal" for file in files if Path(f"{file}.wal").is_file()]


def check_generating(name: str, log: LogStudy) -> None:
    """Refuse to simulate a log outside results/, or over files that twosided did not generate.

    Snakemake deletes a job's outputs before it starts, so this check cannot wait for the job.
    """
    paths = list(map(Path, declared_paths(log.data)))
    if outside := [path for path in paths if not path.resolve().is_relative_to(RESULTS.resolve())]:
        raise InputError(
            f"logs.{name}.simulated_impressions generates files under {RESULTS}/ only, but its "
            f"data names {outside[0]}. Point data at {RESULTS}/{name}/raw/, or remove that key."
        )
    unmarked = [path for path in paths if path.exists() and not is_generated(path)]
    refuse_others(path for path in unmarked if not _generated_unmarked(name, path))


def _generated_unmarked(name: str, path: Path) -> bool:
    """Return whether an earlier release generated this file, without marking it as generated.

    The record of the cells that were read from such a file has its digest.
    """
    from twosided.storage import artifacts  # with pandas, which would slow every run's start

    cells = RESULTS / name / "shards" / "log" / "cells.parquet"
    if not (path.is_file() and cells.is_file() and artifacts.is_artifact(cells)):
        return False
    record = artifacts.record_of(cells)
    generated = record["settings"]["files"] == []  # a user's log has fingerprints there
    return generated and record["inputs"].get(str(path)) == file_digest(path)


def fingerprint(path: str) -> str:
    """Return a text that changes whenever the file does.

    It also changes when the file is replaced by an older one, which Snakemake's check of times
    misses.
    """
    status = Path(path).stat()
    if status.st_size <= HASHED_BYTES:
        return file_digest(Path(path))[:16]
    return f"{status.st_size} bytes at {status.st_mtime_ns}"
