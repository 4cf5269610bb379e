"""A simulated shop that shows each visitor one banner: two months of its log, and its traffic."""

from importlib.resources import files

import numpy as np
import pandas as pd

USERS, VISITS = 1000, 30_000  # the visits are those of one month
BANNERS = ["books", "games", "garden", "kitchen", "music", "sale", "shoes", "travel"]
NEW_BANNER, NEW_RATES = "gifts", (0.05, 0.4, 0.4, 0.05)  # which the log lacks; by taste
STAGES = ["student", "working", "parent", "retired"]
# The two banners that each taste likes. A taste goes with a stage of life, but not always.
TASTES = [("games", "music"), ("shoes", "travel"), ("kitchen", "travel"), ("garden", "books")]
TYPICAL_OF_STAGE = 0.7
USUAL_RATE, SALE_RATE, LIKED_RATES = 0.05, 0.12, (0.3, 0.2)
SHARE_OF_SALE = 0.44  # under the shop's present policy, which spreads the rest evenly
FIRST_COMMAND = (
    "twosided groups simulated_may.csv --side user=4 --side banner --reward click"
    " --attributes user=simulated_users.csv"
)


def contents() -> dict[str, str]:
    """The text of each file, by its name."""
    rng = np.random.default_rng(0)
    stages = rng.integers(len(STAGES), size=USERS)
    tastes = np.where(rng.random(USERS) < TYPICAL_OF_STAGE, stages, rng.permutation(stages))
    names = np.array([f"u{user}" for user in range(USERS)])
    rates = np.full((len(TASTES), len(BANNERS)), USUAL_RATE)
    rates[:, BANNERS.index("sale")] = SALE_RATE
    for taste, liked in enumerate(TASTES):
        rates[taste, [BANNERS.index(banner) for banner in liked]] = LIKED_RATES
    is_sale = np.array(BANNERS) == "sale"
    shares = np.where(is_sale, SHARE_OF_SALE, round((1 - SHARE_OF_SALE) / (len(BANNERS) - 1), 9))

    def month(start: str) -> pd.DataFrame:
        users, shown = rng.integers(USERS, size=VISITS), rng.choice(len(BANNERS), VISITS, p=shares)
        seconds = np.sort(rng.integers(30 * 86_400, size=VISITS))
        return pd.DataFrame(
            {
                "time": np.datetime64(start, "s") + seconds,
                "user": names[users],
                "banner": np.array(BANNERS)[shown],
                "propensity": shares[shown],
                "click": (rng.random(VISITS) < rates[tastes[users], shown]).astype(int),
            }
        )

    truth = dict(zip(BANNERS, rates[tastes].T, strict=True))
    truth[NEW_BANNER] = np.array(NEW_RATES)[tastes]
    tables = {
        "simulated_may.csv": month("2025-05-01"),
        "simulated_june.csv": month("2025-06-01"),
        "simulated_users.csv": pd.DataFrame({"user": names, "stage": np.array(STAGES)[stages]}),
        "simulated_truth.csv": pd.DataFrame({"user": names, **truth}),
        "always_sale.csv": pd.DataFrame({"banner": BANNERS, "share": is_sale.astype(int)}),
    }
    texts = {name: table.to_csv(index=False, lineterminator="\n") for name, table in tables.items()}
    return texts | {"traffic.py": (files(__package__) / "traffic.py").read_text(encoding="utf-8")}
