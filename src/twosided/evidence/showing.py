"""A comparison's table as text, and as a figure."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from twosided.answers.page.charts import COLOURS, chart
from twosided.evidence.catalogue import Table


def for_reading(table: pd.DataFrame) -> pd.DataFrame:
    """Each value with half the width of its 95% interval."""
    shown = table.drop(columns="data", errors="ignore").filter(regex="(?<!_low)(?<!_high)$")
    for key in (key for key in shown if f"{key}_high" in table):
        shown[key] = list(map(_text, table[key], table[f"{key}_high"] - table[key]))
    return shown.fillna("").replace("^simulated_(.*)", r"\1 (simulated)", regex=True)


def _text(value: float, half: float) -> str:
    if math.isnan(value):
        return "not run"
    digits = 1 if abs(value) >= 10 else 2 if half > 0.05 else 3
    return f"{value:.{digits}f} ± {half:.{digits}f}"


def figure_of(table: pd.DataFrame, about: Table) -> str:
    """As SVG."""
    with chart((8, 1.3 + 0.14 * len(table) * (1 + len(about.plotted))), done := list[str]()) as own:
        _draw(own, table, about)
    return done[0]


def _draw(figure: Figure, table: pd.DataFrame, about: Table) -> None:
    axes, rows = figure.subplots(), np.arange(len(table))
    offsets = np.linspace(-0.25, 0.25, len(about.plotted))
    for key, offset, colour in zip(about.plotted, offsets, COLOURS, strict=False):
        label = key + " (not run)" * bool(table[key].isna().all())
        axes.hlines(rows + offset, table[f"{key}_low"], table[f"{key}_high"], colour)
        axes.plot(table[key], rows + offset, "o", color=colour, ms=4, label=label)
    if about.even is not None:
        axes.axvline(about.even, color="#999999", linewidth=1, zorder=0)
    axes.set_yticks(rows, for_reading(table).iloc[:, 0])
    axes.set(xlabel=about.axis, ylim=(len(table) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=len(about.plotted), frameon=False)
