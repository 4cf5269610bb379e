"""Stores the descriptors of a log's labels in a table with a row for each label and descriptor.

A *side* is a factor of the log, and its *labels* are its levels. A *descriptor* is a known property
of each label, such as a solvent's polarity.
"""

from typing import Any

import pandas as pd

from twosided.core.arrays import Floats
from twosided.core.descriptors import Described, as_numbers
from twosided.studies.logs.cells import labels_of

TYPES = {"side": "str", "label": "str", "descriptor": "str", "number": float, "category": "str"}


def table_of(descriptors: dict[str, Described]) -> pd.DataFrame:
    """Return the descriptors as a table. Text goes into `category`, and the rest into `number`."""
    rows = [
        (side, label, name, *((None, value) if isinstance(value, str) else (value, None)))
        for side, described in descriptors.items()
        for label, values in described["rows"].items()
        for name, value in zip(described["columns"], values, strict=True)
    ]
    return pd.DataFrame(rows, columns=list(TYPES)).astype(TYPES)


def from_table(table: pd.DataFrame) -> dict[str, Described]:
    """Return the descriptors by side, from a table that `table_of` made."""
    values = table["category"].astype(object).fillna(table["number"])
    table, descriptors = table.assign(value=values.astype(object).where(values.notna(), None)), {}
    for side, side_rows in table.groupby("side", sort=False):
        rows = {
            label: part.tolist() for label, part in side_rows.groupby("label", sort=False)["value"]
        }
        descriptors[side] = Described(
            columns=side_rows["descriptor"].unique().tolist(), rows=rows, notes=[]
        )
    return descriptors


def numbers_of(cells: pd.DataFrame, table: pd.DataFrame, spec: dict[str, Any]) -> dict[int, Floats]:
    """Return the descriptors and the order of labels as policies take them: as arrays by axis."""
    return as_numbers(labels_of(cells), from_table(table), spec["ordered"])
