"""A table from Python, as a path or a DataFrame. Both are read by the same code."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from twosided.data.schema import validated
from twosided.data.spec import LogData
from twosided.errors import InputError

NAME = "DataFrame"
Opener = Callable[[LogData], AbstractContextManager[LogData]]  # gives it with a file to read


def described(
    table: Any, columns: dict[str, Any], reading: dict[str, Any]
) -> tuple[LogData, Opener]:
    framed = isinstance(table, pd.DataFrame)
    if not (framed or isinstance(table, str | os.PathLike)):
        raise InputError(f"the table must be a path or a DataFrame, not a {type(table).__name__}")
    stated = {key: _listed(value) for key, value in columns.items() if value is not None}
    stated["sides"] = sides if isinstance(sides := stated.get("sides", []), list) else [sides]
    if not (reading.get("wide") or (stated["sides"] and {"reward", "rate"} & set(stated))):
        raise InputError("give the columns of the sides, and reward, or rate with count")
    stated |= {k: reading.pop(k) for k in ("wide", "merge_labels", "keep_totals") if k in reading}
    events = {"path": NAME, "header": True} if framed else {"path": os.fspath(table)}
    events |= reading
    data = validated(LogData, {"events": events, "split": "none", **stated})
    return data, partial(_as_file, _storable(table)) if framed else nullcontext


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else value


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy in which the names, and all values but numbers and times, are text."""
    if any(frame.index.names):  # as a groupby leaves it
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    frame = frame.set_axis(list(map(str, frame.columns)), axis=1)
    if not frame.columns.is_unique:
        name = frame.columns.value_counts().idxmax()
        raise InputError(f"the DataFrame has two columns named {name!r}")
    plain = {name for name, kind in frame.dtypes.items() if kind.kind in "biufM"}
    sparse = {
        k: kind.subtype for k, kind in frame.dtypes.items() if isinstance(kind, pd.SparseDtype)
    }
    try:
        return frame.astype(sparse | dict.fromkeys(set(frame) - plain, "string"))
    except UnicodeDecodeError:
        raise InputError("the DataFrame holds bytes that are not UTF-8. Decode them") from None


@contextmanager
def _as_file(frame: pd.DataFrame, data: LogData) -> Iterator[LogData]:
    assert data.events
    with tempfile.TemporaryDirectory(prefix="twosided-") as folder:
        frame.to_parquet(path := Path(folder, NAME), index=False)
        try:
            yield data.model_copy(
                update={"events": data.events.model_copy(update={"path": str(path)})}
            )
        except InputError as error:
            error.args = (str(error).replace(str(path), NAME),)
            raise
