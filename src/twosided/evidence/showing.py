"""Turns a stored table of the evidence into text for a reader, and into a plot."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from twosided.answers.page.charts import COLOURS, chart
from twosided.evidence.catalogue import PageSection
from twosided.evidence.headings import HEADINGS

PEERS = "TPE", "BayBE", "Vowpal Wabbit"  # other libraries, which run only if they are installed
NOT_RUN = "not run"


def for_reading(table: pd.DataFrame, name: str = "") -> pd.DataFrame:
    """Return a table as text, with each value and its 95% interval in one entry.

    The columns get the headings of the table with that `name`; without a name they keep their
    stored ones. A column that starts in lower case is only for the plot, and is left out, unless it
    names a policy such as ss-Greedy. The first column marks what is simulated: in its heading if
    all rows are, and otherwise in each such row.
    """
    shown = table.filter(regex="^(?:ss-|[^a-z]).*(?<!_low)(?<!_high)$")
    for key in (key for key in shown if f"{key}_high" in table):
        intervals = table[[key, f"{key}_low", f"{key}_high"]].to_numpy()
        has_peer = key.endswith(PEERS) or bool(shown.iloc[:, 0].isin(PEERS).any())
        missing = NOT_RUN if has_peer else ""
        shown[key] = [missing if math.isnan(each[0]) else _text(*each) for each in intervals]
    first, simulated = shown.columns[0], table["data"] == "simulated"
    shown[first] = shown[first].str.replace("_", " ")
    headings = dict(HEADINGS.get(name, {}))
    if simulated.all():
        headings[first] = f"{headings.get(first, first)} (simulated)"
    else:
        shown.loc[simulated, first] += " (simulated)"
    return shown.rename(columns=headings).fillna("")


def _text(value: float, low: float, high: float) -> str:
    """Write "value ± half the interval", with as many decimals as that half warrants."""
    half = (high - low) / 2
    if not half:
        return f"{value:.0f}"
    digits = 0 if half >= 3 else 1 if half >= 0.3 else 2 if half >= 0.03 else 3
    return f"{value:.{digits}f} ± {half:.{digits}f}"


def figure_of(table: pd.DataFrame, section: PageSection, name: str = "") -> str:
    """Plot the section's columns of the table with that name, and return the plot as SVG."""
    series = len(section.plotted)
    legend_height = 0.22 * series if series > 1 else 0
    height = 1.3 + 0.1 * len(table) * (1 + series) + legend_height  # in inches
    with chart((8, height), finished := list[str]()) as figure:
        _draw(figure, table, section, name)
    return finished[0]


def _draw(figure: Figure, table: pd.DataFrame, section: PageSection, name: str) -> None:
    """Draw a line of the plot for each row, with a dot and an interval for each plotted column."""
    axes, rows, series = figure.subplots(), np.arange(len(table)), len(section.plotted)
    offsets = (np.arange(series) - (series - 1) / 2) * 0.7 / series
    for key, offset, colour in zip(section.plotted, offsets, COLOURS, strict=False):
        label = HEADINGS.get(name, {}).get(key, key)
        if key in PEERS and table[key].isna().all():
            label += f": {NOT_RUN}"
        axes.hlines(rows + offset, table[f"{key}_low"], table[f"{key}_high"], colour)
        axes.plot(table[key], rows + offset, "o", color=colour, ms=4, label=label)
    if section.reference is not None:
        axes.axvline(section.reference, color="#999999", linewidth=1, zorder=0)
    names = (shown := for_reading(table, name)).iloc[:, 0]
    axes.set_yticks(rows, names if names.is_unique else names + ", " + shown.iloc[:, 1])
    # A long label would be cut off beside a low plot, so the rows' heading stands above them.
    axes.set(ylim=(len(table) - 0.5, -0.5))
    axes.set_title(shown.columns[0], loc="left", fontsize="medium")
    figure.supxlabel(section.axis, fontsize="medium")
    if series > 1:
        figure.legend(loc="outside upper center", frameon=False)
