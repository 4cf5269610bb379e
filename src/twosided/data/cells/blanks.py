"""What an empty reward means: a zero on an ad platform, and in a lab what is not yet measured."""

from twosided.core.assumptions import blank_choices
from twosided.data.reading.workspace import Workspace
from twosided.data.spec import LogData
from twosided.text.messages import counted, shown

AMONG_RESULTS, LEAST_BLANKS = 0.1, 3  # this share of the rows of measured cells, and this many
SMALL_COUNT = 10


def ambiguity_of_blanks(rows: str, keys: list[str], data: LogData, space: Workspace) -> str | None:
    """Of a tally that has empty rewards. A column that spells out a zero leaves none."""
    exposed = "per > 0" if data.per else "true" if data.count else "false"
    [(blanks, with_exposure, low, high, zeros, usual, whole)] = space.run(
        f"""SELECT sum(records) FILTER (reward IS NULL), bool_or(reward IS NULL AND {exposed}),
            min(total), max(total), bool_or(total = 0), median(total), bool_and(total % 1 = 0)
        FROM {rows} WHERE fate < 2 AND size > 0"""
    )
    if not blanks or low is None or zeros or (low < 0 < high and not with_exposure):
        return None
    # A cell's first blank may be the row that listed it, before its result was added below.
    [(among, measured)] = space.run(
        f"""SELECT sum(greatest(blanks - 1, 0)), sum(every) FROM (
            SELECT coalesce(sum(records) FILTER (reward IS NULL), 0) AS blanks,
                sum(records) AS every
            FROM {rows} WHERE fate < 2 AND size > 0 GROUP BY {", ".join(keys)}
        ) WHERE blanks < every"""
    )
    small = whole and low == 1 and usual <= SMALL_COUNT
    if not (with_exposure or small or among >= max(AMONG_RESULTS * measured, LEAST_BLANKS)):
        return None
    names = " or ".join(shown(term.column) for term in data.outcome.sum)
    return f"{names} is empty in {counted(blanks, 'row')}, and 0 in none. {blank_choices()}"
