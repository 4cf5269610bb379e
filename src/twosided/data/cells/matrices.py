"""Reading ready-made matrices of means, in long or wide form, in place of a log of events.

A matrix has a mean reward for each *cell*, which is a row label with a column label. A study needs
two matrices, its *splits*: it tunes policies on the historical one and scores them on the test one.
The long form has a line for each cell, and the wide form is laid out as the matrix itself.
"""

import pandas as pd

from twosided.core.assumptions import labels_like_totals
from twosided.data.cells.lookalikes import common_spellings
from twosided.data.cells.observed import GROUP_COLUMNS, Observed
from twosided.data.cells.rules import named_split, size_value
from twosided.data.cells.totals import find_totals
from twosided.data.columns import WIDE_HEADING, WIDE_LABEL, WIDE_VALUE
from twosided.data.reading.numbers import count, number
from twosided.data.reading.source import Matrices, Source
from twosided.data.reading.table import FileTable
from twosided.data.reading.values import label
from twosided.data.reading.wide import WideTable
from twosided.data.reading.workspace import Workspace, open_workspace
from twosided.data.spec import SPLITS
from twosided.data.terms import MAX_GROUPS
from twosided.errors import InputError
from twosided.text.messages import shown

_MAX_ENTRIES = 2 * MAX_GROUPS**2
_TOO_LARGE = f"passes the limit of {MAX_GROUPS} × {MAX_GROUPS} cells. Merge rows or columns"


def observe_matrices(
    matrices: Matrices, merge_labels: bool = False, keep_totals: bool = False
) -> Observed:
    """Return the cells of the matrices, without total rows and entries that lack a value."""
    sources = {None: matrices.table, "historical": matrices.historical, "test": matrices.test}
    with open_workspace() as space:
        frames = [
            _read(matrices, source, split, space) for split, source in sources.items() if source
        ]
    name = ", ".join(path for source in sources.values() if source for path in source.paths)
    cells = pd.concat(frames, ignore_index=True)

    left_out: dict[str, int] = {}
    if not keep_totals:
        sums = cells.assign(total=(cells["mean"] * cells["n"]).fillna(0), records=1)
        totals = find_totals(sums, ["row", "col"], counted=matrices.n is not None)
        left_out |= {totals.reason: int(totals.is_total.sum())} if totals.names else {}
        cells = cells[~totals.is_total]
        if totals.doubtful:
            space.assume(labels_like_totals(totals.doubtful), "warning", name)
    for side in ("row", "col"):
        spellings, notes, lookalikes_apart = common_spellings(
            dict(cells.groupby(side)["n"].sum()), side, merge_labels
        )
        cells = cells.replace({side: spellings})
        space.notes += notes
        if lookalikes_apart:
            space.assume(lookalikes_apart, "warning")
    _check_once(cells, name)
    for column in ("row", "col", "split", "n", "mean"):
        absent = cells[column].isna()
        if events := int(cells["n"][absent].fillna(1).sum()):
            left_out[f"no value in {getattr(matrices, column)}"] = events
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
    has_counts = matrices.n is not None
    return Observed(name, cells, groups, left_out, counted=has_counts, notes=tuple(space.notes))


def _read(matrices: Matrices, source: Source, split: str | None, space: Workspace) -> pd.DataFrame:
    """Read one file into the columns split, row, col, n, mean and sd.

    `split` names the split that the whole file belongs to, or is None if a column gives it.
    """
    if matrices.layout == "wide":
        table: FileTable = WideTable.open(source, [], space)
        row, col, mean = names = [WIDE_LABEL, WIDE_HEADING, WIDE_VALUE]
    else:
        row, col, mean = matrices.row, matrices.col, matrices.mean
        optional = (matrices.n, matrices.sd, None if split else matrices.split)
        names = [row, col, mean, *filter(None, optional)]
        table = FileTable.open(source, names, space)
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
        fields["split"] = f"['historical', 'test'][1 + ({named_split(table[matrices.split])})::INT]"
    if matrices.n:
        fields["n"] = count(table[matrices.n])
    if matrices.sd:
        fields["sd"] = size_value(table[matrices.sd])
    select = ", ".join(f'{sql} AS "{name}"' for name, sql in fields.items())
    cells = space.frame(f"SELECT {select} FROM {table.view} LIMIT {_MAX_ENTRIES + 1}")
    if len(cells) > _MAX_ENTRIES:
        raise InputError(f"{table.name} {_TOO_LARGE}")
    return cells


def _check_once(cells: pd.DataFrame, name: str) -> None:
    """Refuse matrices that list a cell twice in one split."""
    keys = cells[["split", "row", "col"]].dropna()
    if len(repeated := keys[keys.duplicated()]):
        _, first, second = repeated.iloc[0]
        raise InputError(
            f"{name} has the cell ({shown(first)}, {shown(second)}) more than once. "
            "Keep one value for each cell or, if these are events, give the file as events"
        )
