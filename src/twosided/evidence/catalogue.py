"""What is compared. Snakemake loads this module at every start, so it imports nothing heavy."""

from typing import NamedTuple


class Table(NamedTuple):
    title: str
    method: str
    plotted: tuple[str, ...]  # its columns that the figure shows
    axis: str
    even: float | None = None  # the value at which neither is better


class Comparison(NamedTuple):
    tables: dict[str, Table]
    peer: str | None = None


_SEARCH = (
    "No noise, 50 trials in batches of 5. Shortfall is (best − best found) / (best − mean), "
    "averaged over trials 10, 15 … 50."
)
COMPARISONS = {
    "find": Comparison(
        {
            "find": Table(
                "Finding the best from labels alone",
                f"{_SEARCH} TPE is the better of Optuna's plain and multivariate sampler.",
                ("Random", "TPE", "Ours"),
                "Shortfall",
            )
        },
        "optuna",
    ),
    "described": Comparison(
        {
            "described": Table(
                "Finding the best with descriptors and order",
                f"{_SEARCH} Shuffled descriptors belong to other labels, and so tell nothing.",
                ("Labels only", "Shuffled", "BayBE", "Ours"),
                "Shortfall",
            ),
            "progress": Table(
                "The best value found so far",
                "In the same runs, on the first grid.",
                ("After 20", "After 30", "After 50"),
                "Best value",
            ),
        },
        "baybe",
    ),
    "untried": Comparison(
        {
            "untried": Table(
                "Labels that were never tried",
                "A fifth of one side's labels is hidden, and 300 other cells are measured. The "
                "error is the root mean square on the hidden cells, in sds of the grid.",
                ("Ratio", "Ratio, noise unknown"),
                "Error with descriptors over that without",
                1,
            )
        }
    ),
    "weak": Comparison(
        {
            "weak": Table(
                "Related data that is weak",
                "The related grid mixes the true one with another of its family, to the "
                "correlation shown. A search is as in finding the best.",
                ("0", "0.3", "0.9"),
                "Regret or shortfall, over that from a cold start",
                1,
            )
        }
    ),
}
