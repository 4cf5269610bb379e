"""Puts ticks at the values that a study ran, and labels log scales with plain numbers."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Locator, LogLocator, NullFormatter, NullLocator

from twosided.figures.tables import cell_text

DIGIT_WIDTH, SPACE = 0.64, 0.5  # in ems


class _Spaced(Locator):
    """Puts ticks at the given values, but skips any whose label would touch the one before it."""

    def __init__(self, axes: Axes, values: list[float]) -> None:
        self._axes, self._values, self._font_size = axes, values, rcParams["font.size"]

    def __call__(self) -> list[float]:
        em = self._font_size * self._axes.figure.dpi / 72
        to_pixels = self._axes.get_xaxis_transform().transform
        ticks, free_from = [], -np.inf
        for value in self._values:
            centre = to_pixels((value, 0))[0]
            half = (DIGIT_WIDTH * len(cell_text(value)) + SPACE) * em / 2
            if centre - half >= free_from:
                ticks.append(value)
                free_from = centre + half
        return ticks


def tick_values(axes: Axes, values: Iterable[float], log: bool = False) -> None:
    """Tick the x axis at the values, on a log scale if that spaces them much more evenly."""
    ticks = sorted({float(value) for value in values})
    can_be_log = len(ticks) > 2 and ticks[0] > 0
    if log or (can_be_log and _smallest_gap(np.log(ticks)) > 1.5 * _smallest_gap(ticks)):
        axes.set_xscale("log")
    axes.xaxis.set_major_locator(_Spaced(axes, ticks))
    axes.xaxis.set_major_formatter(lambda value, _: cell_text(float(value)))
    axes.xaxis.set_minor_locator(NullLocator())


def plain_log(*scales: Axis, multiples: tuple[int, ...] = (1, 3)) -> None:
    """Label log axes at those multiples of the powers of 10, with no exponents."""
    for scale in scales:
        scale.set_major_locator(LogLocator(subs=multiples))
        scale.set_major_formatter("{x:g}")
        scale.set_minor_formatter(NullFormatter())


def log_regret(axes: Axes) -> None:
    """Put the y axis on a log scale, if any regret is above 0. Call it once the lines are drawn."""
    if axes.dataLim.ymax > 0:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        plain_log(axes.yaxis, multiples=(1,) if high > 1000 * low else (1, 2, 5))


def _smallest_gap(places: Iterable[float]) -> float:
    """Return the smallest distance between two neighbours, as a share of the whole range."""
    distances = [later - earlier for earlier, later in pairwise(places)]
    return min(distances) / sum(distances)
