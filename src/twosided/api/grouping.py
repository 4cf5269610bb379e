"""`group`: from a log of raw labels to groups of them.

A *side* is a column of the log that holds a factor, such as the user, and its *raw labels* are the
values in that column.
"""

import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any

from twosided.bandits.checks import whole
from twosided.data.columns import NO_PROPENSITY, NOT_FOR_GROUPING
from twosided.data.spec import log_data
from twosided.data.terms import MAX_GROUPS
from twosided.errors import InputError
from twosided.grouping.log import read_log
from twosided.grouping.result import Grouping, grouping_of
from twosided.text.messages import named


def group(
    log: Any,
    sides: Mapping[str, int | None],
    reward: Any = None,
    *,
    attributes: Mapping[str, Any] | None = None,
    seed: int = 0,
    **settings: Any,
) -> Grouping:
    """Divide a side's many labels, such as users, into groups that behave alike in a log.

    Labels are alike if they have similar mean rewards, do well with the same labels of the other
    sides, and have similar attributes. docs/groups.md has the method.

    Parameters
    ----------
    log : DataFrame or path
        A row for each event or, with `count`, for each total of several events.
    sides : mapping
        The number of groups for each column of labels. A side with None keeps its labels, which
        still help to tell the labels of the other sides apart.
    reward : str
        The column of the reward.
    attributes : mapping, optional
        For a side, a DataFrame or a path with a row of facts about each label. They help to place
        the labels that have few events, and those that the log lacks.
    seed : int
        The seed that picks the held-out rows and the starting points of the fit.
    **settings
        Further arguments that describe the log as for `analyse`, such as `count`, `where`, `block`
        or `delimiter`.

    Returns
    -------
    Grouping
        Its `labels` maps each side's labels to their groups, and `mapping` has the same as one
        table. `groups` describes each group, `scores` has the errors on held-out rows, and
        `warnings` has sentences to read first. Pass it to `analyse` as `groups`.

    Examples
    --------
    Of twenty simulated users, the even ones like the items a and b, and the odd ones c and d.

    >>> import pandas as pd, twosided as ts
    >>> rows = [(user, item) for user in range(20) for item in "abcd"] * 5
    >>> log = pd.DataFrame(rows, columns=["user", "item"])
    >>> log["liked"] = ((log["user"] % 2 == 0) == log["item"].isin(["a", "b"])).astype(int)
    >>> group_of = ts.group(log, {"user": 2, "item": None}, "liked").labels["user"]
    >>> group_of["0"] == group_of["2"], group_of["0"] == group_of["1"]
    (True, False)
    """
    if not isinstance(sides, Mapping) or all(count is None for count in sides.values()):
        raise InputError("give the number of groups of a side, as in {'user': 53, 'item': 39}")
    for column, count in sides.items():
        if count is not None and not (isinstance(count, Integral) and 2 <= count <= MAX_GROUPS):
            raise InputError(f"{column} can have 2 to {MAX_GROUPS:,} groups, not {count!r}")
    table_settings = {"sides": list(sides), "reward": reward, **settings}
    table_settings = {key: value for key, value in table_settings.items() if value is not None}
    if unsupported_keys := [key for key in NOT_FOR_GROUPING if key in table_settings]:
        raise InputError(f"{named(unsupported_keys[0])} has no part in learning groups. Drop it")
    if not isinstance(attributes := {} if attributes is None else attributes, Mapping):
        raise InputError("attributes must map a side's name to a path or a DataFrame")
    # The model conditions on each row's labels, so it needs no weights for how they were chosen.
    table_settings["propensity"] = NO_PROPENSITY
    data, seed = log_data(log, table_settings), whole("seed", seed, 0)
    attribute_tables = {data.side_named(str(side)): table for side, table in attributes.items()}
    counts = {data.side_named(str(side)): int(count) for side, count in sides.items() if count}
    return grouping_of(read_log(data, log, attribute_tables, os.cpu_count() or 1), counts, seed)
