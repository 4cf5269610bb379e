"""Adds the keys that a comparison sweeps to its results, as columns.

A *comparison* is a user's study of several policies. It *sweeps* a key, such as `noise_sd`, by
running one problem for each of that key's values.
"""

from typing import Any

import pandas as pd


def with_swept(table: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    """Return the table with a column for each swept key.

    `settings["swept"]`, if the study has it, pairs each key with its value by problem. A key
    without values is the horizon, which the table has already.
    """
    columns = {
        key: table["problem"].map(values) if values else table["horizon"]
        for key, values in settings.get("swept", [])
    }
    return table.assign(**columns)
