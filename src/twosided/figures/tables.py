"""Chooses the rows and columns of the printed tables, and formats their numbers and CSV files.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. T is the
horizon, f is LRB's number of forced (random) samples, and h is its filtering resolution: LRB keeps
the arms whose estimates lie within h / 2 of the best. An *artifact* is a stored table of results. A
*reading* is one way to settle the details that the paper's text leaves open.
"""

import json
import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from twosided.storage.spreadsheet import safe_text

# The variants of LRB that the table `variants` compares with the default one.
VARIANTS = ["lrb-rho", "lrb-thompson"]


def display_table(name: str, read: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
    """Return the table of that name, from the study's artifacts, which `read` opens by name."""
    if name == "readings":
        return _matches_by_reading(read("scores"))
    if name == "synth_fig":
        return _best_settings(read("selected"), read("regret"), read("tuning"))
    table = read({"variants": "summary", "by_policy": "regret"}.get(name, name))
    if name in ("regret", "by_policy"):
        return table.drop(columns=[*table.filter(regex="^regret_(forced|targeted)_")])
    if name == "variants":
        table = table[table["policy"].isin(VARIANTS) & (table["baseline"] == "lrb-default")]
    if name in ("summary", "variants", "selected"):
        unshown = [*table.filter(regex="^regret_(forced|targeted)_")]
        if table["problem"].nunique() < 2:
            unshown.append("problem")
        table = table.drop(columns=unshown, errors="ignore").sort_values("horizon", kind="stable")
    integer_types = {key: "Int64" for key in ("m", "f", "horizon", "trials") if key in table}
    return table.astype(integer_types)


def _best_settings(
    selected: pd.DataFrame, regret: pd.DataFrame, tuning: pd.DataFrame
) -> pd.DataFrame:
    """Return each policy's best setting at each horizon, with the grid that it was chosen from.

    It has two regrets: on the tuning trials that chose it (`_same`), and on fresh ones (`_fresh`).
    """
    keys, means = ["policy", "horizon"], ["regret_mean", "regret_ci95"]
    table = selected[[*keys, "f", "h", *means]].merge(
        regret[[*keys, *means]], on=keys, suffixes=("_same", "_fresh")
    )
    grids = [
        {"policy": policy, "horizon": horizon, **_grid(tried)}
        for (policy, horizon), tried in tuning.groupby(keys)
    ]
    table = table.merge(selected[[*keys, "c", "params", "edge"]]).merge(pd.DataFrame(grids))
    return table.sort_values("horizon", kind="stable")


def _grid(tried: pd.DataFrame) -> dict[str, str]:
    """List the values of f, of h and of all varied arguments that a policy's tuning tried."""
    settings = pd.DataFrame(map(json.loads, tried["params"])).map(str)
    varied = (key for key in settings if settings[key].nunique() > 1)
    other = "; ".join(f"{key}: {', '.join(settings[key].unique())}" for key in varied)
    return {
        "grid_f": _values_as_text(tried["f"]),
        "grid_h": _values_as_text(tried["h"]),
        "grid_other": other,
    }


def _values_as_text(column: pd.Series) -> str:
    """List the column's distinct values. A long, evenly spaced run becomes "10 to 300 by 10"."""
    values = sorted(column.dropna().unique())
    if len(values) > 12 and pd.Series(values).diff().nunique() == 1:
        return f"{values[0]:g} to {values[-1]:g} by {values[1] - values[0]:g}"
    return ", ".join(map(cell_text, values))


def _matches_by_reading(scores: pd.DataFrame) -> pd.DataFrame:
    """Count, for each reading of the paper, how many of the paper's numbers and choices it matches.

    `median_miss` is the median distance from the paper's numbers in percent, leaving out choices
    from a grid and upper limits.
    """
    is_choice, keys = scores["kind"] == "choice", [scores["of"], scores["reading"]]
    counts = {
        "numbers": ~is_choice,
        "within_tolerance": ~is_choice & scores["within"],
        "reproduced": ~is_choice & (scores["verdict"] == "reproduced"),
        "choices": is_choice,
        "matching": is_choice & scores["within"],
    }
    table = pd.DataFrame(counts).groupby(keys, sort=False).sum()
    misses = scores["miss"].abs().where(~is_choice & (scores["kind"] != "at_most"))
    table.insert(3, "median_miss", misses.groupby(keys).median().round(1))
    return table.reset_index()


def cell_text(value: Any) -> str:
    """Format a float to four significant digits, or as a whole number from 1000 on. NaN is ""."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def rounded(value: float, half: float) -> str:
    """Format a value to the decimals that show one or two digits of its interval's half width."""
    if not (half > 1e-9 * abs(value) and half > 1e-9):
        return cell_text(float(value)) if abs(value) > 1e-9 else "0"
    digits = max(math.ceil(math.log10(3 / half)), 0)
    # Adding 0.0 turns −0 into 0.
    return f"{round(value, digits) + 0.0:.{digits}f}"


def as_csv(table: pd.DataFrame) -> bytes:
    """Return the table as CSV, escaping text that a spreadsheet would run as a formula."""
    texts = table.select_dtypes(["object", "str"])
    safe = {key: texts[key].map(safe_text, na_action="ignore") for key in texts}
    return table.assign(**safe).to_csv(index=False, lineterminator="\n").encode()
