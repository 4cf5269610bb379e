"""Chooses each policy's setting from its tuning trials."""

import pandas as pd

# Tuning selects one setting for each combination of these columns.
CONTEST = ["problem", "policy", "horizon"]


def select(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the `params` with the least mean regret for each problem, policy and horizon.

    A tie goes to the setting that comes first.
    """
    means = trials.groupby([*CONTEST, "params"], sort=False)["regret"].mean().reset_index()
    return means.loc[means.groupby(CONTEST, sort=False)["regret"].idxmin(), [*CONTEST, "params"]]
