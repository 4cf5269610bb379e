"""Standard input as a file, since a table is read more than once and a pipe cannot be."""

import shutil
import sys
import tempfile
from collections.abc import Hashable, Iterable
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from twosided.data.reading.progress import progress
from twosided.data.reading.source import STANDARD_INPUT
from twosided.errors import InputError

NAME = "standard input"
_TWO_TABLES = f"only one table can come from {NAME} (-). Save the other to a file"


def check_used_once(paths: Iterable[object]) -> None:
    """Refuse standard input that comes twice among the paths.

    The paths are those of one table, or of all of a command's tables that have the same role.
    """
    if [*map(str, paths)].count(STANDARD_INPUT) > 1:
        raise InputError(_TWO_TABLES)


def saved_input(role: Hashable) -> Path:
    """Return a file with all of standard input, which is deleted when the process ends.

    `role` says which of a command's tables this is. The same table may be opened again, but a
    second one is refused.
    """
    stream = getattr(sys.stdin, "buffer", None)
    if stream is None or stream.closed:
        raise InputError(f"the table is -, but there is no {NAME} to read. Name a file")
    if stream.isatty():
        raise InputError(
            f"the table is -, but {NAME} is a terminal. Pipe the table into the command, or name "
            "a file"
        )
    copy = _copy_of(stream)
    if not copy.path.stat().st_size:
        raise InputError(f"{NAME} is empty. Check the command that was to write the table")
    copy.roles.add(role)
    if len(copy.roles) > 1:
        copy.roles.remove(role)
        raise InputError(_TWO_TABLES)
    return copy.path


class _Copy:
    """A temporary copy of a stream, with the roles of the tables that were read from it."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="twosided-")
        self.path, self.roles = Path(self._folder.name, "input"), set[Hashable]()
        with progress(f"Reading {NAME}"), self.path.open("wb") as file:
            shutil.copyfileobj(stream, file)


@lru_cache(maxsize=1)
def _copy_of(stream: Any) -> _Copy:
    return _Copy(stream)
