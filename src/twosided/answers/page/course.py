"""The report's two charts over time: the mean reward, and the leaders' share of the traffic.

The *leaders* are the options that rank first, and their *traffic* is their events or exposure. A
*stretch* is one point on the time axis: a period, or a run of rows that have none.
"""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from twosided.answers.findings import Analysis
from twosided.answers.measure import period_noun
from twosided.answers.page.charts import COLOURS, REST, chart
from twosided.answers.ranking import leading
from twosided.core.arrays import Ints
from twosided.core.observations import Observations

STRETCHES, TICKS = 24, 8  # at most: groups of the rows that have no period, and labels on the axis


def course(analysis: Analysis) -> list[str]:
    """Return both charts as SVG. The legend of the leaders' colours is in the page's template."""
    rows, leaders = analysis.observations, leading(analysis).arms
    stretch, names = _stretches(rows)
    sizes = rows.repeats * rows.sizes
    counts, x = np.bincount(stretch, sizes), np.arange(len(names))
    counts = np.where(counts > 0, counts, np.nan)
    groups = [leaders] if analysis.question.given else leaders.T[: len(COLOURS)]
    svgs = list[str]()
    with chart((5, 3.4), svgs) as figure:
        axes = figure.subplots()
        means = np.bincount(stretch, rows.repeats * rows.totals) / counts
        axes.plot(x, means, "o-", color="#333333", ms=4)
        axes.set_title(f"{analysis.measure.name[:40]}, over all choices")
        if analysis.measure.share:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        _label_time(axes, analysis, names)
    with chart((5, 3.4), svgs) as figure:
        axes, bar_bottoms = figure.subplots(), np.zeros(x.size)
        axes.bar(x, 1, 0.9, color=REST)
        for arms, colour in zip(groups, COLOURS, strict=False):
            share = np.bincount(stretch, sizes * np.isin(rows.arms, arms)) / counts
            axes.bar(x, share, 0.9, bar_bottoms, color=colour, edgecolor="white", linewidth=0.5)
            bar_bottoms += share
        axes.set(title=f"The leaders' share of the {analysis.measure.size[:24]}", ylim=(0, 1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        _label_time(axes, analysis, names)
    return svgs


def _label_time(axes: Axes, analysis: Analysis, names: list[str]) -> None:
    places = range(0, len(names), math.ceil(len(names) / TICKS))
    axes.set_xticks(
        places, [names[k] for k in places], rotation=30, ha="right", rotation_mode="anchor"
    )
    dated = analysis.observations.periods
    axes.set_xlabel(period_noun(analysis.question.measure) if dated else "results so far")


def _stretches(rows: Observations) -> tuple[Ints, list[str]]:
    """Return each row's stretch of time, and the names of the stretches.

    Each period is one stretch. Rows without a period are cut into runs of equal length, each named
    by the number of such results up to its end.
    """
    if not (is_undated := rows.periods.codes < 0).any():
        return rows.times(), [rows.periods.names[place][:24] for place in rows.chronology.order]
    size = max(math.ceil(is_undated.sum() / STRETCHES), 1)
    # Undated rows get the negative keys −1, −2, …, which no period's code can equal.
    keys = np.where(is_undated, -1 - (is_undated.cumsum() - 1) // size, rows.periods.codes)
    ends_stretch = np.append(keys[1:] != keys[:-1], True)
    running_counts = (rows.counts * is_undated).cumsum()[ends_stretch].tolist()
    names = [
        rows.periods.names[key][:24] if key >= 0 else f"{count:,}"
        for key, count in zip(keys[ends_stretch].tolist(), running_counts, strict=True)
    ]
    return ends_stretch.cumsum() - ends_stretch, names
