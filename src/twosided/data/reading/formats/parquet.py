"""Parquet."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from twosided.data.reading.formats.part import Part, Record
from twosided.data.reading.source import Reading
from twosided.errors import InputError


class Parquet(Part):
    unit = "row"

    def __init__(self, name: str, path: Path, reading: Reading) -> None:
        super().__init__(name, path, reading)
        with self._open() as file:
            self.header, self._types = file.schema_arrow.names, file.schema_arrow.types

    def records(self, positions: list[int]) -> Iterator[Record]:
        names = [self.header[position] for position in positions]
        line = 0
        with self._open() as file:
            for batch in file.iter_batches(columns=list(dict.fromkeys(names))):
                for values in zip(*(self._values(batch[name]) for name in names), strict=True):
                    line += 1
                    yield line, [self.text(value) for value in values]

    def scan(self, positions: list[int], file: str) -> tuple[str, list[str]] | None:
        if self.decimal != ".":
            return None
        aliases = ", ".join(f"c{i}" for i in range(len(self.header)))
        return (
            f"read_parquet({file}, hive_partitioning = false, binary_as_string = true) "
            f"AS part({aliases})",
            [f"c{position}" for position in positions],
        )

    def is_numeric(self, position: int) -> bool:
        kind = self._types[position]
        return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))

    def _values(self, column: pa.Array) -> list:
        if pa.types.is_binary(column.type):
            column = column.cast(pa.string())
        elif pa.types.is_decimal(column.type):
            return [v and v.replace(".", self.decimal) for v in column.cast("string").to_pylist()]
        return list(column.to_pylist())

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        try:
            with self.path.open("rb") as stream:
                yield pq.ParquetFile(stream)
        except (pa.ArrowException, OSError) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(
                f"{self.name} is cut short or damaged ({reason}). Copy or export it again"
            ) from None
