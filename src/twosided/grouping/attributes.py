"""What is known about labels besides their rewards: read from a table, and turned into features.

A *side* is a factor of the log, such as the user, and its *labels* are its levels. An *attribute*
is a column of facts about the labels, such as a user's age. The *features* are the columns of the
design matrix that encodes the attributes. A *gap* is a missing value.
"""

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


def read_attributes(user_table: Any, side: str, labels: Sequence[str]) -> Attributes:
    """Read a side's table of attributes, and match its rows to the log's `labels`.

    The result has a row for each of the log's labels, and then for each further label of the table.
    """
    name, header, rows = label_table(user_table, side, "attributes")
    label_column_index = label_column(name, header, rows, side, labels)
    raw_table = pd.DataFrame(rows, columns=header, dtype=object).dropna(
        subset=header[label_column_index]
    )
    label_of_key = {label_key(label): label for label in labels}
    logged_labels = set(labels)
    texts = (plain_text(clean(str(label))) for label in raw_table[header[label_column_index]])
    raw_table.index = [
        x if x in logged_labels else label_of_key.get(label_key(x), x) for x in texts
    ]
    if (
        header[label_column_index] in logged_labels
        and header[label_column_index].lower() != side.lower()
    ):
        raise InputError(
            f"{name} starts with the label {shown(header[label_column_index])}, and so seems to "
            f"have no header. Add a first line with the names of its columns, and call that of the "
            f"labels {side}"
        )
    shared_count = len(logged_labels.intersection(raw_table.index))
    if header[label_column_index].lower() != side.lower() and 2 * shared_count <= len(
        logged_labels
    ):
        raise InputError(
            f"{name}: no column holds most of the log's labels, such as {listing(labels[:3])}. "
            f"Call the column of labels {shown(side)}. Found: {listing(header)}"
        )
    if not shared_count:
        raise InputError(
            f"{name} has none of the log's labels, such as {listing(labels[:3])}. Its own are "
            f"written like {listing(raw_table.index[:3])}"
        )
    columns = [x for x in header if x != header[label_column_index] and not UNNAMED.fullmatch(x)]
    if not columns:
        raise InputError(f"{name} has no column beside the labels. Check its delimiter")
    table, warnings = pd.DataFrame(index=raw_table.index), []
    for column in columns:
        codes, distinct_values = pd.factorize(raw_table[column].astype("str"))
        values, non_numbers, _ = column_values(list(distinct_values), [])
        dtype = "str" if any(isinstance(value, str) for value in values) else float
        table[column] = pd.array([*values, None], dtype=dtype)[codes]
        if non_numbers:
            warnings.append(
                f"In {name}, {shown(column)} holds numbers, so {listing(non_numbers, 3)} is taken "
                "as a gap."
            )
    table = table[
        (table.index != "") & ~table.reset_index(allow_duplicates=True).duplicated().array
    ]
    for label in table.index[table.index.duplicated()]:
        raise InputError(f"{name} has two different rows for {shown(label)}. Keep one")
    if shared_count < len(logged_labels):
        warnings.append(
            f"{len(logged_labels) - shared_count:,} of the {len(logged_labels):,} labels of {side} "
            f"have no row in {name}, and are grouped by their rewards alone."
        )
    return Attributes(table.reindex([*labels, *sorted(set(table.index) - logged_labels)]), warnings)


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
    block_of_column = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    return Features(sparse.hstack(blocks, format="csr"), block_of_column)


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
    elif (logged_values := values[is_logged].dropna()).nunique() > 1:
        if logged_values.nunique() <= MOST_CODES:
            yield _indicators(values.dropna(), is_logged)
        knots = np.unique(np.quantile(logged_values, np.linspace(0, 1, KNOTS)))
        hat_functions = [np.interp(values, knots, row) for row in np.eye(knots.size)]
        yield sparse.csr_array(np.nan_to_num(np.column_stack(hat_functions)))
    yield _indicators(values.isna()[values.isna()], is_logged)


def _indicators(categories: pd.Series, is_logged: Flags) -> Any:
    """Return a 0/1 column for each category that at least `LEAST_LABELS` logged labels have."""
    labels = categories.index.to_numpy(np.int64)
    codes, names = pd.factorize(categories, sort=True)
    matrix = sparse.csc_array((np.ones(codes.size), (labels, codes)), (is_logged.size, len(names)))
    return matrix[:, np.flatnonzero(is_logged @ matrix >= LEAST_LABELS)]
