"""Takes the wrapping off a file: compression and zip archives."""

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
    name: str  # in messages
    plain: Path
    origin: Path  # as the user knows it, with an archive as a folder


def head(path: Path, size: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def unpack(path: Path, reading: Reading, space: Workspace) -> list[Unpacked]:
    """The plain files in `path`."""
    start = head(path)
    try:
        for magic, opener in _STREAMS.items():
            if re.match(magic, start):
                with opener(path) as stream:
                    return [Unpacked(str(path), _spool(stream, path, space), path)]
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _unzip(path, reading, space)
    except (*_DAMAGE, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise damaged(str(path), error) from None
    except RuntimeError as error:  # a password, or a method of compression that Python lacks
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it yourself") from None
    return [Unpacked(str(path), path, path)]


def _unzip(path: Path, reading: Reading, space: Workspace) -> list[Unpacked]:
    with zipfile.ZipFile(path) as archive:
        names = sorted(entry.filename for entry in archive.infolist() if not entry.is_dir())
        if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:  # a workbook
            return [Unpacked(str(path), path, path)]
        names = [name for name in names if not PurePosixPath(name).name.startswith(".")]
        chosen = names
        if pattern := reading.member:
            chosen = [pattern] if pattern in names else fnmatch.filter(names, pattern)
        if not chosen or (len(chosen) > 1 and not reading.member):
            raise InputError(
                f"{path} holds {listing(names) or 'no files'}. "
                f"Choose the table, or a glob of its parts, with {setting('member', 'NAME')}"
            )
        files = []
        for name in chosen:
            with archive.open(name) as stream:
                plain = _spool(stream, path, space)
                files.append(Unpacked(f"{path} ({name})", plain, path / name))
        return files


def _spool(stream: IO[bytes], path: Path, space: Workspace) -> Path:
    target = space.scratch()
    with progress(f"Unpacking {path.name}", path.stat().st_size), target.open("wb") as file:
        shutil.copyfileobj(stream, file, BLOCK)
    return target
