"""A simulated export of an ad platform: four headlines and three images, on each of 14 days."""

import numpy as np
import pandas as pd

from twosided.examples.simulating import all_combinations, as_csv, random_effects

IMPRESSIONS, SPEND = 4000, 40  # of each ad on each day
ORDER_RATES = {"plain": 0.001, "bold": 0.0011, "question": 0.0015, "offer": 0.002}
IMAGE_FACTORS = {"cat": 1.0, "dog": 1.0, "team": 1.4}  # which multiply the rate of orders
# The headline that sells most brings the fewest visits, so a guardrail changes the answer.
VISIT_RATES = {"plain": 0.03, "bold": 0.03, "question": 0.033, "offer": 0.024}
FIRST_COMMAND = (
    "twosided best simulated_ads.csv --side headline --side image --reward orders"
    " --count impressions --period-column day --blank zero --report ads.html"
)


def contents() -> dict[str, str]:
    """The text of each file, by its name."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2025-03-01", periods=14)
    ads = all_combinations(day=days, headline=list(ORDER_RATES), image=list(IMAGE_FACTORS))
    day_factors = np.exp(random_effects(ads["day"], 0.2, rng))
    order_rates = ads["headline"].map(ORDER_RATES) * ads["image"].map(IMAGE_FACTORS) * day_factors
    ads = ads.assign(impressions=IMPRESSIONS, spend=SPEND)
    ads["visits"] = rng.binomial(IMPRESSIONS, ads["headline"].map(VISIT_RATES))
    ads["orders"] = rng.binomial(IMPRESSIONS, order_rates)
    ads["sales"] = rng.gamma(ads["orders"], 25).round(2)
    return {"simulated_ads.csv": as_csv(ads.replace(0, None))}  # platforms leave a zero empty
