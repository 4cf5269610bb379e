"""Merges thin groups, by event counts alone, and names the groups that remain.

A *side* is a factor whose labels are chosen among. It is made from one or more of the user's
columns, its *keys*, such as province and level. Each combination of the keys' values starts as a
group of its own, and a group is *thin* if it has few events. At most one key is ordered, and a
*band* is a run of its neighbouring values. Events are counted in two splits: the historical one, on
which a study tunes, and the test one, on which it scores.
"""

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, pairwise

from twosided.data.terms import Key, Side

Values = tuple  # one value for each key of a side


@dataclass(eq=False)
class _Group:
    """A band of the ordered key within one category, which is a value of all the other keys.

    `members` holds indices into the side's values, and `historical` and `test` count their events.
    `lower` and `upper` are the neighbouring bands of the same category.
    """

    members: list[int]
    historical: int
    test: int
    lower: "_Group | None" = None
    upper: "_Group | None" = None

    @property
    def thinness(self) -> tuple[int, int]:
        """A sort key that puts first the group with the fewest events in its smaller split."""
        return min(self.historical, self.test), self.historical + self.test

    def absorb(self, other: "_Group") -> None:
        """Take over the other group's members, and unlink that group from its neighbours."""
        self.members += other.members
        self.historical += other.historical
        self.test += other.test
        other.members = []
        if other.lower:
            other.lower.upper = other.upper
        if other.upper:
            other.upper.lower = other.lower


def name_groups(side: Side, values: Sequence[Values], counts: Sequence[Sequence[int]]) -> list[str]:
    """Merge a side's values into groups, and return the name of each value's group.

    Each entry of `values` has one value for each key, and entries may repeat. `counts` holds the
    numbers of historical and test events of each entry.
    """
    side, values = _with_activity(side, values, counts)
    groups = {value: _Group(members=[], historical=0, test=0) for value in values}
    for index, (value, (historical, test)) in enumerate(zip(values, counts, strict=True)):
        # If only historical events are to count, they stand in for the test events too.
        second_count = historical if side.counted == "historical" else test
        groups[value].absorb(_Group([index], historical, second_count))
    order = sorted(groups, key=lambda value: (_category(side, value), value))
    for low, high in pairwise(order):
        if _category(side, low) == _category(side, high):
            groups[low].upper, groups[high].lower = groups[high], groups[low]
    _merge(ordered_groups := [groups[value] for value in order], side.groups or len(order))

    labels, used_names = [""] * len(values), set()
    labelled_groups = [
        (label_of(side, [values[i] for i in g.members]), g) for g in ordered_groups if g.members
    ]
    # A user's own "other" keeps its name, so the merged group is named last.
    for label, group in sorted(labelled_groups, key=lambda pair: not pair[0]):
        base = label or ("other (merged)" if "other" in used_names else "other")
        candidates = (base if number == 1 else f"{base} ({number})" for number in count(1))
        used_names.add(
            name := next(candidate for candidate in candidates if candidate not in used_names)
        )
        for index in group.members:
            labels[index] = name
    return labels


def _with_activity(
    side: Side, values: Sequence[Values], counts: Sequence[Sequence[int]]
) -> tuple[Side, Sequence[Values]]:
    """Replace a key that goes by activity with an ordered key: each label's historical events."""
    for place, key in enumerate(side.by):
        if key.activity:
            events: Counter[str] = Counter()
            for value, (historical, _) in zip(values, counts, strict=True):
                events[value[place]] += historical
            values = [(*row[:place], events[row[place]], *row[place + 1 :]) for row in values]
            banded = Key(column=key.column, name=key.name or "events", ordered=True)
            side = side.model_copy(update={"by": [*side.by[:place], banded, *side.by[place + 1 :]]})
    return side, values


def _merge(groups: list[_Group], target: int) -> None:
    """Merge groups in place until only `target` of them have members.

    Each step joins the thinnest group to its thinner neighbour or, if it has none, to "other".
    """
    heap = [(group.thinness, index) for index, group in enumerate(groups)]
    heapq.heapify(heap)
    places = {group: index for index, group in enumerate(groups)}
    catch_all, remaining = None, len(groups)
    while remaining > target:
        thinness, index = heapq.heappop(heap)
        group = groups[index]
        if not group.members or group is catch_all or thinness != group.thinness:
            continue  # an entry from before a merge
        if neighbours := [band for band in (group.lower, group.upper) if band]:
            absorber = min(neighbours, key=lambda band: band.thinness)
        elif catch_all:
            absorber = catch_all
        else:
            catch_all = group
            continue
        absorber.absorb(group)
        heapq.heappush(heap, (absorber.thinness, places[absorber]))
        remaining -= 1


def _category(side: Side, values: Values) -> Values:
    """Return the values of the keys that are not ordered."""
    return tuple(value for key, value in zip(side.by, values, strict=True) if not key.ordered)


def label_of(side: Side, members: Sequence[Values]) -> str:
    """Return a group's label, such as `guang dong · level 7–10`, or "" if it mixes categories."""
    if len({_category(side, values) for values in members}) > 1:
        return ""
    columns = zip(side.by, zip(*members, strict=True), strict=True)
    return " · ".join(_words(key, values) for key, values in columns)


def member_name(side: Side, values: Values) -> str:
    """Return one combination of a side's keys as a mapping of labels to groups writes it."""
    return values[0] if side.has_plain_labels else label_of(side, [values])


def _words(key: Key, values: Values) -> str:
    """Return one key's part of a group's label, such as `level 7–10`."""
    text = values[0]
    if key.ordered:
        low, high = (f"{value + 0.0:.15g}" for value in (min(values), max(values)))  # never "-0"
        text = low if low == high else f"{low}–{high}"
    numeric = key.ordered or (key.bins and not key.labels)
    name = key.name or (numeric and (key.part or key.column.rpartition(".")[2]))
    return f"{name} {text}" if name else text
