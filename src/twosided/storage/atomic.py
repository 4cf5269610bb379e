"""Writes a file under a temporary name and then renames it, so that no reader sees a part of it."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from twosided.errors import InputError


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Yield an unused path beside `path`, at which the `with` block is to write a file.

    If the block succeeds, that file replaces `path`. If the block fails, the file is deleted.
    """
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.partial")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    """Write the file atomically, and create its folder if that is missing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft_of(path) as draft:
        draft.write_bytes(content)


def write_for_user(path: Path, content: bytes) -> None:
    """Write atomically to a path that the user chose, and report a failure as an InputError."""
    try:
        write_bytes(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
