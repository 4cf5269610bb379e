"""The figure of the study `rates`, which shows how regret grows with the horizon and the side.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. The horizon
T is the number of pulls, and the matrix is d × d. The *threshold* is the horizon at which the
paper's bound changes its order.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twosided.figures.style import FigureContext, handles_of, legend_below, not_run
from twosided.figures.ticks import log_regret, tick_values

# For each quantity that varies: its axis label, and the column and symbol of the one held fixed.
AXES = {"horizon": ("horizon T (pulls)", "side", "d"), "side": ("side d (labels)", "horizon", "T")}
SHADED = "above the threshold"  # the regime, as studies/rates.py names it, that is shaded grey


def rates(context: FigureContext) -> Figure:
    """Draw regret against T and against d on log scales, with the slopes of LRB's bound."""
    regret, slopes = context.shown("regret"), context.shown("slopes")
    figure, panels = context.figure("How regret grows with T and with d", (10, 5), 2)
    for axes, (against, (label, fixed_column, symbol)) in zip(panels, AXES.items(), strict=True):
        fits = slopes[slopes["against"] == against]
        if fits.empty:
            not_run(axes, f"A range of the {against}")
            continue
        line = regret[regret[fixed_column] == fits["held"].iloc[0]].sort_values(
            against, kind="stable"
        )
        for policy, part in line.groupby("policy", sort=False):
            style = context.looks.style(policy, lw=1)
            axes.errorbar(part[against], part["regret_mean"], part["regret_ci95"], **style)
        for fit in fits[fits["policy"] == "lrb"].itertuples():
            points = line[(line["policy"] == "lrb") & line[against].between(fit.first, fit.last)]
            _order_of_bound(axes, points[against], points["regret_mean"], fit.order)
        for fit in fits[fits["regime"] == SHADED][:1].itertuples():
            note = "T above the paper's threshold for d"
            axes.axvspan(fit.first, fit.last, color="#f0f0f0", zorder=0, label=note)
        tick_values(axes, line[against], log=True)
        log_regret(axes)
        counts = " to ".join(map(str, line["trials"].agg(["min", "max"]).unique()))
        title = f"{symbol} = {fits['held'].iloc[0]}, {counts} trials"
        axes.set(title=title, xlabel=label, ylabel="cumulative regret (reward)")
    legend_below(figure, handles_of(*panels))
    return figure


def _order_of_bound(axes: Axes, sizes: pd.Series, regrets: pd.Series, order: float) -> None:
    """Draw a line of slope `order` through the geometric mean of the points.

    Only the bound's slope can be compared with them, since its constant factor is unknown.
    """
    middle_size, middle_regret = np.exp(np.log([sizes, regrets]).mean(axis=1))
    heights = middle_regret * (sizes / middle_size) ** order
    label = "slope of LRB's bound, at the height of its regret"
    axes.plot(sizes, heights, color="black", ls=":", lw=1.5, label=label, zorder=4)
