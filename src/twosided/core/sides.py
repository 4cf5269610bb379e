"""Limits on the sides of a grid, and the names that sides have as columns of our tables.

A *side* is a factor such as the headline. The *grid* has every combination of one label from each
side, and each combination is a *cell*.
"""

from collections.abc import Collection, Iterable

MAX_SIDES = 6
MAX_CELLS = 1_000_000
# The last sentence of the error for a grid that is too large.
LEARN_GROUPS = "`twosided groups`, or `ts.group` in Python, learns groups of labels from a log"
# In a mapping of labels to groups, this stands for all labels that are not listed.
OTHERS = "(others)"
UNSPLIT = "all"  # the value of the column `split` in a study that has no split
HALVES = ("earlier", "later")  # the names of the two halves in time of the historical events
# The columns that stand beside the sides in tables of cells, pulls and tickets.
_TAKEN = (
    *("split", "n", "mean", "sd", "mean_sd", "filled", "data"),
    *("step", "reward", "regret", "ticket"),
)


def sides_of(columns: Iterable[str]) -> list[str]:
    """Return those columns of one of our tables that are sides."""
    return [name for name in columns if name not in _TAKEN]


def heading(side: str, other_columns: Collection[str]) -> str:
    """Return the name of a side's column, plus `_side` if `other_columns` has that name."""
    return f"{side}_side" if side in other_columns else side


def side_name(column: str) -> str:
    """Return the name for a side that is made from a user's column, avoiding our own columns."""
    return heading(column, _TAKEN)
