"""Compute the paper's g(h), ψ and dominating terms of the bounds, for random low-rank matrices.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). g(h) is the number of cells within h of the
best, and ψ is how far the best cell of a random submatrix falls short of the best of all. A `law`
is the distribution of the matrices' factors.
"""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from twosided.core.arrays import Floats
from twosided.harness.families import LAWS, draw_means
from twosided.harness.seeds import stream
from twosided.storage.job import Job
from twosided.studies.bound_curves import bound_curves, bound_resamples, bound_trials
from twosided.studies.landscape import fit_g, fit_psi


def run(job: Job) -> None:
    settings, tables = job.settings, defaultdict(list)
    side, sides = settings["side"], settings["psi_sides"]

    def draws(law: str, purpose: str, size: int) -> Iterator[Floats]:
        for trial in range(settings[f"{purpose}_trials"]):
            rng = stream(settings["seed"], "theory", law, purpose, trial)
            yield draw_means(rng, "factors", law, (size, size), settings["rank"])

    for law in LAWS:
        rng, sizes = stream(settings["seed"], "theory", law), [side, *settings["g_submatrices"]]
        g = fit_g(draws(law, "g", side), sizes, settings["zeta_range"], rng)
        psi = fit_psi(draws(law, "psi", max(sides)), [(d, d) for d in sides], rng)
        for name, table in zip(("g", "zeta", "psi", "psi_param"), g + psi, strict=True):
            table.insert(0, "law", law)
            tables[name].append(table)
    for name, parts in tables.items():
        job.write(name, pd.concat(parts, ignore_index=True))
    sizes = [*range(5, side, 5), side]
    for name, make in {"bounds": bound_curves, "bound_trials": bound_trials}.items():
        job.write(name, make(draws("gaussian", "bound", side), sizes, settings["horizons"]))
    matrices, rng = draws("gaussian", "bound", side), stream(settings["seed"], "theory", "bounds")
    job.write("bound_resamples", bound_resamples(matrices, sizes, settings["horizons"], rng))
