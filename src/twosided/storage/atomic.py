"""Write under a temporary name and rename, so that no reader meets part of a file."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from twosided.errors import InputError


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A free name beside the path. What the block puts there replaces the path, if it succeeds."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.partial")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with draft_of(path) as draft:
        draft.write_bytes(content)


def write_for_user(path: Path, content: bytes) -> None:
    """`write_bytes` to a path that the user chose, and can correct."""
    try:
        write_bytes(path, content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
