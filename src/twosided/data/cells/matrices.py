"""Ready-made matrices, long or wide, in place of events."""

from collections.abc import Iterator

import pandas as pd

from twosided.data.cells.observed import GROUP_COLUMNS, Observed
from twosided.data.cells.rules import named_split
from twosided.data.reading.formats.detect import open_parts
from twosided.data.reading.formats.part import Part, Record
from twosided.data.reading.messages import shown
from twosided.data.reading.source import Matrices, Source
from twosided.data.reading.table import Table
from twosided.data.reading.values import label, number
from twosided.data.reading.workspace import Workspace, open_workspace
from twosided.data.spec import MAX_GROUPS, SPLITS
from twosided.errors import InputError

_MAX_ENTRIES = 2 * MAX_GROUPS**2
_TOO_LARGE = f"passes the limit of {MAX_GROUPS} × {MAX_GROUPS} cells. Merge rows or columns"


class _Melted(Part):
    """A wide matrix, with row labels in its first column, as one record for each cell."""

    def __init__(self, wide: Part) -> None:
        super().__init__(wide.name, wide.path, wide.reading)
        self.header, self._wide = ["row", "col", "value"], wide
        self.unit, self.typed, self.usual_decimal = wide.unit, wide.typed, wide.usual_decimal

    def records(self, positions: list[int]) -> Iterator[Record]:
        cols = self._wide.header[1:]
        rows = self._wide.records(list(range(len(cols) + 1)))
        for count, (line, (row, *values)) in enumerate(rows, 1):
            if len(cols) > MAX_GROUPS or count > 2 * MAX_GROUPS:
                raise InputError(f"{self.name} {_TOO_LARGE}")
            for col, value in zip(cols, values, strict=True):
                yield line, [(row, col, value)[position] for position in positions]


def observe_matrices(ready: Matrices) -> Observed:
    sources = {None: ready.table, "historical": ready.historical, "test": ready.test}
    with open_workspace() as space:
        frames = [_read(ready, source, split, space) for split, source in sources.items() if source]
    name = ", ".join(path for source in sources.values() if source for path in source.paths)
    cells = pd.concat(frames, ignore_index=True)

    left_out = {}
    for column in ("row", "col", "split", "n", "mean"):
        absent = cells[column].isna()
        if events := int(cells["n"][absent].fillna(1).sum()):
            left_out[f"no value in {getattr(ready, column)}"] = events
        cells = cells[~absent]
    cells = cells[cells["n"] > 0].astype({"n": "int64"})
    cells = cells.sort_values(["split", "row", "col"], ignore_index=True)

    members = []
    for side in ("row", "col"):
        counts = cells.groupby([side, "split"])["n"].sum().unstack(fill_value=0)
        if len(counts) > MAX_GROUPS:
            raise InputError(f"{name} {_TOO_LARGE}")
        counts = counts.reindex(columns=list(SPLITS), fill_value=0)
        members += [(side, group, group, *pair) for group, *pair in counts.itertuples()]
    groups = pd.DataFrame(members, columns=GROUP_COLUMNS)
    return Observed(name, cells, groups, left_out, counted=ready.n is not None)


def _read(ready: Matrices, source: Source, split: str | None, space: Workspace) -> pd.DataFrame:
    if ready.layout == "wide":
        table = Table([_Melted(part) for part in open_parts(source, [], space)], source, space)
        row, col, mean = names = ["row", "col", "value"]
    else:
        row, col, mean = ready.row, ready.col, ready.mean
        optional = (ready.n, ready.sd, None if split else ready.split)
        names = [row, col, mean, *filter(None, optional)]
        table = Table.open(source, names, space)
    table.load(names)
    fields = {
        "split": f"'{split}'",
        "row": label(table[row]),
        "col": label(table[col]),
        "n": "1::DOUBLE",
        "mean": number(table[mean]),
        "sd": "NULL::DOUBLE",
    }
    if not split:
        fields["split"] = f"['historical', 'test'][1 + ({named_split(table[ready.split])})::INT]"
    if ready.n:
        n, refusal = number(table[ready.n]), table[ready.n].refusal("is not a count. Correct it")
        fields["n"] = (
            f"CASE WHEN {n} % 1 > 0 OR {n} NOT BETWEEN 0 AND 1e12 THEN {refusal} ELSE {n} END"
        )
    if ready.sd:
        sd, refusal = number(table[ready.sd]), table[ready.sd].refusal("is negative. Correct it")
        fields["sd"] = f"CASE WHEN {sd} < 0 THEN {refusal} ELSE {sd} END"
    select = ", ".join(f'{sql} AS "{name}"' for name, sql in fields.items())
    space.run(
        f"CREATE OR REPLACE TABLE entries AS SELECT {select} "
        f"FROM {table.view} LIMIT {_MAX_ENTRIES + 1}"
    )
    cells = space.database.execute("FROM entries").df()
    if len(cells) > _MAX_ENTRIES:
        raise InputError(f"{table.name} {_TOO_LARGE}")
    keys = cells[["split", "row", "col"]].dropna()
    if len(repeated := keys[keys.duplicated()]):
        _, first, second = repeated.iloc[0]
        raise InputError(
            f"{table.name} has the cell ({shown(first)}, {shown(second)}) more than once. "
            "Keep one value for each cell or, if these are events, give the file as events"
        )
    return cells
