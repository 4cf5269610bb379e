"""Spelling typed values as text, in the same way for all formats, so that labels and keys match."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import duckdb
import pyarrow as pa


def float_text(x: str, decimal: str) -> str:
    """Return SQL for a float as text. 3.0 is written as 3, and NaN becomes NULL."""
    return f"""CASE WHEN {x} = trunc({x}) AND abs({x}) < 1e18 THEN {x}::BIGINT::VARCHAR
        WHEN NOT isnan({x}) THEN replace({x}::VARCHAR, '.', '{decimal}') END"""


def time_text(x: str) -> str:
    """Return SQL for a time as text, in UTC. Midnight is written as just its day."""
    return f"regexp_replace({x}::TIMESTAMP::VARCHAR, ' 00:00:00$', '')"


def spelled(
    values: Iterable[Any], decimal: str, database: duckdb.DuckDBPyConnection
) -> dict[Any, str]:
    """Map each float and datetime among Python values to the text that the SQL above gives it."""
    texts: dict[Any, str] = {}
    distinct = {value for value in values if isinstance(value, float | datetime)}
    for kind, sql in ((float, float_text("x", decimal)), (datetime, time_text("x"))):
        if typed := [value for value in distinct if isinstance(value, kind)]:
            rows = database.from_arrow(pa.table({"x": typed})).project(sql).fetchall()
            texts |= {value: text or "" for value, (text,) in zip(typed, rows, strict=True)}
    return texts
