"""Finds a log's files before any job runs."""

from pathlib import Path

from twosided.data.paths import declared_paths, resolve
from twosided.errors import InputError
from twosided.provenance import file_digest
from twosided.workflow.config import Log

HASHED_BYTES = 50_000_000


class AbsentLogError(InputError):
    """None of an optional log's files is there."""


def log_files(name: str, log: Log) -> list[str]:
    """The files of a log. An optional log may lack all of them, but not some."""
    declared = declared_paths(log.data)
    if log.simulated_impressions:
        return declared
    found: list[str] = []
    missing: dict[str, InputError] = {}
    for path in declared:
        try:
            found += map(str, resolve(path))
        except InputError as error:
            missing[path] = error
    if missing and log.if_absent is None:
        raise next(iter(missing.values()))
    if missing and not found:
        raise AbsentLogError(f"its files are not there. {log.if_absent}")
    if missing:
        raise InputError(
            f"only some files of {name} are there. Missing: {', '.join(missing)}. "
            "Add them, or move the others away to skip that study."
        )
    return found


def fingerprint(path: str) -> str:
    """Changes with the file, even when it is replaced by an older one, which Snakemake misses."""
    status = Path(path).stat()
    if status.st_size <= HASHED_BYTES:
        return file_digest(Path(path))[:16]
    return f"{status.st_size} bytes at {status.st_mtime_ns}"
