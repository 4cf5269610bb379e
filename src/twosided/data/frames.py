"""Writing a DataFrame or an Arrow table to a temporary file, so that one reader serves all.

The *description* of a table is its `LogData`: where the table is, and what its columns mean.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from twosided.data.cells.purpose import RECOGNISED_NAMES
from twosided.data.reading.arrow import arrow_as_frame
from twosided.data.spec import FRAME, LogData
from twosided.errors import InputError, MissingColumnError


@contextmanager
def readable(data: LogData, table: object) -> Iterator[tuple[LogData, Callable[[str], str]]]:
    """Yield the description with a file that can be read, and a function that cleans messages.

    A table in memory is written to a temporary Parquet file. The function replaces that file's path
    by the word "DataFrame", as is also done in any InputError that the block raises.
    """
    if not isinstance(table := arrow_as_frame(table), pd.DataFrame):
        yield data, str  # which leaves a message as it is
        return
    assert data.events
    frame, repeated = _storable(table)
    with tempfile.TemporaryDirectory(prefix="twosided-") as folder:
        path = Path(folder, FRAME)

        def scrubbed(text: str) -> str:
            return text.replace(str(path), FRAME)

        events = data.events.model_copy(update={"path": str(path)})
        try:
            frame.to_parquet(path, index=False)
        except OSError as error:
            raise InputError(f"cannot write to the temporary folder {folder}: {error}") from None
        try:
            yield data.model_copy(update={"events": events}), scrubbed
        except InputError as error:
            if isinstance(error, MissingColumnError) and error.column in repeated:
                raise _two_columns(error.column) from None
            error.args = (scrubbed(str(error)),)
            raise


def _storable(frame: pd.DataFrame) -> tuple[pd.DataFrame, set[str]]:
    """Return a copy in which the columns' names, and all values but numbers and times, are text.

    Columns that share a name are left out, and their names are returned.
    """
    if any(frame.index.names):  # as a groupby leaves it
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
    frame = frame.set_axis(list(map(str, frame.columns)), axis=1)
    repeated_names = set(frame.columns[frame.columns.duplicated()])
    # Columns with these names may be used without being asked for.
    if recognised := repeated_names & {*RECOGNISED_NAMES, "ticket"}:
        raise _two_columns(min(recognised))
    frame = frame.drop(columns=list(repeated_names))
    numeric_or_time = {name for name, kind in frame.dtypes.items() if kind.kind in "biufM"}
    sparse = {
        k: kind.subtype for k, kind in frame.dtypes.items() if isinstance(kind, pd.SparseDtype)
    }
    try:
        return frame.astype(
            sparse | dict.fromkeys(set(frame) - numeric_or_time, "string")
        ), repeated_names
    except UnicodeError:
        raise InputError("the DataFrame holds bytes that are not UTF-8. Decode them") from None


def _two_columns(name: str) -> InputError:
    return InputError(f"the DataFrame has two columns named {name!r}")
