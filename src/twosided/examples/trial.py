"""A simulated trial of eight varieties, of which G and H were grown only in the best year."""

import numpy as np

from twosided.examples.simulating import all_combinations, as_csv, random_effects

YEAR_LEVELS = {2022: 51, 2023: 60, 2024: 69}
FIRST_COMMAND = (
    "twosided best simulated_trial.csv --side variety --reward crop --block site --block year"
    " --control A --out ranking.csv"
)


def contents() -> dict[str, str]:
    """The text of each file, by its name."""
    rng = np.random.default_rng(0)
    plots = all_combinations(
        year=list(YEAR_LEVELS), site=["north", "south"], variety=list("ABCDEFGH"), plot=[1, 2]
    )
    means = plots["year"].map(YEAR_LEVELS) + random_effects(plots["variety"], 4, rng)
    plots["crop"] = rng.normal(means, 3).round(1)
    return {"simulated_trial.csv": as_csv(plots.query("variety < 'G' or year == 2024"))}
