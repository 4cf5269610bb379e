"""A simulated log whose groups are known."""

import numpy as np
import pandas as pd

# Every row and column sums to 0, so the groups differ only in what they prefer.
TASTES = np.array([[1.0, -1, 0], [-1, 0, 1], [0, 1, -1]])


def planted_log(seed=0, users=90, items=30, rows=4000, means=TASTES, noise=0.7):
    """The user u7 is in the group 7 % 3, and the item i7 likewise."""
    rng = np.random.default_rng(seed)
    user, item = rng.integers(users, size=rows), rng.integers(items, size=rows)
    rewards = rng.normal(means[user % 3, item % 3], noise).round(3)
    labels = {"user": [f"u{k}" for k in user], "item": [f"i{k}" for k in item]}
    return pd.DataFrame(labels | {"reward": rewards})


def is_planted(groups):
    """Whether a Series from labels to groups has just the planted groups."""
    pairs = {(int(label[1:]) % 3, group) for label, group in groups.items()}
    return len(pairs) == groups.nunique() == 3
