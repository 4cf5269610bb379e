"""What the comparisons on real tables share: coverage, and the summary of squared errors."""

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.evidence.case import Row, percent, table_of
from twosided.studies.statistics.intervals import Interval, mean_interval

WORST = 10  # how many of the worst tables are listed
FAR_BEHIND = 3.0  # tables with a higher ratio of squared errors are counted
RATIO = "Ours over the yardstick"


def coverage(mean: Floats, low: Floats, high: Floats, truth: Floats, truth_se: Floats) -> float:
    """Return the share of the 95% intervals that hold the truth, allowing for its error."""
    reach = np.where(truth < mean, mean - low, high - mean)
    return float(np.mean(abs(truth - mean) <= np.hypot(reach, 1.96 * truth_se)))


def summed_up(found: pd.DataFrame, family: str) -> list[pd.DataFrame]:
    """Compare with the yardstick in two summaries: one row for all tables, and the worst tables."""
    by_table = found.groupby("table", sort=False)
    errors = by_table[["ours", "yardstick", "plain"]].sum()
    ratios = errors["ours"] / errors["yardstick"]
    overall: Row = {
        "Family": family,
        "Tables": str(len(errors)),
        RATIO: geometric(ratios),
        "Worst": f"{ratios.max():.2f}",
        "Above 3": str((ratios > FAR_BEHIND).sum()),
        "Plain means over it": geometric(errors["plain"] / errors["yardstick"]),
        "Covered, %": percent(by_table["covered"].mean()),
    }
    worst = (
        {"Table": name, RATIO: f"{ratio:.2f}", "ratio": Interval(ratio, ratio, ratio)}
        | {"Covered": f"{by_table['covered'].mean()[name]:.0%}"}
        for name, ratio in ratios.nlargest(WORST).items()
    )
    return [table_of([overall], overall=False), table_of(worst, overall=False)]


def geometric(ratios: pd.Series) -> Interval:
    """Return the ratios' geometric mean, with an interval that takes the tables as a sample."""
    return Interval(*np.exp(mean_interval(np.log(ratios.to_numpy()))))
