"""Text in other encodings than UTF-8: telling which it is, and converting it.

A *code page* is an older encoding such as cp1252, and a *mark* is a byte order mark. `wanted` lists
the column names that the user's settings mention.
"""

import codecs
import re
from pathlib import Path

from twosided.data.reading.formats.headers import fold
from twosided.data.reading.formats.unpack import BLOCK, head
from twosided.data.reading.progress import progress
from twosided.data.reading.source import Reading
from twosided.data.reading.workspace import Workspace
from twosided.errors import InputError
from twosided.text.messages import setting, shown

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SHOWN_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949")
_CODE_PAGES = (*_SHOWN_PAGES, "cp950", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874")
# The detector is believed on this many bytes beyond ASCII, with this lead over any other reading.
_LEAST_BYTES, _LEAD = 20, 1.3
_MOST_PHRASES = 2000
_PHRASE = re.compile(rb'[^\r\n\t,;"]+')
_UNDECODED = re.compile("[\ud800-\udfff]")


class UndecodedError(InputError):
    """Text that is needed is not UTF-8."""


def as_utf8(name: str, path: Path, reading: Reading, space: Workspace) -> Path:
    """Return the file itself if it is meant to be UTF-8, and else a converted copy."""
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
            while text := source.read(BLOCK):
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
    """Guess the encoding of a file that has no byte order mark.

    UTF-16 shows in the zero byte beside each ASCII character. Anything else is taken as UTF-8.
    """
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def code_page(path: Path, wanted: list[str]) -> str | None:
    """Return the file's code page if the `wanted` column names or chardet leave no doubt."""
    phrases = _phrases(path)
    # A file that is partly UTF-8 would be garbled by any code page.
    if head(path, 3) == codecs.BOM_UTF8 or 10 * sum(map(_is_utf8, phrases)) >= len(phrases):
        return None
    sample = b"\n".join(phrases)
    texts = {page: text for page in _CODE_PAGES if (text := _decoded(sample, page))}
    names = [fold(name) for name in wanted if not name.isascii()]
    name_counts = {page: sum(name in fold(text) for name in names) for page, text in texts.items()}
    most_names = max(name_counts.values(), default=0)
    texts = {page: text for page, text in texts.items() if name_counts[page] == most_names}
    if most_names and len(set(texts.values())) == 1:
        return next(iter(texts))
    chosen = _detected(sample, set(texts.values()), named=bool(most_names))
    return next((page for page, text in texts.items() if text == chosen), None)


def _detected(sample: bytes, texts: set[str], named: bool) -> str | None:
    """Return the decoded text that chardet clearly prefers, or None.

    `named` says that the wanted column names have shown the right text to be among `texts`.
    """
    import chardet

    scores: dict[str | None, float] = {}
    for guess in chardet.detect_all(sample, ignore_threshold=True):
        text = _decoded(sample, guess["encoding"] or "ascii")
        if text in texts or not (named or scores):
            scores.setdefault(text, guess["confidence"])
    best_score, second_score = [*scores.values(), 0, 0][:2]
    has_enough_evidence = named or sum(byte > 127 for byte in sample) >= _LEAST_BYTES
    return next(iter(scores)) if has_enough_evidence and best_score > _LEAD * second_score else None


def _phrases(path: Path) -> list[bytes]:
    """Return the distinct fields that are not ASCII. A repeated label is no further evidence."""
    phrases: dict[bytes, None] = {}
    with path.open("rb") as file:
        while len(phrases) < _MOST_PHRASES and (block := file.read(BLOCK) + file.readline(BLOCK)):
            if not block.isascii():
                phrases |= {text: None for text in _PHRASE.findall(block) if not text.isascii()}
    return list(phrases)[:_MOST_PHRASES]


def _decoded(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except (UnicodeError, LookupError):
        return None


def _is_utf8(raw: bytes) -> bool:
    return _decoded(raw, "utf-8") is not None


def is_decoded(text: str) -> bool:
    """Return whether the text is free of the surrogates that stand for undecodable bytes."""
    return not _UNDECODED.search(text)


def check_decoded(text: str, place: str) -> None:
    """Refuse text that holds bytes which were not UTF-8, and show what they might spell."""
    if is_decoded(text):
        return
    try:
        raw = text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        raise InputError(f"{place}: {shown(text)} holds half a character. Correct it") from None
    options = [f"{shown(read)} in {page}" for page in _SHOWN_PAGES if (read := _decoded(raw, page))]
    raise UndecodedError(
        f"{place}: the text is not UTF-8, and the file does not name its encoding. "
        + (f"It reads {', '.join(options)}. " if options else "")
        + f"Name the right one, as in {setting('encoding', 'cp1252')}"
    )
