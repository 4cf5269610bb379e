"""What is known about labels besides their rewards: read from a table, and turned into features."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from twosided.core.arrays import Flags
from twosided.data.descriptors import UNNAMED, column_values, label_column, label_key, label_table
from twosided.errors import InputError
from twosided.grouping.effects import Features
from twosided.storage.spreadsheet import plain_text
from twosided.text.cleaning import clean
from twosided.text.messages import listing, shown

KNOTS = 5  # of the piecewise linear function of a number
MOST_CODES = 30  # a column with no more different numbers may hold the codes of categories
LEAST_LABELS = 2  # in the log, that must share a category for it to be a feature
SEPARATOR = "|"  # between several categories of one label, as in Crime|Drama


class Attributes(NamedTuple):
    table: pd.DataFrame  # by label. A column holds floats or text, with NaN for a gap
    warnings: list[str]


def read_attributes(given: Any, side: str, labels: Sequence[str]) -> Attributes:
    """Read a side's table of attributes, and match its rows to the log's `labels`.

    The result has a row for each of the log's labels, and then for each further label of the table.
    """
    name, header, rows = label_table(given, side, "attributes")
    place = label_column(name, header, rows, side, labels)
    cells = pd.DataFrame(rows, columns=header, dtype=object).dropna(subset=header[place])
    spelled = {label_key(label): label for label in labels}
    known = set(labels)
    texts = (plain_text(clean(str(label))) for label in cells[header[place]])
    cells.index = [x if x in known else spelled.get(label_key(x), x) for x in texts]
    if header[place] in known and header[place].lower() != side.lower():
        raise InputError(
            f"{name} starts with the label {shown(header[place])}, and so seems to have no header. "
            f"Add a first line with the names of its columns, and call that of the labels {side}"
        )
    shared = len(known.intersection(cells.index))
    if header[place].lower() != side.lower() and 2 * shared <= len(known):
        raise InputError(
            f"{name}: no column holds most of the log's labels, such as {listing(labels[:3])}. "
            f"Call the column of labels {shown(side)}. Found: {listing(header)}"
        )
    if not shared:
        raise InputError(
            f"{name} has none of the log's labels, such as {listing(labels[:3])}. Its own are "
            f"written like {listing(cells.index[:3])}"
        )
    columns = [x for x in header if x != header[place] and not UNNAMED.fullmatch(x)]
    if not columns:
        raise InputError(f"{name} has no column beside the labels. Check its delimiter")
    table, warnings = pd.DataFrame(index=cells.index), []
    for column in columns:
        codes, distinct = pd.factorize(cells[column].astype("str"))
        values, odd, _ = column_values(list(distinct), [])
        kind = "str" if any(isinstance(value, str) for value in values) else float
        table[column] = pd.array([*values, None], dtype=kind)[codes]
        if odd:
            warnings.append(
                f"In {name}, {shown(column)} holds numbers, so {listing(odd, 3)} is taken as a gap."
            )
    table = table[
        (table.index != "") & ~table.reset_index(allow_duplicates=True).duplicated().array
    ]
    for label in table.index[table.index.duplicated()]:
        raise InputError(f"{name} has two different rows for {shown(label)}. Keep one")
    if shared < len(known):
        warnings.append(
            f"{len(known) - shared:,} of the {len(known):,} labels of {side} have no row in "
            f"{name}, and are grouped by their rewards alone."
        )
    return Attributes(table.reindex([*labels, *sorted(set(table.index) - known)]), warnings)


def features_of(attributes: pd.DataFrame, is_logged: Flags) -> Features | None:
    """Encode the attributes as a sparse design matrix, or return None if it has no column.

    Only the labels that have rewards, which `is_logged` marks, decide which features there are.
    """
    blocks = [
        block
        for _, values in attributes.items()
        for block in _blocks(values.reset_index(drop=True), is_logged)
        if block.shape[1]
    ]
    if not blocks:
        return None
    origins = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return Features(sparse.hstack(blocks, format="csr"), origins)


def categories_of(values: pd.Series) -> pd.Series:
    """An entry for each category of each label, under the label's index."""
    parts = values.dropna().str.split(SEPARATOR, regex=False).explode().str.strip()
    return parts[parts != ""]


def _blocks(values: pd.Series, is_logged: Flags) -> Iterator[Any]:
    """Yield the blocks of feature columns for one attribute. Each gets a prior of its own.

    Text gives an indicator for each category. A number gives a piecewise linear basis and, if it
    has few distinct values, an indicator for each. The last block indicates a missing value.
    """
    if values.dtype != float:
        yield _indicators(categories_of(values), is_logged)
    elif (logged := values[is_logged].dropna()).nunique() > 1:
        if logged.nunique() <= MOST_CODES:
            yield _indicators(values.dropna(), is_logged)
        knots = np.unique(np.quantile(logged, np.linspace(0, 1, KNOTS)))
        hats = [np.interp(values, knots, row) for row in np.eye(knots.size)]
        yield sparse.csr_array(np.nan_to_num(np.column_stack(hats)))
    yield _indicators(values.isna()[values.isna()], is_logged)


def _indicators(categories: pd.Series, is_logged: Flags) -> Any:
    """Return a 0/1 column for each category that at least `LEAST_LABELS` logged labels have."""
    labels = categories.index.to_numpy(np.int64)
    codes, names = pd.factorize(categories, sort=True)
    matrix = sparse.csc_array((np.ones(codes.size), (labels, codes)), (is_logged.size, len(names)))
    return matrix[:, np.flatnonzero(is_logged @ matrix >= LEAST_LABELS)]
