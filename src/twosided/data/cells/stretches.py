"""Divides the historical events at a time near their middle, in the same pass that counts them.

A *stretch* numbers an event's distance from the cut-off on a log scale. So there are few of them
whatever the times' unit and range, and they keep the order of time.

The cut-off is the time that divides a study's log into historical and test events. The two halves
of the historical events let a study compare earlier with later data. `rows` is SQL for a tally
(tally.py), in which historical rows have `fate = 0`.
"""

import numpy as np

from twosided.data.cells.joins import Joined
from twosided.data.reading.dates import instant, moment
from twosided.data.reading.numbers import number
from twosided.data.reading.workspace import Workspace, literal
from twosided.data.spec import Split

PER_DOUBLING = 4  # the number of stretches within which the distance doubles


def stretch(split: Split | None, tables: Joined) -> str:
    """Return SQL for an event's stretch. It is NULL unless the event lies before a cut-off."""
    if not split or not split.column or split.cutoff is None:
        return "NULL::INT"
    column, cutoff = tables[split.column], split.cutoff
    if isinstance(cutoff, str):
        distance = f"epoch_us({instant(cutoff)}) - epoch_us({moment(column)})"
    else:
        distance = f"{literal(cutoff)} - {number(column)}"
    logarithm = f"log2(nullif(least(greatest({distance}, 0), 1e308), 0))"
    return tables.carry(column.table, f"floor({PER_DOUBLING} * {logarithm})::INT")


def middle(rows: str, space: Workspace) -> int | None:
    """Return the number of the stretch that best halves the historical events.

    The later half is that stretch and those with lower numbers, which are nearer the cut-off.
    Returns None if time cannot give each half a tenth of the events.
    """
    stretch_counts = space.run(
        f"SELECT stretch, sum(n) FROM {rows} WHERE fate = 0 AND stretch NOT NULL "
        "GROUP BY 1 ORDER BY 1"
    )
    if not stretch_counts:
        return None
    cumulative_events = np.cumsum([n for _, n in stretch_counts], dtype=float)
    imbalance = np.abs(cumulative_events / cumulative_events[-1] - 0.5)
    return stretch_counts[imbalance.argmin()][0] if imbalance.min() <= 0.4 else None
