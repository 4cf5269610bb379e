"""Brings the fields of one file, a `Part`, into DuckDB.

There are two ways. In a *scan*, DuckDB reads the file itself, which is quick and strict. Otherwise
Python *splits* the file into fields, which is slow and tolerant, and hands them over in scratch
Parquet files. `positions` are the indices of the wanted columns in the file.
"""

import shutil
from collections.abc import Container, Iterator
from itertools import count, islice
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from twosided.data.reading.formats.encodings import check_decoded
from twosided.data.reading.formats.part import Part, Record, Splittable, SqlRows
from twosided.data.reading.progress import progress
from twosided.data.reading.workspace import Workspace, literal

BATCH = 50_000


def scanned(part: Part, positions: list[int], link: Path) -> SqlRows | None:
    """Return DuckDB's own scan of the file's columns at `positions`, or None if it has none.

    DuckDB reads a meaning into brackets, stars and endings in a path. So the file is scanned
    through `link`, a new symbolic link or copy with a plain name.
    """
    rows = part.scan(positions, literal(str(link)))
    if rows:
        try:
            link.symlink_to(part.path.resolve())
        except OSError:
            shutil.copyfile(part.path, link)
    return rows


def batches(
    part: Part, positions: list[int], space: Workspace, size: int, lenient: Container[int] = ()
) -> Iterator[SqlRows]:
    """Yield the rows with their line numbers, `size` at a time if Python must split the file."""
    if isinstance(part, Splittable):
        for file in _copies(part, positions, space, size, lenient):
            yield _from_copies([file], positions)
    elif rows := scanned(part, positions, space.scratch()):
        yield rows


def numbered(
    part: Part, positions: list[int], space: Workspace, lenient: Container[int] = ()
) -> SqlRows:
    """Return all rows with their line numbers.

    Text at the `lenient` positions need not be UTF-8.
    """
    if not isinstance(part, Splittable):
        return next(batches(part, positions, space, BATCH))
    with progress(f"Reading {part.name} record by record", part.path.stat().st_size):
        return _from_copies(list(_copies(part, positions, space, BATCH, lenient)), positions)


def _copies(
    part: Splittable, positions: list[int], space: Workspace, size: int, lenient: Container[int]
) -> Iterator[Path]:
    """Split the file in Python, and yield a scratch Parquet file for each batch of records."""
    records = part.records(positions)
    for number in count():
        if not (batch := list(islice(records, size))) and number:
            return
        fields = {
            f"c{k}": _texts(batch, k, part, position in lenient)
            for k, position in enumerate(positions)
        }
        lines = pa.array([line for line, _ in batch], pa.int64())
        pq.write_table(pa.table({"line": lines, **fields}), target := space.scratch())
        yield target


def _texts(batch: list[Record], index: int, part: Part, lenient: bool) -> pa.Array:
    """Return one column of a batch.

    Bytes that are not UTF-8 are refused, or replaced if `lenient`.
    """
    texts = [row[index] for _, row in batch]
    try:
        return pa.array(texts, pa.string())
    except UnicodeEncodeError:
        if not lenient:
            for line, row in batch:
                check_decoded(row[index], part.place(line))
        return pa.array([text.encode(errors="replace") for text in texts], pa.string())


def _from_copies(files: list[Path], positions: list[int]) -> SqlRows:
    listed = ", ".join(literal(str(file)) for file in files)
    fields = [f"c{k}" for k in range(len(positions))]
    return SqlRows(f"read_parquet([{listed}], hive_partitioning = false)", fields, line="line")
