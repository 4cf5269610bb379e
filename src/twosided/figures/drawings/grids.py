"""Draws LRB's mean regret over its forced samples f and its resolution h, as a heat map.

LRB is the low-rank bandit of Bayati, Cao and Chen (arXiv:2210.00340). It pulls f random arms, and
then keeps the arms whose estimates lie within h / 2 of the best.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle

from twosided.figures.style import SEQUENTIAL, not_run


def regret_grid(
    axes: Axes, tuning: pd.DataFrame, norm: Normalize | None = None, outline: bool = True
) -> AxesImage | None:
    """Draw the heat map with a number in each cell, and return its image, or None if it is empty.

    Where other arguments were tuned too, a cell shows the least regret over them. With `outline`,
    the cell with the least regret of all is outlined.
    """
    if tuning.empty:
        not_run(axes, "A grid for LRB")
        return None
    grid = tuning.pivot_table(index="f", columns="h", values="regret_mean", aggfunc="min")
    image = axes.imshow(grid, cmap=SEQUENTIAL, norm=norm, aspect="auto", origin="lower")
    low, high = image.get_clim()
    for y, x in np.argwhere(grid.notna()):
        value = grid.iat[y, x]
        text = f"{value:.0f}" if 100 <= value < 1e5 else f"{value:.2g}"
        colour = "black" if value > low + 0.6 * (high - low) else "white"
        axes.text(x, y, text, ha="center", va="center", color=colour, fontsize="x-small")
    if outline:
        y, x = divmod(int(np.nanargmin(grid)), grid.shape[1])
        axes.add_patch(
            Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, ec="#FF5555", lw=2, zorder=3)
        )
    axes.set_xticks(range(grid.shape[1]), [f"{h:.3g}" for h in grid.columns])
    axes.set_yticks(range(grid.shape[0]), [f"{f:.0f}" for f in grid.index])
    return image
