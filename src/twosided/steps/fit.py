"""Fit the paper's g(h) and ψ to a log's historical matrix, and derive LRB's parameters.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. g(h) is the
number of cells within h of the best, and ψ is how far the best cell of a random submatrix falls
short of the best of all. The *recipe* is the submatrix side m, forced samples f and resolution h
that the paper's bounds suggest for each horizon.
"""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.harness.seeds import stream
from twosided.storage.job import Job
from twosided.studies.landscape import fit_g, fit_psi, shuffled
from twosided.studies.logs.cells import horizons_of, matrix_of
from twosided.theory.recipes import horizon_regime, recommend
from twosided.theory.subsampling import CostLaw


def run(job: Job) -> None:
    settings, cells = job.settings, job.read("historical")
    matrix = -matrix_of(cells) if settings.get("minimise") else matrix_of(cells)
    height, width = matrix.shape
    trials = settings["trials"] or min(1000, 10**8 // matrix.size)

    def draws(purpose: str) -> Iterator[Floats]:
        names = settings["seed"], settings["study"], purpose
        return (shuffled(matrix, stream(*names, k)) for k in range(trials))

    rng = stream(settings["seed"], settings["study"], "bootstrap")
    sizes = {max(2, round(share * min(height, width))) for share in (0.3, 0.5, 0.7)}
    g, zeta = fit_g(draws("g"), sorted({*sizes, max(height, width)}), settings["zeta_range"], rng)
    shapes = [(math.ceil(share * height), math.ceil(share * width)) for share in (0.5, 0.75, 1)]
    # Absent cells get the lowest mean, so a submatrix with no existing cell has the highest cost.
    worst = np.nanmin(matrix)
    psi, law = fit_psi((np.nan_to_num(draw, nan=worst) for draw in draws("psi")), shapes, rng)
    for name, table in {"g": g, "zeta": zeta, "psi": psi, "psi_param": law}.items():
        job.write(name, table)

    # The bounds need a ζ that holds for every submatrix, which is the least of those fitted.
    rate, cost = zeta["zeta"].min(), CostLaw(*law.loc[0, list(CostLaw._fields)])
    rows, largest_mean = [], float(np.nanmax(np.abs(matrix)))
    cost = cost._replace(c_s=cost.c_s / largest_mean)
    for horizon in horizons_of(cells, settings):
        recipe = recommend((height, width), horizon, rate, cost, theta=settings["theta"])
        rows.append(
            {"horizon": horizon, "regime": horizon_regime(math.sqrt(matrix.size), horizon)}
            | {"zeta": rate, "eta": recipe.ratio, "case": recipe.case}
            | {"h_normalised": recipe.resolution, "m": recipe.submatrix, "f": recipe.forced}
            | {"h": float(f"{recipe.resolution * largest_mean:.4g}")}  # to 4 significant digits
        )
    job.write("recipe", pd.DataFrame(rows))
