"""Draws the cells of a log as heat maps. A grid of more than two sides is unfolded to a matrix.

A *side* is a factor of the log, its *labels* are its levels, and a *cell* has one label of each
side. To *unfold* a grid is to lay several sides along one axis. A *split* is the historical or the
test part of the log. A cell is *filled* if it had too few events, so that its mean comes from an
additive fit.
"""

import math
from itertools import product

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from twosided.bandits.unfolding import unfold
from twosided.core.sides import UNSPLIT, sides_of
from twosided.figures.labels import label_key, side_shown
from twosided.figures.style import SEQUENTIAL, FigureContext

MOST_LABELS = 60
_ABSENT = "#d9d9d9"


def matrices(context: FigureContext) -> Figure:
    """Draw the mean reward of every cell, in a panel for each split of the log."""
    cells = context.read("cells")
    sides, key = sides_of(cells), label_key(cells, context.orders)
    key_by_side = [key[key["side"] == side] for side in sides]
    shape = tuple(map(len, key_by_side))
    unfolding = unfold(shape)
    places = [
        cells[side].map(dict(zip(labels["label"], range(len(labels)), strict=True)))
        for side, labels in zip(sides, key_by_side, strict=True)
    ]
    cells = cells.iloc[np.argsort(np.ravel_multi_index(tuple(places), shape), kind="stable")]
    splits = cells.groupby("split")
    # The figure grows to make room for long labels, by an inch for about 20 characters.
    left_margin, bottom_margin = (
        max(0, sum(key_by_side[k]["shown_as"].str.len().max() for k in side_axes) - 15) / 20
        for side_axes in (unfolding.row_axes, unfolding.col_axes)
    )
    size = (
        4 + 4 * len(splits) + left_margin,
        3.7 + 0.1 * min(unfolding.shape[0], MOST_LABELS) + bottom_margin,
    )
    heading = f"Mean reward of each { {1: 'label', 2: 'pair'}.get(len(sides), 'combination') }"
    figure, panels = context.figure(heading, size, len(splits), sharey=True)
    norm = Normalize(cells["mean"].min(), cells["mean"].max())
    colours = mpl.colormaps[SEQUENTIAL].with_extremes(bad=_ABSENT)
    for axes, (split, part) in zip(panels, splits, strict=True):
        means, filled = (part[name].to_numpy()[unfolding.arms] for name in ("mean", "filled"))
        image = axes.imshow(means, colours, norm=norm, aspect="auto", interpolation="nearest")
        _mark(axes, means, filled, context.minimise)
        name = "no split" if split == UNSPLIT else split
        axes.set_title(f"{name}, {filled[~np.isnan(means)].mean():.1%} of cells filled")
        for axis, side_axes in ((axes.xaxis, unfolding.col_axes), (axes.yaxis, unfolding.row_axes)):
            shown = {
                side_shown(sides[k], cells): key_by_side[k]["shown_as"].tolist() for k in side_axes
            }
            if shown:
                _label(axis, shown)
            else:
                axis.set_ticks([])
        axes.tick_params(labelsize="x-small", length=2)
        axes.tick_params("x", labelrotation=90)
        axes.label_outer()
    figure.colorbar(image, ax=panels, label=f"mean ({context.unit})", aspect=40)
    handles = panels[0].get_legend_handles_labels()[0]
    if cells["mean"].isna().any():
        handles.append(Patch(color=_ABSENT, label="does not exist"))
    if (key["shown_as"] != key["label"]).any():
        text = "labels that are long, or in no installed font: see tables/labels.csv"
        handles.append(Patch(color="none", label=text))
    figure.legend(handles=handles, loc="outside lower center", ncols=2 if len(handles) > 3 else 3)
    return figure


def _mark(axes: Axes, means: np.ndarray, filled: np.ndarray, minimise: bool) -> None:
    """Circle the best cell and, in a small matrix, put a dot on each cell that was filled in."""
    if max(means.shape) <= MOST_LABELS:
        y, x = filled.nonzero()
        axes.plot(
            x, y, ".", ms=3, mfc="white", mec="black", mew=0.3, label="too few events: filled"
        )
    y, x = divmod(np.nanargmin(means) if minimise else np.nanargmax(means), means.shape[1])
    label = "best cell: the lowest" if minimise else "best cell"
    axes.plot(x, y, "o", ms=11, mfc="none", mec="red", mew=1.5, label=label)


def _label(axis: Axis, sides: dict[str, list[str]]) -> None:
    """Label an axis along which one or more sides are unfolded, the outermost first.

    Each row or column gets a tick. If they are too many, each block that shares the labels of the
    outer sides gets one. White lines divide the labels of the outermost side.
    """
    names, sizes = list(sides), [len(labels) for labels in sides.values()]
    labelled_sides = max(
        1, sum(math.prod(sizes[: k + 1]) <= MOST_LABELS for k in range(len(sizes)))
    )
    labels = [" · ".join(parts) for parts in product(*list(sides.values())[:labelled_sides])]
    block = math.prod(sizes[labelled_sides:])
    shown = range(0, len(labels), math.ceil(len(labels) / MOST_LABELS))
    axis.set_ticks([k * block + (block - 1) / 2 for k in shown], [labels[k] for k in shown])
    if names not in (["row"], ["column"]):
        inner_note = f"\nwithin each: {' × '.join(names[labelled_sides:])}" if block > 1 else ""
        axis.set_label_text(" · ".join(names[:labelled_sides]) + inner_note)
    if len(sizes) > 1 and sizes[0] <= MOST_LABELS:
        assert axis.axes
        line = axis.axes.axvline if axis is axis.axes.xaxis else axis.axes.axhline
        for edge in np.arange(1, sizes[0]) * math.prod(sizes[1:]):
            line(edge - 0.5, color="white", lw=1)
