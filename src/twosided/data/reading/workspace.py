"""A DuckDB connection with a scratch folder, a memory limit and readable failures.

One `Workspace` serves the reading of one table. A *refusal* is SQL that stops a query at a faulty
value, and its *complaint* is the function that words the message. A *repair* is a function that
reads a file in a more tolerant way after a query on it has failed.
"""

import errno
import itertools
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

import duckdb
import pandas as pd
import pyarrow as pa

from twosided.core.assumptions import Assumption
from twosided.data.reading.progress import progress
from twosided.errors import InputError
from twosided.text.messages import damaged

# DuckDB spills to the scratch folder beyond this, which keeps the whole process under 2 GB.
MEMORY = "1100MB"
# Each thread needs buffers of its own, and more than these would not fit in that memory.
MAX_THREADS = 4
_REFUSAL = re.compile(r"^Invalid Input Error: refused (\d+) ([0-9A-F]*)")
_ARROW_TYPES = {"DOUBLE": pa.float64(), "TIMESTAMP": pa.timestamp("us")}
_OUR_FAULTS = (duckdb.BinderException, duckdb.ParserException, duckdb.DataError)


def literal(value: str | float) -> str:
    """Return an SQL literal. This is the only way that users' text and numbers enter SQL."""
    if not isinstance(value, str):
        return f"'{float(value)!r}'::DOUBLE"
    text = value.encode(errors="replace").decode()
    return "('" + text.replace("'", "''").replace("\0", "' || chr(0) || '") + "')"


class Workspace:
    """The DuckDB connection and scratch folder of one reading, with its notes for the user."""

    def __init__(self, folder: Path, database: duckdb.DuckDBPyConnection) -> None:
        self.database = database
        # Each repair gets the text of DuckDB's error, and returns whether to run the query again.
        self.repairs: list[Callable[[str], bool]] = []
        self.unchecked: list[str] = []  # files whose damage shows only as a failed query
        self.large = False  # whether queries may take long enough to need a progress line
        self.notes: list[str] = []  # what the user should know about how their files were read
        self.assumptions: list[Assumption] = []  # what was guessed about those files
        self._folder = folder
        self._numbers = itertools.count()
        self._complaints: list[Callable[[str], str]] = []

    def name(self) -> str:
        """Return a fresh SQL identifier. Users' names never serve as one."""
        return f"x{next(self._numbers)}"

    def scratch(self) -> Path:
        """Return a fresh path in the scratch folder."""
        return self._folder / f"{self.name()}.part"

    def note(self, text: str, kind: str = "note") -> None:
        """Add a note for the user, unless it is there already. It gets its full stop here."""
        if (line := f"{kind}: {text}.") not in self.notes:
            self.notes.append(line)

    def warn(self, text: str) -> None:
        self.note(text, "warning")

    def assume(self, assumed: Assumption, kind: str | None = None, source: str = "") -> None:
        """Record a guess. With `kind` "note" or "warning", also add it to the notes on `source`."""
        if assumed not in self.assumptions:
            self.assumptions.append(assumed)
        if kind and (line := assumed.as_note(kind, source)) not in self.notes:
            self.notes.append(line)

    def function(self, read: Callable[[str], object], kind: Literal["DOUBLE", "TIMESTAMP"]) -> str:
        """Register a Python function of text with DuckDB, and return its SQL name.

        The function's None becomes NULL, and it is not called for NULL.
        """
        result, cached = _ARROW_TYPES[kind], lru_cache(maxsize=2**16)(read)

        def vectorised(texts: pa.ChunkedArray) -> pa.Array:
            return pa.array([None if x is None else cached(x) for x in texts.to_pylist()], result)

        options: dict[str, Any] = {"type": "arrow", "null_handling": "special"}
        types: Any = ["VARCHAR"], kind
        self.database.create_function(name := self.name(), vectorised, *types, **options)
        return name

    def refusal(self, value: str, complaint: Callable[[str], str]) -> str:
        """Return SQL that stops the query, upon which `run` raises an InputError.

        `value` is SQL for the faulty value, and `complaint` turns that value into the message.
        """
        self._complaints.append(complaint)
        return f"error('refused {len(self._complaints) - 1} ' || hex({value}::VARCHAR))"

    def view_of(self, frame: pd.DataFrame) -> str:
        """Register a DataFrame with DuckDB, and return its SQL name."""
        self.database.register(
            name := self.name(), pa.Table.from_pandas(frame, preserve_index=False)
        )
        return name

    def frame(self, sql: str) -> pd.DataFrame:
        """Run a query as `run` does, and return its result as a DataFrame."""
        self.run(f"CREATE OR REPLACE TABLE result AS {sql}")
        return self.database.execute("FROM result").df()

    def run(self, sql: str, doing: str = "Counting", size: int = 0) -> list[tuple]:
        """Run SQL and return its rows, with DuckDB's failures turned into readable errors.

        A query that fails on a file is tried again if one of the `repairs` can help. `doing` and
        `size`, in bytes, describe the work for the progress line.
        """
        while True:
            try:
                with progress(doing, size) if self.large else nullcontext():
                    return self.database.execute(sql).fetchall()
            except duckdb.OutOfMemoryException:
                raise InputError(
                    f"{doing}: the data do not fit in memory and the temporary folder. Check that "
                    "no grouping column is an ID, or set TMPDIR to a folder with more room"
                ) from None
            except duckdb.Error as error:
                if refused := _REFUSAL.match(str(error)):
                    value = bytes.fromhex(refused[2]).decode()
                    raise InputError(self._complaints[int(refused[1])](value)) from None
                if "No space left" in str(error):
                    raise OSError(errno.ENOSPC, "No space left") from None
                if not any(repair(str(error)) for repair in self.repairs):
                    if self.unchecked and not isinstance(error, _OUR_FAULTS):
                        raise damaged(" or ".join(self.unchecked), error) from None
                    raise
            except RuntimeError as error:
                if "interrupted" in str(error):
                    raise KeyboardInterrupt from None
                raise


@contextmanager
def open_workspace(threads: int = 1) -> Iterator[Workspace]:
    """Yield a workspace, and delete its scratch folder afterwards."""
    try:
        with tempfile.TemporaryDirectory(prefix="twosided-") as folder:
            config: dict = {
                "threads": max(1, min(threads, MAX_THREADS)),
                "memory_limit": MEMORY,
                "temp_directory": str(Path(folder, "spill")),
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                # DuckDB cannot tell the length of a text file, and would hash the events instead
                # of the attributes. Queries put the large table on the left themselves.
                "disabled_optimizers": "join_order,build_side_probe_side",
            }
            with duckdb.connect(config=config) as database:
                database.execute(
                    "SET TimeZone = 'UTC'; SET Calendar = 'gregorian';"
                    "SET enable_progress_bar = false"
                )
                yield Workspace(Path(folder), database)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise InputError(
                f"the temporary folder {tempfile.gettempdir()} is full. "
                "Set TMPDIR to a folder with more room"
            ) from None
        if error.filename:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        raise
