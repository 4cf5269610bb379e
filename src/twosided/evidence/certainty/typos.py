"""Measures the harm of one value that is ten times too large, among noisy cells of a screen."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.evidence.grids import noise_of
from twosided.model.model import Model
from twosided.studies.statistics.intervals import ratio_interval

MEASURED = 150


def trials(case: Case) -> Iterator[Row]:
    for trial, seed in case.draws():
        means, rng = case.grid(seed).means, np.random.default_rng([seed, 1])
        seen = rng.permutation(arms := np.flatnonzero(~np.isnan(means)))[:MEASURED]
        values = rng.normal(means.flat[seen], noise_of(case.name, means) or 0)
        for method, factor in {"clean": 1, "typo": 10}.items():
            model = Model(means.shape, None, seed)
            model.add(seen, np.append(values[0] * factor, values[1:]))
            posterior = model.posterior()
            error = np.mean((posterior.moments(arms)[0] - means.flat[arms]) ** 2) ** 0.5
            alarm = bool(posterior.notes.suspects)
            yield {"method": method, "trial": trial, "error": error, "alarm": alarm}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    alarms = dict(by_method(found, "alarm"))
    rows = (
        {"Screen": case, "Ratio": ratio_interval(errors["typo"], errors["clean"])}
        | {"False alarms": f"{alarms[case]['clean'].mean():.0%}"}
        for case, errors in by_method(found, "error")
    )
    return [table_of(rows)]
