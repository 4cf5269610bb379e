"""The grids of settings over which a policy is tuned, and a study's default number of trials.

A *setting* is here one choice of values for a policy's parameters. A *grid* of settings lists
values for each parameter, and stands for all their combinations. LRB is the Low-Rank Bandit, whose
parameters `bandits/paper/lrb.py` explains.
"""

from itertools import product
from typing import Any

Params = dict[str, Any]

# Each row is (most cells, tuning trials, evaluation trials). A larger matrix gets fewer trials,
# since each of its steps costs more.
AUTOMATIC_TRIALS = ((10_000, 30, 200), (100_000, 15, 50), (float("inf"), 8, 20))
# A log's study gets fewer trials if they are long. Each stage has (pulls in all, least trials).
TUNING_BUDGET, EVALUATION_BUDGET = (150_000, 10), (400_000, 20)
SEARCH_COST = 10  # a pull takes about this many times as long with the aim "find" as with "earn"
LARGEST_SIDE = 320  # of a submatrix in LRB's automatic grid


def expand(
    entry: dict[str, Any], shape: tuple[int, int], horizon: int, cell_sd: float
) -> list[Params]:
    """Return the arguments of each distinct setting that a policy's entry in the config asks for.

    Those that the entry lists as `relative` are multiplied by `cell_sd`, the sd of the cells'
    means, which puts them in the rewards' unit.
    """
    grids, relative = entry.get("grid") or [{}], entry["relative"]
    if entry.get("automatic"):
        grids, relative = automatic_grid(shape, horizon), ["resolution"]
    settings = []
    for grid in grids:
        # Settings that differ only in h follow each other, and so share one estimate.
        keys = sorted(grid, key=lambda key: (key == "resolution", key))
        for values in product(*(grid[key] for key in keys)):
            params = {**entry["params"], **dict(zip(keys, values, strict=True))}
            # Formatting rounds to four significant digits, which keeps the settings readable.
            params |= {key: float(f"{params[key] * cell_sd:.4g}") for key in relative}
            settings.append(params)
    # Grids may overlap, so repeated settings are dropped.
    return list({tuple(sorted(map(repr, p.items()))): p for p in settings}.values())


def automatic_grid(shape: tuple[int, int], horizon: int) -> list[dict[str, list[Any]]]:
    """Return LRB's grids of settings for a matrix of this shape, one for each size of submatrix.

    The submatrix's side m doubles from 5, and None stands for the whole matrix. The number of
    forced samples f is ½ to 4 times the submatrix's rows plus columns, and at most half the
    horizon. The resolution h is in sds of the cells' means.
    """
    sides: list[int | None] = [m for m in (5, 10, 20, 40, 80, 160, LARGEST_SIDE) if m < max(shape)]
    if min(shape) <= LARGEST_SIDE:
        sides.append(None)
    grids: list[dict[str, list[Any]]] = []
    for side in sides:
        lines = sum(min(side or size, size) for size in shape)
        forced = [f for f in (lines // 2, lines, 2 * lines, 4 * lines) if f <= horizon / 2]
        if not forced and not grids:  # the smallest submatrix always gets a setting
            forced = [horizon // 2]
        grids.append(
            {
                "submatrix": [side],
                "forced": forced,
                "penalty": [1, 3, 10],
                "resolution": [1, 2, 3, 4, 6],
            }
        )
    return grids


def automatic_trials(shape: tuple[int, int], stage: str, pulls: int = 0, aim: str = "earn") -> int:
    """Return the number of trials for the stage "tuning" or "evaluation", if the config has none.

    `pulls` is the number of pulls in one trial, summed over its horizons. If it is given, long
    trials are cut to a multiple of 10 that fits the stage's budget of pulls.
    """
    _, tuning, evaluation = next(row for row in AUTOMATIC_TRIALS if shape[0] * shape[1] <= row[0])
    if stage == "evaluation":
        most_trials, (budget, least_trials) = evaluation, EVALUATION_BUDGET
    else:
        most_trials, (budget, least_trials) = tuning, TUNING_BUDGET
    cost = pulls * SEARCH_COST if aim == "find" else pulls
    affordable_trials = budget // max(cost, 1) // 10 * 10
    return int(min(most_trials, max(affordable_trials, least_trials)))
