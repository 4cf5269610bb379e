"""`group`: from a log of raw labels to groups of them."""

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
    """Learn groups of labels from their levels, from what they prefer, and from their attributes.

    Parameters
    ----------
    log : DataFrame or path
        A row for each event, or for several with `count`.
    sides : mapping
        The number of groups for each column of labels. A side with None keeps its labels, and
        still shows what the labels of the others prefer.
    reward : str
        The column of the reward.
    attributes : mapping, optional
        For a side, a DataFrame or a path with a row for each label. They place the labels that
        have few events, and those that the log lacks.
    seed : int
        For the rows that are held out, and for the starts of the fit.
    **settings
        They describe the log as for `analyse`, such as `count`, `where`, `block` or `delimiter`.

    Returns
    -------
    Grouping
        With the `labels` of each side, the whole `mapping`, the `groups` with their descriptions,
        `scores` on held-out rows, and `warnings`.

    Examples
    --------
    >>> found = ts.group("may.csv", {"user": 53, "item": 39}, "rating")  # doctest: +SKIP
    >>> found.labels["user"]["17"]  # doctest: +SKIP
    'user group 08'
    >>> ts.analyse("june.csv", ["user", "item"], "rating", groups=found)  # doctest: +SKIP
    """
    if not isinstance(sides, Mapping) or all(count is None for count in sides.values()):
        raise InputError("give the number of groups of a side, as in {'user': 53, 'item': 39}")
    for column, count in sides.items():
        if count is not None and not (isinstance(count, Integral) and 2 <= count <= MAX_GROUPS):
            raise InputError(f"{column} can have 2 to {MAX_GROUPS:,} groups, not {count!r}")
    stated = {"sides": list(sides), "reward": reward, **settings}
    stated = {key: value for key, value in stated.items() if value is not None}
    if unfit := [key for key in NOT_FOR_GROUPING if key in stated]:
        raise InputError(f"{named(unfit[0])} has no part in learning groups. Drop it")
    if not isinstance(attributes := {} if attributes is None else attributes, Mapping):
        raise InputError("attributes must map a side's name to a path or a DataFrame")
    # The model conditions on each row's labels, so it needs no weights for how they were chosen.
    stated["propensity"] = NO_PROPENSITY
    data, seed = log_data(log, stated), whole("seed", seed, 0)
    tables = {data.side_named(str(side)): table for side, table in attributes.items()}
    counts = {data.side_named(str(side)): int(count) for side, count in sides.items() if count}
    return grouping_of(read_log(data, log, tables, os.cpu_count() or 1), counts, seed)
