"""A query on a DuckDB file. Its result is written to a scratch file, and read as Parquet is."""

import errno
from pathlib import Path

import duckdb

from twosided.data.reading.formats.parquet import Parquet
from twosided.data.reading.progress import progress
from twosided.data.reading.source import Reading
from twosided.data.reading.workspace import MEMORY, Workspace
from twosided.errors import InputError
from twosided.text.messages import damaged, listing, named, setting

# A PIVOT is parsed into several statements. The connection refuses any of them that writes.
_READING = duckdb.StatementType.SELECT, duckdb.StatementType.MULTI
_TOO_WIDE_FOR_PARQUET = "HUGEINT", "UHUGEINT"  # which would be rounded to floating point


def is_database(start: bytes) -> bool:
    """Recognise a DuckDB file by its first bytes: a checksum, "DUCK", and a version number."""
    return start[8:12] == b"DUCK" and start[16:20] == bytes(4)


def queried(name: str, path: Path, reading: Reading, space: Workspace) -> Parquet:
    """Return the rows of the query, or those of the file's only table if there is no query."""
    result = space.scratch()
    config: dict = {
        "threads": 1,  # so that the rows always come in one order, on which a random split rests
        "memory_limit": MEMORY,
        "temp_directory": str(space.scratch()),
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
    }
    with duckdb.connect(config=config) as database:
        _attach(database, name, path)
        database.execute("SET allowed_paths = ?", [[str(result)]])
        database.execute(
            "SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET enable_progress_bar = false;"
            "SET enable_external_access = false; SET lock_configuration = true"
        )
        try:
            with progress(f"Querying {name}"):
                header = _write(database, reading.query or _only_table(database, name), result)
        except duckdb.Error as error:
            raise _failure(error, name, database) from None
        except RuntimeError as error:
            if "interrupted" in str(error):
                raise KeyboardInterrupt from None
            raise
    part = Parquet(name, result, reading)
    part.header = header  # the file has new names for columns that share one
    return part


def _attach(database: duckdb.DuckDBPyConnection, name: str, path: Path) -> None:
    """Attach the file read-only, under DuckDB's default name for it, which its views may use."""
    try:
        file = str(path.resolve()).replace("'", "''")  # ATTACH takes no expression or parameter
        database.execute(f"ATTACH '{file}' (TYPE duckdb, READ_ONLY)")
    except duckdb.Error as error:
        if any(words in str(error) for words in ("set lock", "handle conflict", "already open")):
            raise InputError(
                f"{name} is locked by a connection that may write to it. Close that connection, "
                "or read a copy of the file"
            ) from None
        raise damaged(name, error) from None
    attached = "SELECT database_name FROM duckdb_databases() WHERE path IS NOT NULL"
    [(catalog,)] = database.execute(attached).fetchall()
    database.execute(f"USE {_identifier(catalog)}")


def _write(database: duckdb.DuckDBPyConnection, query: str, result: Path) -> list[str]:
    """Write the query's result to a Parquet file, and return the names of its columns."""
    statements = database.extract_statements(query)
    only_reads = len(statements) == 1 and statements[0].type in _READING
    if not only_reads or (rows := database.sql(query)) is None:
        raise InputError(
            f"{named('query')} must be one statement that only reads, such as SELECT * FROM events"
        )
    fields = [
        f"#{place}{'::VARCHAR' if str(kind) in _TOO_WIDE_FOR_PARQUET else ''} AS c{place}"
        for place, kind in enumerate(rows.types, 1)
    ]
    rows.project(", ".join(fields)).write_parquet(str(result), use_tmp_file=False)
    return rows.columns


def _tables(database: duckdb.DuckDBPyConnection) -> dict[str, str]:
    """Map the name of each table and view, as a user would write it, to safely quoted SQL."""
    found = database.execute(
        "SELECT table_schema, table_name FROM system.information_schema.tables"
        " WHERE table_catalog = current_database() ORDER BY ALL"
    ).fetchall()
    return {
        f"{schema}.{table}".removeprefix("main."): f"{_identifier(schema)}.{_identifier(table)}"
        for schema, table in found
    }


def _only_table(database: duckdb.DuckDBPyConnection, name: str) -> str:
    """Return a query for the file's only table, or refuse a file with none or several."""
    tables = _tables(database)
    if not tables:
        raise InputError(f"{name} holds no table")
    if len(tables) > 1:
        example = setting("query", f"SELECT * FROM {next(iter(tables))}")
        raise InputError(f"{name} holds {listing(tables)}. Choose the rows, as in {example}")
    return f"FROM {next(iter(tables.values()))}"


def _failure(error: duckdb.Error, name: str, database: duckdb.DuckDBPyConnection) -> Exception:
    """Turn DuckDB's error on a user's query into the exception to raise."""
    if "No space left" in str(error):
        return OSError(errno.ENOSPC, "No space left")
    reason = " ".join(str(error).partition("\n\nLINE")[0].split()).removesuffix(".")
    if isinstance(error, duckdb.PermissionException):
        reason += f". A query may read only what {name} itself holds"
    elif isinstance(error, duckdb.CatalogException):
        reason = reason.partition(" Did you mean")[0].removesuffix("!")
        reason += f". The file holds {listing(_tables(database)) or 'no table'}"
    return InputError(f"the query on {name} failed: {reason}")


def _identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
