"""Count, mean and sd of each cell, bit for bit the same in any order of addition.

A parallel sum of floats depends on its order. So each cell's values are scaled by a power of two
to 62-bit whole numbers, which add up exactly. Deviations take a second pass, which keeps the sd
precise under a large offset.
"""

import pandas as pd

from twosided.data.reading.workspace import Workspace


def _unit(size: str) -> str:
    """A power of two that is at least `size`."""
    return f"pow(2, floor(log2(greatest({size}, 1e-280))) + 1)"


def _exact_sum(fraction: str) -> str:
    return f"sum((({fraction}) * pow(2, 62))::BIGINT::HUGEINT * n)::DOUBLE / pow(2, 62)"


def cell_moments(rows: str, space: Workspace) -> pd.DataFrame:
    """From a query of (cell, reward, n) to a frame of (cell, n, mean, sd)."""
    doing = "Averaging the cells"
    space.run(
        f"""CREATE TABLE ranges AS
        SELECT cell, sum(n)::BIGINT AS events, min(reward) AS low, max(reward) AS high,
            {_unit("max(abs(reward))")} AS size, {_unit("max(reward) - min(reward)")} AS spread
        FROM ({rows}) GROUP BY cell""",
        doing,
    )
    space.run(
        f"""CREATE TABLE means AS
        SELECT cell, events, spread,
            least(high, greatest(low, {_exact_sum("reward / size")} / events * size)) AS mean
        FROM ({rows}) JOIN ranges USING (cell) GROUP BY cell, events, low, high, size, spread""",
        doing,
    )
    deviation = "((reward - mean) / spread)"
    # The second term takes out the rounding of the mean.
    squares = (
        f"{_exact_sum(f'{deviation} * {deviation}')} - pow({_exact_sum(deviation)}, 2) / events"
    )
    space.run(
        f"""CREATE TABLE moments AS
        SELECT cell, events AS n, mean,
            sqrt(greatest({squares}, 0) / nullif(events - 1, 0)) * spread AS sd
        FROM ({rows}) JOIN means USING (cell) GROUP BY cell, events, mean, spread""",
        doing,
    )
    return space.database.execute("FROM moments ORDER BY cell").df()
