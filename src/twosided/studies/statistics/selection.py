"""Choose each policy's setting from its tuning trials."""

import pandas as pd

CONTEST = ["problem", "policy", "horizon"]


def select(trials: pd.DataFrame) -> pd.DataFrame:
    """The `params` with the lowest mean regret at each horizon. A tie goes to the earlier one."""
    means = trials.groupby([*CONTEST, "params"], sort=False)["regret"].mean().reset_index()
    return means.loc[means.groupby(CONTEST, sort=False)["regret"].idxmin(), [*CONTEST, "params"]]
