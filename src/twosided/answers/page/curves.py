"""The report's charts of the estimated reward along each ordered side.

An *ordered side* is a factor whose levels (its *labels*) lie on a scale, such as a dose.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from twosided.answers.effects import Effects
from twosided.answers.findings import Analysis
from twosided.answers.page.charts import COLOURS, chart
from twosided.core.order import scale_of

TICKS = 7


def curves(analysis: Analysis, effects: list[Effects]) -> list[str]:
    """Return a chart as SVG for each ordered side."""
    svgs: list[str] = []
    for effect in (effect for effect in effects if effect.side in analysis.question.ordered):
        with chart((5, 3.2), svgs) as figure:
            _draw(axes := figure.subplots(), analysis.question.grid.sides[effect.side], effect)
            axes.set_ylabel(analysis.measure.name[:40])
            if analysis.measure.share:
                axes.yaxis.set_major_formatter(PercentFormatter(1))
    return svgs


def _draw(axes: Axes, labels: list[str], effects: Effects) -> None:
    """Draw each label's average with its 95% band. The point of an untried label is hollow."""
    places, logarithmic = scale_of(effects.side, labels)
    order = np.argsort(places, kind="stable")
    x, (mean, low, high, share) = places[order], effects.whole[:, order]
    axes.fill_between(x, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    axes.plot(x, mean, color=COLOURS[0])
    fills = np.where(share > 0, COLOURS[0], "white")
    axes.scatter(x, mean, 25 if x.size < 40 else 6, fills, edgecolors=COLOURS[0], zorder=3)
    ticks = [0]
    for place in range(1, x.size):
        if x[place] - x[ticks[-1]] > np.ptp(x) / (TICKS + 1):
            ticks.append(place)
    axes.set_xticks(x[ticks], [labels[place][:12] for place in order[ticks]])
    axes.set(xlabel=effects.side[:40] + (" (log scale)" if logarithmic else ""))
