"""Noticing empty rewards that may mean 0.

An advertising platform leaves a zero empty, whereas in a lab an empty reward is not yet measured.

The check queries a *tally*, which is the user's table with identical rows counted together.
tally.py defines its columns, and `fate < 2` selects the rows that are in use.
"""

from twosided.core.assumptions import blank_choices
from twosided.data.reading.workspace import Workspace
from twosided.data.spec import LogData
from twosided.text.messages import counted, shown

# Empty rewards in cells that also have results are suspect from this share of those cells' rows,
# and from this number.
AMONG_RESULTS, LEAST_BLANKS = 0.1, 3
SMALL_COUNT = 10  # whole numbers from 1 on, with at most this median, look like counts without 0s


def ambiguity_of_blanks(rows: str, keys: list[str], data: LogData, space: Workspace) -> str | None:
    """Return a message if the empty rewards in a tally's `rows` may well be zeros, or else None.

    The signs are an empty reward beside a count or an exposure, rewards that are small counts, or
    many empty rewards in cells that also have results. A column that has a 0 anywhere is not
    ambiguous.
    """
    is_exposed = "per > 0" if data.per else "true" if data.count else "false"
    [(blanks, with_exposure, low, high, has_zeros, median, are_whole)] = space.run(
        f"""SELECT sum(records) FILTER (reward IS NULL), bool_or(reward IS NULL AND {is_exposed}),
            min(total), max(total), bool_or(total = 0), median(total), bool_and(total % 1 = 0)
        FROM {rows} WHERE fate < 2 AND size > 0"""
    )
    if not blanks or low is None or has_zeros or (low < 0 < high and not with_exposure):
        return None
    # Count the blanks and the rows of those cells that also have results. A cell's first blank is
    # not counted, since it may be the row that listed the cell before its result was added below.
    [(extra_blanks, rows_of_cells)] = space.run(
        f"""SELECT sum(greatest(blanks - 1, 0)), sum(every) FROM (
            SELECT coalesce(sum(records) FILTER (reward IS NULL), 0) AS blanks,
                sum(records) AS every
            FROM {rows} WHERE fate < 2 AND size > 0 GROUP BY {", ".join(keys)}
        ) WHERE blanks < every"""
    )
    are_small_counts = are_whole and low == 1 and median <= SMALL_COUNT
    if not (
        with_exposure
        or are_small_counts
        or extra_blanks >= max(AMONG_RESULTS * rows_of_cells, LEAST_BLANKS)
    ):
        return None
    names = " or ".join(shown(term.column) for term in data.outcome.sum)
    return f"{names} is empty in {counted(blanks, 'row')}, and 0 in none. {blank_choices()}"
