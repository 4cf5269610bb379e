"""Arrow tables and streams, which are read as DataFrames.

pandas and pyarrow are slow to load, so they are imported only for a table that needs them.
"""

import sys
from contextlib import suppress
from typing import Any

from twosided.errors import InputError


def is_arrow(table: object) -> bool:
    """Return whether the object offers Arrow's stream interface, and does not belong to pandas."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(table, pandas.DataFrame | pandas.Series):
        return False
    return hasattr(table, "__arrow_c_stream__")


def arrow_as_frame(table: Any) -> Any:
    """An Arrow table as a DataFrame that shares its memory. Anything else is returned as it is.

    A stream can be read only once, so a caller that reads its table again must keep the result.
    """
    if not is_arrow(table):
        return table
    import pandas as pd
    import pyarrow as pa

    kind = type(table).__name__
    try:
        whole = pa.RecordBatchReader.from_stream(table).read_all()
    except (pa.ArrowException, OSError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"the {kind} cannot be read as a table ({reason})") from None
    if not whole.num_rows and hasattr(table, "read_next_batch"):
        raise InputError(f"the {kind} has no rows. A stream can be read only once: make a new one")
    columns = [_plain(column) for column in whole.columns]
    return pa.table(columns, whole.column_names).to_pandas(types_mapper=pd.ArrowDtype)


def _plain(column: Any) -> Any:
    """Convert a column to numbers, times or plain text, as pandas cannot compute with all types."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_run_end_encoded(column.type):
        return _plain(pc.run_end_decode(column))
    if pa.types.is_dictionary(column.type):
        chunks = [_plain(chunk.dictionary).take(chunk.indices) for chunk in column.chunks]
        return pa.chunked_array(chunks or [pa.nulls(0)])
    if isinstance(column.type, pa.BaseExtensionType) and column.type != pa.uuid():
        return _plain(column.cast(column.type.storage_type))
    usable_kinds = (
        pa.types.is_integer,
        pa.types.is_floating,
        pa.types.is_boolean,
        pa.types.is_timestamp,
    )
    if any(is_kind(column.type) for is_kind in usable_kinds):
        return column
    if column.type != pa.uuid():
        with suppress(pa.ArrowException):
            return column.cast(pa.large_string())
    return pa.array([*map(_text, column.to_pylist())], pa.large_string())


def _text(value: object) -> str | None:
    """Spell a value that Arrow cannot cast to text: a list, an interval, or bytes."""
    if value is None:
        return None
    return value.hex() if isinstance(value, bytes) else str(value)
