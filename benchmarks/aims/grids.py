"""The real grids on which the aims are reported. No constant was chosen on them."""

from pathlib import Path

import numpy as np
import pandas as pd
import real

# The sd of a simulated pull, by the start of a grid's name. None is for 0/1 pulls.
NOISE = {"arylation": 5, "buchwald": 5, "suzuki": 5, "borylation": 10, "deoxyfluorination": 10}
NOISE |= {"maldi": 0.3, "soy": 328, "prompts": None}


def all_grids(folder: Path | None) -> dict[str, np.ndarray]:
    """Those of the packages, and of the folder. A file takes the place of a grid of its name."""
    grids = real.yields()
    ethanol, methanol = np.moveaxis(grids.pop("borylation"), -1, 0)
    grids |= {"borylation_ethanol": ethanol, "borylation_methanol": methanol}
    for path in folder.glob("*.csv") if folder else ():
        grids[path.stem] = real.grid_of(pd.read_csv(path))
    return dict(sorted(grids.items()))


def noise_of(name: str, grid: np.ndarray) -> float | None:
    return NOISE.get(name.partition("_")[0], float(np.nanstd(grid)) / 3)
