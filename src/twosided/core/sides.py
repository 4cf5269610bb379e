"""The sides of a grid, as the columns of a table name them."""

from collections.abc import Collection, Iterable

MAX_SIDES = 6
MAX_CELLS = 1_000_000
# It ends the refusal of a grid that is too large.
LEARN_GROUPS = "`twosided groups`, or `ts.group` in Python, learns groups of labels from a log"
OTHERS = (
    "(others)"  # in a mapping of labels to groups, it stands for all labels that are not listed
)
UNSPLIT = "all"  # the split of a study that has none
HALVES = ("earlier", "later")  # of the historical events
# The columns that stand beside the sides in tables of cells, pulls and tickets.
_TAKEN = (
    *("split", "n", "mean", "sd", "mean_sd", "filled", "data"),
    *("step", "reward", "regret", "ticket"),
)


def sides_of(columns: Iterable[str]) -> list[str]:
    return [name for name in columns if name not in _TAKEN]


def heading(side: str, others: Collection[str]) -> str:
    """The name of a side's column in a table with those other columns."""
    return f"{side}_side" if side in others else side


def side_name(column: str) -> str:
    """The name of a side that is called after a user's column."""
    return heading(column, _TAKEN)
