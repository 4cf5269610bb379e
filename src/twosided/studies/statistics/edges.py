"""Whether tuning chose a value on the edge of its grid, beyond which a better one may lie."""

import json
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import pandas as pd

from twosided.studies.statistics.selection import CONTEST

Setting = Mapping[str, Any]


def edges(chosen: Setting, tried: Iterable[Setting]) -> str:
    """The chosen numbers that no tried one lies beyond, as in "lowest forced, highest resolution".

    An argument is compared among the settings that differ from the chosen one in nothing else,
    where there are any. 0 is taken for the lowest value that there is. None stands for no limit, as
    in LRB's `submatrix`, and so lies above all numbers.
    """
    settings, found = list(tried), []
    for key, value in chosen.items():
        others = [setting for setting in settings if _size(setting, key) not in (None, value)]
        if _size(chosen, key) in (None, math.inf) or not others:
            continue
        in_line = [setting for setting in others if _without(setting, key) == _without(chosen, key)]
        sizes = [_size(setting, key) for setting in in_line or others]
        if value != 0 and all(size > value for size in sizes):
            found.append(f"lowest {key}")
        elif all(size < value for size in sizes):
            found.append(f"highest {key}")
    return ", ".join(found)


def with_edges(selected: pd.DataFrame, tuning: pd.DataFrame) -> pd.DataFrame:
    """The selected settings with the column `edge`. Both tables hold settings as JSON."""
    tried = tuning.groupby(CONTEST)["params"].unique()
    found = [
        edges(json.loads(params), map(json.loads, tried[tuple(contest)]))
        for *contest, params in selected[[*CONTEST, "params"]].itertuples(index=False)
    ]
    return selected.assign(edge=found)


def _size(setting: Setting, key: str) -> Any:
    """The argument as a number that can be compared, or None if it has no order."""
    value = setting.get(key, False)
    if value is None:
        return math.inf
    return value if isinstance(value, Real) and not isinstance(value, bool) else None


def _without(setting: Setting, key: str) -> dict[str, str]:
    return {other: repr(value) for other, value in setting.items() if other != key}
