"""A comparison's table as text, and as a figure."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from twosided.answers.page.charts import COLOURS, chart
from twosided.evidence.catalogue import Table

PEERS = "TPE", "BayBE", "Vowpal Wabbit"


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """Each value with its 95% interval. The first column says what is simulated."""
    shown = table.filter(regex="^[^a-z].*(?<!_low)(?<!_high)$|^[A-Z]$")
    for key in (key for key in shown if f"{key}_high" in table):
        ends = table[[key, f"{key}_low", f"{key}_high"]].to_numpy()
        peer = key.endswith(PEERS) or bool(shown.iloc[:, 0].isin(PEERS).any())
        shown[key] = ["not run" * peer if math.isnan(own[0]) else _text(*own) for own in ends]
    first, simulated = shown.columns[0], table["data"] == "simulated"
    shown[first] = shown[first].str.replace("_", " ")
    if simulated.all():
        return shown.rename(columns={first: f"{first} (simulated)"}).fillna("")
    shown.loc[simulated, first] += " (simulated)"
    return shown.fillna("")


def _text(value: float, low: float, high: float) -> str:
    half = (high - low) / 2
    digits = 0 if half >= 3 or not half else 1 if half >= 0.3 else 2 if half >= 0.03 else 3
    return f"{value:.{digits}f}" + f" ± {half:.{digits}f}" * bool(half)


def figure_of(table: pd.DataFrame, about: Table) -> str:
    """As SVG."""
    with chart((8, 1.3 + 0.1 * len(table) * (1 + len(about.plotted))), done := list[str]()) as own:
        _draw(own, table, about)
    return done[0]


def _draw(figure: Figure, table: pd.DataFrame, about: Table) -> None:
    axes, rows, count = figure.subplots(), np.arange(len(table)), len(about.plotted)
    offsets = (np.arange(count) - (count - 1) / 2) * 0.7 / count
    for key, offset, colour in zip(about.plotted, offsets, COLOURS, strict=False):
        label = key + " (not run)" * bool(key in PEERS and table[key].isna().all())
        axes.hlines(rows + offset, table[f"{key}_low"], table[f"{key}_high"], colour)
        axes.plot(table[key], rows + offset, "o", color=colour, ms=4, label=label)
    if about.even is not None:
        axes.axvline(about.even, color="#999999", linewidth=1, zorder=0)
    names = (shown := for_reading(table)).iloc[:, 0]
    axes.set_yticks(rows, names if names.is_unique else names + ", " + shown.iloc[:, 1])
    axes.set(xlabel=about.axis, ylabel=shown.columns[0], ylim=(len(table) - 0.5, -0.5))
    if count > 1:
        figure.legend(loc="outside upper center", ncols=count, frameon=False)
