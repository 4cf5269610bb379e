"""A simulated test of 12 prompts on 100 questions, of which only three have been run so far."""

import numpy as np

from twosided.examples.simulating import all_combinations, as_csv, random_effects

FIRST_COMMAND = (
    "twosided next simulated_runs.csv --side prompt --side question --reward correct"
    " --averaged question --noise-sd 0 -n 30"
)


def contents() -> dict[str, str]:
    """The text of each file, by its name."""
    rng = np.random.default_rng(0)
    runs = all_combinations(prompt=[f"P{number}" for number in range(12)], question=range(100))
    log_odds = random_effects(runs["prompt"], 1, rng) + random_effects(runs["question"], 2, rng)
    correct = log_odds > rng.logistic(size=len(runs))
    runs["correct"] = correct.astype("Int64").where(runs["question"] < 3)
    return {"simulated_runs.csv": as_csv(runs)}
