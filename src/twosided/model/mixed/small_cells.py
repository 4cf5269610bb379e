"""Small cells may differ from each other more than large ones do, as small airlines do.

A cell's effect gets a further variance: its *smallness*, times the variance between cells, times a
factor that is learned from the table. The mean of its effect does not depend on its size. A bandit
makes an unlucky cell small, so a slope on size would count that luck twice.

A cell's *size* is the total count or exposure of its rewards.
"""

import numpy as np

from twosided.core.arrays import Floats, Ints

TELLING_VARIANCE = 0.25  # the sampling variance at which a cell's smallness is halved


def smallness_of(cells: Ints, sizes: Floats, variances: Floats) -> Floats:
    """Return the smallness of each entry's cell. The `variances` are in the priors' unit.

    It is 0 from a quarter of the median size on, and below that it grows as 1 / size. It fades
    again where a cell has next to no data, so that such a cell is like one that was never measured.
    """
    if not cells.size:
        return sizes
    cell_sizes = np.bincount(cells, sizes)
    sampling_variances = np.median(sizes * variances) / cell_sizes
    smallness = np.maximum(np.median(cell_sizes) / 4 / cell_sizes - 1, 0)
    return (smallness / (1 + (sampling_variances / TELLING_VARIANCE) ** 2))[cells]
