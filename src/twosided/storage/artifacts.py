"""Parquet artifacts: written whole or not at all, and carrying the record of how they were made."""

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
RECORD, SEAL = b"twosided", b"twosided.sha256"
# The seal is the digest of the file's bytes with this text in the seal's place.
UNSEALED = b"unsealed".ljust(64, b".")


def write(path: Path, frame: pd.DataFrame, record: dict[str, Any]) -> None:
    table, sink = pa.Table.from_pandas(frame, preserve_index=False), pa.BufferOutputStream()
    with pq.ParquetWriter(sink, table.schema, compression="zstd", store_schema=False) as writer:
        writer.write_table(table)
        text = json.dumps({"format": FORMAT, **record}, sort_keys=True)
        writer.add_key_value_metadata({RECORD: text, SEAL: UNSEALED})
    content = sink.getvalue().to_pybytes()
    write_bytes(path, _swap_last(content, UNSEALED, _seal(content)))


def read(path: Path) -> pd.DataFrame:
    """The table, provided that the file is as it was written."""
    if not is_intact(path):
        raise InputError(f"{path} was altered after it was written; delete it and run again")
    with pq.ParquetFile(path) as file:
        return file.read(use_threads=False).to_pandas(use_threads=False)


def record_of(path: Path) -> dict[str, Any]:
    """The artifact's step, settings, seed, inputs, code digest and package versions."""
    try:
        record = json.loads(_metadata(path)[RECORD])
    except (KeyError, ValueError):
        raise InputError(f"{path} holds no twosided record: altered, or not an artifact") from None
    if record.get("format", FORMAT) > FORMAT:
        raise InputError(f"{path} has format {record['format']}; upgrade twosided to read it")
    return record


def is_artifact(path: Path) -> bool:
    """Whether twosided wrote the file. A user's own Parquet file is not an artifact."""
    return path.suffix == ".parquet" and RECORD in _metadata(path)


def is_intact(path: Path) -> bool:
    seal = _metadata(path).get(SEAL)
    return seal is not None and seal == _seal(_swap_last(path.read_bytes(), seal, UNSEALED))


def _metadata(path: Path) -> dict[bytes, bytes]:
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    try:
        return pq.read_metadata(path).metadata or {}
    except (pa.ArrowException, OSError):
        return {}


def _seal(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _swap_last(content: bytes, old: bytes, new: bytes) -> bytes:
    before, _, after = content.rpartition(old)
    return before + new + after
