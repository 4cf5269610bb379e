"""What the simulated tables of the examples are built from."""

from collections.abc import Iterable

import numpy as np
import pandas as pd


def all_combinations(**columns: Iterable[object]) -> pd.DataFrame:
    """A table with one row for each combination of the columns' values."""
    index = pd.MultiIndex.from_product(list(columns.values()), names=list(columns))
    return index.to_frame(index=False)


def random_effects(labels: pd.Series, sd: float, rng: np.random.Generator) -> pd.Series:
    """Draw one Gaussian effect for each distinct label, and return the effect of each row."""
    return labels.map({label: rng.normal(0, sd) for label in labels.unique()})


def as_csv(table: pd.DataFrame) -> str:
    return table.to_csv(index=False, lineterminator="\n")
