"""Reading Parquet files."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from twosided.data.reading.formats.part import Part, SqlRows
from twosided.data.reading.formats.spelling import float_text, time_text
from twosided.data.reading.source import Reading
from twosided.text.messages import damaged


class Parquet(Part):
    """A Parquet file, which only DuckDB scans."""

    unit = "row"

    def __init__(self, name: str, path: Path, reading: Reading) -> None:
        super().__init__(name, path, reading)
        try:
            with path.open("rb") as stream:
                schema = pq.ParquetFile(stream).schema_arrow
        except (pa.ArrowException, OSError) as error:
            raise damaged(name, error) from None
        self.header = schema.names
        self._types = [t.value_type if pa.types.is_dictionary(t) else t for t in schema.types]

    def scan(self, positions: list[int], file: str) -> SqlRows:
        aliases = ", ".join(f"c{i}" for i in range(len(self.header)))
        return SqlRows(
            f"read_parquet({file}, hive_partitioning = false, binary_as_string = true) "
            f"AS part({aliases})",
            [f"c{position}" for position in positions],
        )

    def text(self, field: str, position: int) -> str:
        kind, text = self._types[position], f"{field}::VARCHAR"
        if pa.types.is_floating(kind):
            # By way of its own digits, a 32-bit 0.1 does not become 0.10000000149.
            return float_text(f"{field if kind == pa.float64() else text}::DOUBLE", self.decimal)
        if pa.types.is_timestamp(kind):
            return time_text(field)
        return f"replace({text}, '.', '{self.decimal}')" if pa.types.is_decimal(kind) else text

    def number_kind(self, position: int) -> str | None:
        kind = self._types[position]
        return "BIGINT" if pa.types.is_integer(kind) else "DOUBLE" if kind == pa.float64() else None
