"""From a log to its groups, as the tables that a person reads and a later command takes.

A *side* is a factor of the log, such as the user, and its *labels* are its levels. A *cell* is a
combination of one group from each side. A label's *events* are its number of observations.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from twosided.core.sides import MAX_CELLS, heading
from twosided.errors import InputError
from twosided.grouping.attributes import features_of
from twosided.grouping.describing import descriptions_of
from twosided.grouping.learning import LearnedGroups, learn
from twosided.grouping.log import GroupingLog

SCORES = "method", "error", "ratio", "plain_ratio"


@dataclass(frozen=True, repr=False, eq=False)
class Grouping:
    """Groups that were learned from a log. Give it as `groups` wherever a table is read.

    Attributes
    ----------
    mapping : DataFrame
        A row for each label: `side`, `label`, `group`, the `events` and `total` reward that it was
        learned from, and the `description` of its group.
    scores : DataFrame
        A row for each of a few numbers of groups, with a column for each side. `error` is the
        mean squared error of the cells' shrunk means on held-out rows. `ratio` divides it by that
        of a ridge fit with a bias for each label, and `plain_ratio` is the same without shrinking.
    warnings : list of str
        Sentences to read before the groups are used.

    Examples
    --------
    >>> import pandas as pd, twosided as ts
    >>> log = pd.DataFrame({"item": list("abcd") * 10, "rating": [5, 4.5, 1, 1.5] * 10})
    >>> found = ts.group(log, sides={"item": 2}, reward="rating")
    >>> found.mapping["label"].tolist(), found.warnings
    (['a', 'b', 'c', 'd'], [])
    """

    mapping: pd.DataFrame
    scores: pd.DataFrame
    warnings: list[str]

    @property
    def labels(self) -> dict[str, pd.Series]:
        """For each side that was grouped, a Series from each label, as text, to its group.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> log = pd.DataFrame({"item": list("abcd") * 10, "rating": [5, 4.5, 1, 1.5] * 10})
        >>> ts.group(log, sides={"item": 2}, reward="rating").labels["item"]["c"]
        'item group 2'
        """
        sides = self.mapping.groupby("side", sort=False)
        return {side: rows.set_index("label")["group"] for side, rows in sides}

    @property
    def groups(self) -> pd.DataFrame:
        """A row for each group: `side`, `group`, its `labels` and `events`, and `description`.

        `labels` and `events` are the numbers that the group has of each.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> log = pd.DataFrame({"item": list("abcd") * 10, "rating": [5, 4.5, 1, 1.5] * 10})
        >>> ts.group(log, sides={"item": 2}, reward="rating").groups[["group", "labels"]]
                  group  labels
        0  item group 1       2
        1  item group 2       2
        """
        by_group = self.mapping.groupby(["side", "group"], sort=False, as_index=False)
        return by_group.agg(
            labels=("label", "size"), events=("events", "sum"), description=("description", "first")
        )

    def __repr__(self) -> str:
        lines = [f"{row.group}: {row.description}" for row in self.groups.itertuples()]
        lines += [
            "",
            "Squared error on held-out rows, and its ratio to that with a bias for each label:",
            self.scores.to_string(index=False, float_format="{:.4g}".format),
        ]
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])


def grouping_of(log: GroupingLog, counts: Mapping[str, int], seed: int) -> Grouping:
    """Learn the number of groups that `counts` gives for each side, and tabulate them.

    A side keeps its labels if `counts` lacks it, or if it has no more labels than that.
    """
    sides, rows = list(log.attributes), log.rows
    sizes = dict(zip(sides, rows.shape, strict=True))
    group_counts = {side: count for side, count in counts.items() if count < sizes[side]}
    if math.prod(shape := (sizes | group_counts).values()) > MAX_CELLS:
        raise InputError(
            f"{log.source}: {' × '.join(map(str, shape))} combinations pass the limit of "
            f"{MAX_CELLS:,}. Ask for fewer groups, or for groups of every side"
        )
    events = [rows.events(place) for place in range(len(sides))]
    features = [features_of(log.attributes[side], events[k] > 0) for k, side in enumerate(sides)]
    learned = learn(rows, features, [group_counts.get(side) for side in sides], seed)
    names = [
        _names(side, groups.max() + 1)
        if side in group_counts
        else log.attributes[side].index.tolist()
        for side, groups in zip(sides, learned.groups, strict=True)
    ]
    parts = []
    for place, side in ((sides.index(side), side) for side in counts):
        groups, attributes = learned.groups[place], log.attributes[side]
        descriptions = descriptions_of(place, learned, events, names, attributes)
        totals = np.bincount(rows.labels[place], rows.weights * rows.means, len(attributes))
        columns = {
            "side": side,
            "label": attributes.index,
            "group": pd.array(names[place], dtype="str")[groups],
            # These record the data that formed the groups. If each label is a group by itself, no
            # data had a part in that, and they stay empty.
            "events": events[place] if side in group_counts else np.nan,
            "total": totals if side in group_counts else np.nan,
            "description": pd.array(descriptions, dtype="str")[groups],
        }
        parts.append(pd.DataFrame(columns).iloc[np.lexsort((-events[place], groups))])
    warnings = [*log.warnings, *_warnings(learned, sides, group_counts)]
    return Grouping(pd.concat(parts, ignore_index=True), _scores(learned, sides), warnings)


def _names(side: str, count: int) -> list[str]:
    return [f"{side} group {number:0{len(str(count))}}" for number in range(1, count + 1)]


def _scores(learned: LearnedGroups, sides: list[str]) -> pd.DataFrame:
    baseline_error = learned.label_error or np.nan
    rows = [
        (
            *score.counts,
            score.method,
            score.error,
            score.error / baseline_error,
            score.plain_error / baseline_error,
        )
        for score in learned.scores
    ]
    return pd.DataFrame(rows, columns=[*(heading(side, SCORES) for side in sides), *SCORES])


def _warnings(learned: LearnedGroups, sides: list[str], counts: Mapping[str, int]) -> list[str]:
    warnings = []
    if counts and not learned.asked.beats_one_group:
        warnings.append(
            "On held-out rows these groups predict no better than one mean for all. The log is too "
            "small for so many groups, or its labels hardly differ. Try fewer, or add attributes."
        )
    for side, groups in zip(sides, learned.groups, strict=True):
        if groups.max() + 1 < counts.get(side, 0):
            warnings.append(
                f"{side} has {groups.max() + 1} groups and not {counts[side]}, since no more of "
                "its labels differ in the log."
            )
    return warnings
