"""Measures what descriptors gain in predicting labels that were never tried."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.model.model import Model
from twosided.studies.statistics.intervals import mean_interval, ratio_interval

HIDDEN, MEASURED = 0.2, 300  # the share of one side's labels that is hidden, and the cells seen
NOISES = {"": 0.0, ", noise unknown": None}


def trials(case: Case) -> Iterator[Row]:
    """Yield the error and coverage on hidden cells. A case names their side after a hyphen."""
    for trial, seed in case.draws():
        (means, sides, known, *_), rng = case.grid(seed), np.random.default_rng([seed, 1])
        axis, exists = sides.index(case.name.partition("-")[2] or sides[0]), ~np.isnan(means)
        labels = rng.permutation(means.shape[axis])[: max(round(HIDDEN * means.shape[axis]), 1)]
        hidden = np.isin(np.indices(means.shape)[axis], labels)
        seen = rng.permutation(np.flatnonzero(exists & ~hidden))[:MEASURED]
        arms = np.flatnonzero(exists & hidden)
        for method, (noise, noise_sd) in product(("without", "with"), NOISES.items()):
            model = Model(
                means.shape, noise_sd, seed, descriptors=known if method == "with" else {}
            )
            model.add(seen, means.flat[seen])
            posterior, truth = model.posterior(), means.flat[arms]
            error = np.mean((posterior.moments(arms)[0] - truth) ** 2) ** 0.5 / np.nanstd(means)
            low, high = posterior.interval(rng, arms)
            covered = np.mean((low <= truth) & (truth <= high))
            yield {"method": method + noise, "trial": trial, "error": error, "covered": covered}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows, covered = [], dict(by_method(found, "covered"))
    for case, errors in by_method(found, "error"):
        rows.append(row := {"Hidden side": case, "Error": mean_interval(errors["with"])})
        for noise in NOISES:
            row[f"Ratio{noise}"] = ratio_interval(errors[f"with{noise}"], errors[f"without{noise}"])
            row[f"Covered{noise}"] = f"{covered[case][f'with{noise}'].mean():.0%}"
    return [table_of(rows)]
