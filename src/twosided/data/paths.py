"""Resolving the paths in a config to files.

A log's *description* is its `LogData`, the section of the config that says where its files are.
"""

import glob
import os
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from twosided.data.reading.source import STANDARD_INPUT
from twosided.data.spec import LogData
from twosided.errors import InputError

PACKAGE = "package:"


def declared_paths(data: LogData) -> list[str]:
    """Return every path in a log's description as it was written, without touching the disk."""
    matrices = data.matrices
    sources = (
        [matrices.historical, matrices.test, matrices.table]
        if matrices
        else [data.events, *data.joins]
    )
    sources += data.descriptors.values()
    sources += [data.groups, *(side.attributes for side in data.all_sides.values())]
    return list(dict.fromkeys(path for source in sources if source for path in source.paths))


def refuse_standard_input(paths: Iterable[object]) -> None:
    """Refuse standard input as a study's table, since several jobs must read each table."""
    if STANDARD_INPUT in paths:
        raise InputError(
            "a study reads its tables in several jobs, so none can be standard input (-). Save the "
            "table to a file"
        )


def resolve(path: str) -> list[Path]:
    """Return the sorted files that a path, a glob or `package:NAME/FILE` stands for.

    Standard input stands for the file that it is redirected from, or else for none.
    """
    if path == STANDARD_INPUT:
        return [file for file in [Path("/dev/stdin")] if file.is_file()]
    expanded = _in_package(path) if path.startswith(PACKAGE) else os.path.expanduser(path)  # noqa: PTH111
    try:
        # A file's own name wins over its meaning as a pattern: "log [copy].csv".
        if Path(expanded).is_file():
            return [Path(expanded)]
        if Path(expanded).is_dir():
            raise InputError(f"{path} is a folder. Name its files with a glob: '{expanded}/*.csv'")
        if Path(expanded).exists():
            raise InputError(
                f"{path} is a pipe or a device. Save the data to a file, or pipe it in as -"
            )
        folder, name = os.path.split(expanded)
        pattern = str(Path(glob.escape(folder), name)) if Path(folder).is_dir() else expanded
        matches = map(Path, glob.glob(pattern, recursive=True))  # noqa: PTH207
        files = sorted(match for match in matches if match.is_file())
    except (OSError, ValueError) as error:
        raise error if isinstance(error, InputError) else InputError(f"{path}: {error}") from None
    if not files:
        where = "" if Path(expanded).is_absolute() else f" (relative to {Path.cwd()})"
        raise InputError(f"{path}: no such file{where}. Check the path")
    return files


def _in_package(path: str) -> str:
    inner = path.removeprefix(PACKAGE)
    name = inner.partition("/")[0]
    try:
        return str(metadata.distribution(name).locate_file(inner))
    except (metadata.PackageNotFoundError, ValueError):
        raise InputError(f"{path}: the package {name!r} is not installed. Install it") from None
