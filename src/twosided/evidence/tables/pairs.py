"""Fits a quarter of the pairs of one catalogue, and predicts all the other pairs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats, Ints
from twosided.core.pairs import standing
from twosided.evidence.case import Case, Row, by_method, percent, table_of
from twosided.evidence.tables import yardstick
from twosided.model.model import Model
from twosided.studies.statistics.intervals import ratio_interval

PAIR = 0, 1


def trials(case: Case) -> Iterator[Row]:
    """Yield each method's squared error. A case ending in "-crosses" pairs no label with itself."""
    for trial, seed in case.draws():
        means, rng = case.grid(seed).means, np.random.default_rng(seed)
        listed = standing(means.shape, PAIR, selfs=not case.name.endswith("-crosses"))
        cells = rng.permutation(np.flatnonzero(listed & ~np.isnan(means.ravel())))
        cells = in_random_order(cells, len(means), rng)
        seen, hidden = np.split(cells, [cells.size // 4])
        rewards, truth = means.flat[seen], means.flat[hidden]
        found = {"Yardstick": (yardstick.combining_ability(len(means), seen, rewards)[hidden], 0.0)}
        for method, pair in {"Untold": (), "Ours": PAIR}.items():
            model = Model(means.shape, seed=seed, pair=pair)
            model.add(seen, rewards)
            found[method] = _predicted(model, hidden, truth, rng)
        for method, (estimates, covered) in found.items():
            error = np.mean((estimates - truth) ** 2)
            yield {"method": method, "trial": trial, "error": error, "covered": covered}


def in_random_order(arms: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Swap the two labels of each pair with a chance of one half."""
    first, second = np.divmod(arms, size)
    return np.where(rng.random(arms.size) < 0.5, arms, second * size + first)


def _predicted(
    model: Model, arms: Ints, truth: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Return the estimates, and how often the 95% interval of a new measurement holds the truth."""
    posterior = model.posterior()
    estimates = posterior.moments(arms)[0]
    draws = rng.normal(posterior.draws(rng, arms, 4), np.sqrt(posterior.noise(estimates)))
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return estimates, float(np.mean((low <= truth) & (truth <= high)))


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows, covered = [], dict(by_method(found, "covered"))
    for case, errors in by_method(found, "error"):
        ratios = {
            name: ratio_interval(errors[name], errors["Yardstick"]) for name in ("Untold", "Ours")
        }
        row = {"Grid": case.replace("-", ", ")} | ratios
        rows.append(row | {"Covered, %": percent(covered[case]["Ours"])})
    return [table_of(rows, overall=False)]
