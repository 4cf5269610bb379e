"""Takes the wrapping off a file: archives first, then text encodings other than UTF-8."""

import bz2
import codecs
import fnmatch
import gzip
import lzma
import re
import shutil
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from twosided.data.reading.messages import listing, setting, shown
from twosided.data.reading.progress import progress
from twosided.data.reading.source import Reading
from twosided.data.reading.workspace import Workspace
from twosided.errors import InputError

_BLOCK = 1 << 22
_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949")
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


def head(path: Path, size: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def unpack(path: Path, reading: Reading, space: Workspace) -> list[tuple[str, Path]]:
    """The plain files in `path`, each with the name that messages give it."""
    start = head(path)
    try:
        for magic, opener in _STREAMS.items():
            if re.match(magic, start):
                with opener(path) as stream:
                    return [(str(path), _spool(stream, path, space))]
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _unzip(path, reading, space)
    except (*_DAMAGE, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(
            f"{path} is cut short or damaged ({error}). Copy or export it again"
        ) from None
    except RuntimeError as error:  # a password, or a method of compression that Python lacks
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it yourself") from None
    return [(str(path), path)]


def _unzip(path: Path, reading: Reading, space: Workspace) -> list[tuple[str, Path]]:
    with zipfile.ZipFile(path) as archive:
        names = sorted(entry.filename for entry in archive.infolist() if not entry.is_dir())
        if "[Content_Types].xml" in names or "META-INF/manifest.xml" in names:  # a workbook
            return [(str(path), path)]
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
                files.append((f"{path} ({name})", _spool(stream, path, space)))
        return files


def _spool(stream: IO[bytes], path: Path, space: Workspace) -> Path:
    target = space.scratch()
    with progress(f"Unpacking {path.name}", path.stat().st_size), target.open("wb") as file:
        shutil.copyfileobj(stream, file, _BLOCK)
    return target


def as_utf8(name: str, path: Path, reading: Reading, space: Workspace) -> Path:
    """The file itself if it is meant to be UTF-8, else a converted copy."""
    start = head(path)
    marked = next((code for mark, code in _MARKS.items() if start.startswith(mark)), None)
    encoding = marked or reading.encoding or _unmarked(start)
    if codecs.lookup(encoding).name in ("utf-8", "utf-8-sig"):
        return path
    target, line = space.scratch(), 1
    with (
        progress(f"Decoding {name}", path.stat().st_size),
        path.open(encoding=encoding) as source,
        target.open("w", encoding="utf-8", newline="") as copy,
    ):
        try:
            while text := source.read(_BLOCK):
                line += text.count("\n")
                copy.write(text)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            raise InputError(
                f"{name}, near line {line}: the bytes are not {encoding} text. The file is cut "
                f"short, or needs another {setting('encoding', 'NAME')}"
            ) from None
    return target


def _unmarked(start: bytes) -> str:
    """UTF-16 without a mark shows in the zero byte beside each ASCII character."""
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def check_decoded(text: str, place: str) -> None:
    """Refuse text that holds bytes which were not UTF-8, and show what they might spell."""
    if not re.search("[\ud800-\udfff]", text):
        return
    try:
        raw = text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        raise InputError(f"{place}: {shown(text)} holds half a character. Correct it") from None
    readings = {code: raw.decode(code, errors="replace") for code in _CODE_PAGES}
    options = [f"{shown(read)} in {code}" for code, read in readings.items() if "�" not in read]
    raise InputError(
        f"{place}: the text is not UTF-8, and the file does not name its encoding. "
        + (f"It reads {', '.join(options)}. " if options else "")
        + f"Name the right one, as in {setting('encoding', 'cp1252')}"
    )
