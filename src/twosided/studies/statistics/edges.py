"""Finds where tuning chose a value on the edge of its grid, beyond which a better one may lie.

A *setting* is one choice of a policy's arguments, and the *grid* is the settings that tuning tried.
"""

import json
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import pandas as pd

from twosided.studies.statistics.selection import RUN_KEYS

Setting = Mapping[str, Any]


def edges(chosen: Setting, tried: Iterable[Setting]) -> str:
    """Name the chosen arguments that lie on an edge, as in "lowest forced, highest resolution".

    An argument is compared among the tried settings that differ from the chosen one in nothing
    else, if there are any, and otherwise among all. A chosen 0 is no lower edge, since nothing lies
    below it. None stands for no limit, as in LRB's `submatrix`, and so lies above all numbers.
    """
    settings, phrases = list(tried), []
    for key, value in chosen.items():
        others = [
            setting for setting in settings if _orderable_value(setting, key) not in (None, value)
        ]
        if _orderable_value(chosen, key) in (None, math.inf) or not others:
            continue
        neighbours = [
            setting for setting in others if _without(setting, key) == _without(chosen, key)
        ]
        sizes = [_orderable_value(setting, key) for setting in neighbours or others]
        if value != 0 and all(size > value for size in sizes):
            phrases.append(f"lowest {key}")
        elif all(size < value for size in sizes):
            phrases.append(f"highest {key}")
    return ", ".join(phrases)


def with_edges(selected: pd.DataFrame, tuning: pd.DataFrame) -> pd.DataFrame:
    """Add the column `edge` to the selected settings. Both tables have JSON in `params`."""
    tried = tuning.groupby(RUN_KEYS)["params"].unique()
    edge_texts = [
        edges(json.loads(params), map(json.loads, tried[tuple(keys)]))
        for *keys, params in selected[[*RUN_KEYS, "params"]].itertuples(index=False)
    ]
    return selected.assign(edge=edge_texts)


def _orderable_value(setting: Setting, key: str) -> Any:
    """Return the argument as a number that can be compared, or None if it has no order."""
    value = setting.get(key, False)
    if value is None:
        return math.inf
    return value if isinstance(value, Real) and not isinstance(value, bool) else None


def _without(setting: Setting, key: str) -> dict[str, str]:
    """Return the setting's other arguments, as text that can be compared for equality."""
    return {other: repr(value) for other, value in setting.items() if other != key}
