"""Simulated yields of 16 of the 28 crosses between eight parents."""

import numpy as np

from twosided.examples.simulating import all_combinations, as_csv

PARENTS = list("ABCDEFGH")
FIRST_COMMAND = (
    "twosided next simulated_crosses.csv --side mother --side father --reward crop"
    " --pair mother,father -n 4"
)


def contents() -> dict[str, str]:
    """The text of each file, by its name."""
    rng = np.random.default_rng(0)
    crosses = all_combinations(mother=PARENTS, father=PARENTS).query("mother < father")
    merits = dict(zip(PARENTS, rng.normal(45, 3, len(PARENTS)), strict=True))
    means = crosses["mother"].map(merits) + crosses["father"].map(merits)
    crosses["crop"] = rng.normal(means, 2).round(1)
    return {"simulated_crosses.csv": as_csv(crosses.sample(16, random_state=0))}
