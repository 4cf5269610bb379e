"""A mapping from labels to groups, as `twosided groups` writes it or a person has made it.

A *side* is a factor such as the product, and its levels are its *labels*. A mapping has a row for
each label, which names the group that is analysed in that label's place.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from twosided.data.descriptors import label_table
from twosided.errors import InputError
from twosided.storage.spreadsheet import plain_text
from twosided.text.cleaning import clean
from twosided.text.messages import listing, shown

NAMES = ["side", "label", "group"]
# Each label's events and total reward in the rows that its group was learned from.
LEARNED_FROM = ["events", "total"]


def read_mapping(given: Any) -> pd.DataFrame:
    """Read and check a mapping from a file, a DataFrame or the result of `twosided.group`.

    The result has the columns in NAMES and in LEARNED_FROM. The latter are NaN if the mapping lacks
    them.
    """
    name, table = "the mapping", getattr(given, "mapping", given)
    if not isinstance(table, pd.DataFrame):
        name, header, rows = label_table(table, "side", "groups")
        table = pd.DataFrame(rows, columns=header)
        for column in set(NAMES) & set(header):
            table[column] = table[column].map(lambda text: plain_text(clean(text)), "ignore")
    if absent := [column for column in NAMES if column not in table]:
        raise InputError(
            f"{name} has no column {listing(absent)}. A mapping has the columns side, label and "
            "group, as `twosided groups` writes them"
        )
    mapping = table[NAMES].astype("str").reset_index(drop=True)
    if mapping.empty:
        raise InputError(f"{name} has no rows")
    if (is_incomplete := (mapping.isna() | (mapping == "")).any(axis=1)).any():
        raise InputError(f"{name}: row {is_incomplete.argmax() + 1} lacks its side, label or group")
    for column in LEARNED_FROM:
        values = table[column].to_numpy() if column in table else np.full(len(mapping), np.nan)
        mapping[column] = pd.to_numeric(values, errors="coerce").astype(float)
    mapping = mapping.drop_duplicates(NAMES)
    for side, label in mapping.loc[mapping.duplicated(["side", "label"]), NAMES[:2]].to_numpy():
        raise InputError(f"{name} has two groups for the {side} {shown(label)}. Keep one")
    for side, members in mapping.groupby("side"):
        ambiguous = members["label"].isin(members["group"]) & (members["label"] != members["group"])
        for label in members["label"][ambiguous]:
            raise InputError(
                f"{name}: {shown(label)} is both a group of {side} and a member of another group. "
                "Rename the group"
            )
    return mapping


def for_sides(mapping: pd.DataFrame, sides: Mapping[str, str]) -> pd.DataFrame:
    """Keep the mapping's rows that are about a table's sides, under those sides' names.

    `sides` maps each name that a side may go by to the side's own name.
    """
    matching = mapping[mapping["side"].isin(list(sides))]
    if matching.empty:
        raise InputError(
            f"the mapping has groups of {listing(mapping['side'].unique())}, but the sides are "
            f"{listing(sides)}. Give them the same names"
        )
    return matching.assign(side=matching["side"].map(sides))


def groups_by_side(mapping: pd.DataFrame) -> dict[str, list[str]]:
    """Return the sorted names of each side's groups."""
    return {side: sorted(set(rows["group"])) for side, rows in mapping.groupby("side", sort=False)}
