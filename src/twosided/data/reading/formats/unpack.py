"""Unpacking compressed files and zip archives into scratch files."""

import bz2
import fnmatch
import gzip
import lzma
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from twosided.data.reading.progress import progress
from twosided.data.reading.source import Reading
from twosided.data.reading.workspace import Workspace
from twosided.errors import InputError
from twosided.text.messages import damaged, listing, setting

BLOCK = 1 << 22
_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


class Unpacked(NamedTuple):
    """A file to be read, with where it came from."""

    name: str  # in messages
    plain: Path  # where its bytes are now
    origin: Path | None  # its path as the user knows it, with an archive as a folder


def head(path: Path, size: int = 4096) -> bytes:
    """Return the first bytes of a file."""
    with path.open("rb") as file:
        return file.read(size)


def unpack(file: Unpacked, reading: Reading, space: Workspace) -> list[Unpacked]:
    """Return the plain files inside a packed file, or the file itself if it is not packed."""
    start = head(file.plain)
    try:
        for magic, opener in _STREAMS.items():
            if re.match(magic, start):
                with opener(file.plain) as stream:
                    return [file._replace(plain=_spool(stream, file, space))]
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _unzip(file, reading, space)
    except (*_DAMAGE, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise damaged(file.name, error) from None
    except RuntimeError as error:  # a password, or a method of compression that Python lacks
        raise InputError(f"{file.name} cannot be unpacked ({error}). Unpack it yourself") from None
    return [file]


def _unzip(file: Unpacked, reading: Reading, space: Workspace) -> list[Unpacked]:
    """Unpack a zip archive's only file, or those that the setting `member` chooses."""
    with zipfile.ZipFile(file.plain) as archive:
        names = sorted(entry.filename for entry in archive.infolist() if not entry.is_dir())
        if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:  # a workbook
            return [file]
        names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
        chosen = names
        if pattern := reading.member:
            chosen = [pattern] if pattern in names else fnmatch.filter(names, pattern)
        if not chosen or (len(chosen) > 1 and not reading.member):
            raise InputError(
                f"{file.name} holds {listing(names) or 'no files'}. "
                f"Choose the table, or a glob of its parts, with {setting('member', 'NAME')}"
            )
        files = []
        for name in chosen:
            with archive.open(name) as stream:
                plain = _spool(stream, file, space)
                files.append(
                    Unpacked(f"{file.name} ({name})", plain, file.origin and file.origin / name)
                )
        return files


def _spool(stream: IO[bytes], packed: Unpacked, space: Workspace) -> Path:
    """Copy a stream to a scratch file, and return its path."""
    target = space.scratch()
    doing = f"Unpacking {Path(packed.name).name}"
    with progress(doing, packed.plain.stat().st_size), target.open("wb") as file:
        shutil.copyfileobj(stream, file, BLOCK)
    return target
