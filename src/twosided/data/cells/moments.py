"""Count, mean and sd of each cell, bit for bit the same in any order of addition.

A parallel sum of floats depends on its order. So each cell's values are scaled by a power of two
to 62-bit whole numbers, which add up exactly. Deviations take a second pass, which keeps the sd
precise under a large offset.

A *cell* is a combination of labels. In the queries, `events` is a cell's number of events and
`pieces` is its number of rows in the file. `size` and `spread` are the powers of two by which its
totals and its deviations from the mean are scaled.
"""

import pandas as pd

from twosided.data.reading.workspace import Workspace


def _power_of_two(size: str) -> str:
    """Return SQL for a power of two that is at least `size`."""
    return f"pow(2, floor(log2(greatest({size}, 1e-280))) + 1)"


def _exact_sum(fraction: str, times: str = "n") -> str:
    """Return SQL for the sum of `fraction` × `times` in whole numbers.

    The fraction is within ±1.
    """
    return f"sum((({fraction}) * pow(2, 62))::BIGINT::HUGEINT * {times})::DOUBLE / pow(2, 62)"


def cell_moments(rows: str, space: Workspace) -> pd.DataFrame:
    """Return a DataFrame of each cell's n, mean, sd and records.

    `rows` is a query with the tally's columns reward, total, records and n, and with `cell`. Where
    a row of the file holds many events, the spread between such rows estimates that of the events.
    """
    doing = "Averaging the cells"
    space.run(
        f"""CREATE OR REPLACE TABLE ranges AS
        SELECT cell, sum(n)::BIGINT AS events, sum(records)::BIGINT AS pieces,
            min(reward) AS low, max(reward) AS high,
            {_power_of_two("max(abs(total))")} AS size,
            {_power_of_two("max(reward) - min(reward)")} AS spread
        FROM ({rows}) GROUP BY cell""",
        doing,
    )
    space.run(
        f"""CREATE OR REPLACE TABLE means AS
        SELECT cell, events, pieces, spread, least(high, greatest(low,
            {_exact_sum("total / size", "records")} / events * size)) AS mean
        FROM ({rows}) JOIN ranges USING (cell)
        GROUP BY cell, events, pieces, low, high, size, spread""",
        doing,
    )
    deviation = "((reward - mean) / spread)"
    # The second term takes out the rounding of the mean.
    squares = (
        f"{_exact_sum(f'{deviation} * {deviation}')} - pow({_exact_sum(deviation)}, 2) / events"
    )
    space.run(
        f"""CREATE OR REPLACE TABLE moments AS
        SELECT cell, events AS n, mean,
            sqrt(greatest({squares}, 0) / nullif(pieces - 1, 0)) * spread AS sd, pieces AS records
        FROM ({rows}) JOIN means USING (cell) GROUP BY cell, events, pieces, mean, spread""",
        doing,
    )
    return space.database.execute("FROM moments ORDER BY cell").df()
