"""Reads and writes artifacts, which are the Parquet files that hold the workflow's results.

An artifact is written whole or not at all. Its metadata has a *record*, which says in JSON how it
was made, and a *seal*, which is a SHA-256 checksum that reveals any later change to the file.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from twosided.errors import InputError
from twosided.storage.atomic import write_bytes

FORMAT = 1
RECORD, SEAL = b"twosided", b"twosided.sha256"  # the keys of both in the Parquet metadata
# A file cannot hold its own digest, so the seal is the digest of the file's bytes with this
# placeholder of the same length where the seal goes.
UNSEALED = b"unsealed".ljust(64, b".")


def write(path: Path, frame: pd.DataFrame, record: dict[str, Any]) -> None:
    """Write the table as an artifact, with `record` and the seal in its metadata."""
    table, sink = pa.Table.from_pandas(frame, preserve_index=False), pa.BufferOutputStream()
    with pq.ParquetWriter(sink, table.schema, compression="zstd", store_schema=False) as writer:
        writer.write_table(table)
        text = json.dumps({"format": FORMAT, **record}, sort_keys=True)
        writer.add_key_value_metadata({RECORD: text, SEAL: UNSEALED})
    content = sink.getvalue().to_pybytes()
    write_bytes(path, _swap_last(content, UNSEALED, _seal(content)))


def read(path: Path) -> pd.DataFrame:
    """Return the artifact's table. Raise InputError if the file has changed since it was sealed."""
    if not is_intact(path):
        raise InputError(f"{path} was altered after it was written; delete it and run again")
    with pq.ParquetFile(path) as file:
        return file.read(use_threads=False).to_pandas(use_threads=False)


def record_of(path: Path) -> dict[str, Any]:
    """Return the artifact's record: its step, settings, seed, inputs, code digest and versions."""
    try:
        record = json.loads(_metadata(path)[RECORD])
    except (KeyError, ValueError):
        raise InputError(f"{path} holds no twosided record: altered, or not an artifact") from None
    if record.get("format", FORMAT) > FORMAT:
        raise InputError(f"{path} has format {record['format']}; upgrade twosided to read it")
    return record


def is_artifact(path: Path) -> bool:
    """Return whether twosided wrote the file. A user's own Parquet file is not an artifact."""
    return path.suffix == ".parquet" and RECORD in _metadata(path)


def is_intact(path: Path) -> bool:
    """Return whether the file has a seal, and its bytes still match that seal."""
    seal = _metadata(path).get(SEAL)
    return seal is not None and seal == _seal(_swap_last(path.read_bytes(), seal, UNSEALED))


def _metadata(path: Path) -> dict[bytes, bytes]:
    """Return the file's key-value metadata, which is empty if it cannot be read as Parquet."""
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    try:
        return pq.read_metadata(path).metadata or {}
    except (pa.ArrowException, OSError):
        return {}


def _seal(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _swap_last(content: bytes, old: bytes, new: bytes) -> bytes:
    """Replace the last occurrence of `old`, since Parquet keeps metadata at the end of a file."""
    before, _, after = content.rpartition(old)
    return before + new + after
