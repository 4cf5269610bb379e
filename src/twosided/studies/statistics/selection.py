"""Chooses each policy's setting from its tuning trials.

A *setting* is one choice of a policy's arguments. It is stored as JSON in the column `params`.
"""

import pandas as pd

# Tuning selects one setting for each combination of these columns.
RUN_KEYS = ["problem", "policy", "horizon"]


def select(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the `params` with the least mean regret for each problem, policy and horizon.

    A tie goes to the setting that comes first.
    """
    means = trials.groupby([*RUN_KEYS, "params"], sort=False)["regret"].mean().reset_index()
    return means.loc[means.groupby(RUN_KEYS, sort=False)["regret"].idxmin(), [*RUN_KEYS, "params"]]
