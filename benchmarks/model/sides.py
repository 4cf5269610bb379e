"""Regret on real grids of three or more sides, against the released policy on their unfolding."""

from pathlib import Path

import pandas as pd
import real
from cases import heading, row, span
from released import released, run_here

from twosided.bandits.unfolding import unfold
from twosided.studies.statistics.intervals import geometric_mean, ratio_interval

HORIZON = 500


def report(trials: int, files: list[Path]) -> None:
    grids = {name: grid for name, grid in real.yields().items() if name != "borylation"}
    grids |= {path.stem: real.grid_of(pd.read_csv(path)) for path in files}
    heading("Grid", "Sides", "σ", "Regret", "Released, unfolded", "Ratio")
    ratios = []
    for name, grid in grids.items():
        noise_sd, matrix = (
            10.0 if name == "deoxyfluorination" else 5.0,
            grid.flat[unfold(grid.shape).arms],
        )
        ours, _ = run_here([(grid, HORIZON, noise_sd, seed) for seed in range(trials)])
        theirs, _ = released(
            "0.1.0", run_here, [(matrix, HORIZON, noise_sd, seed) for seed in range(trials)]
        )
        ratios.append(ratio_interval(ours, theirs))
        sides = " × ".join(map(str, grid.shape))
        row(name, sides, noise_sd, ours.mean(), theirs.mean(), span(ratios[-1]))
    row("geometric mean", "", "", "", "", span(geometric_mean(ratios)))
