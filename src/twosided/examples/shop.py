"""A simulated A/B test of two pages, with each visitor's revenue, which is mostly 0."""

import numpy as np

from twosided.examples.simulating import all_combinations, as_csv

PURCHASE_RATES = {"old": 0.03, "new": 0.034}
FIRST_COMMAND = "twosided best simulated_shop.csv --side page --reward revenue --control old"


def contents() -> dict[str, str]:
    """The text of each file, by its name."""
    rng = np.random.default_rng(0)
    visits = all_combinations(page=list(PURCHASE_RATES), visitor=range(20_000))
    buys = rng.random(len(visits)) < visits["page"].map(PURCHASE_RATES)
    visits["revenue"] = np.where(buys, rng.lognormal(3.5, 1, len(visits)).round(2), 0.0)
    return {"simulated_shop.csv": as_csv(visits)}
