"""Finds labels that differ only in case, character width or final punctuation.

Such *look-alikes*, as "Red" and "red." are, may be spellings of one label.
"""

from collections.abc import Mapping

from twosided.core.assumptions import Assumption, labels_apart
from twosided.core.labels import likeness
from twosided.storage.spreadsheet import plain_text
from twosided.text.messages import listing, shown
from twosided.text.numbers import by_a_program, plain_spelling

_MOST_NAMED = 5


def common_spellings(
    events: Mapping[str, float], column: str, merge: bool, ordered: bool = False
) -> tuple[dict[str, str], list[str], Assumption | None]:
    """Find the labels that look alike, and merge them if `merge` is set or they are one number.

    `events` counts the events of each label. Returns a mapping from each merged label to the
    spelling with most events; notes on what was merged; and an assumption about the look-alikes
    that stay apart, or None.
    """
    # A label that was pasted back from one of our CSV files has an apostrophe before it.
    spellings = {x: plain for x in events if (plain := plain_text(x)) != x and plain in events}
    by_likeness: dict[str, list[str]] = {}
    for label in sorted(
        set(events) - set(spellings), key=lambda x: (-events[x], by_a_program(x), len(x), x)
    ):
        by_likeness.setdefault(likeness(label), []).append(label)
    lookalike_sets = [labels for labels in by_likeness.values() if len(labels) > 1]
    all_numeric = bool(lookalike_sets) and all(map(plain_spelling, events))
    merged_sets = [x for x in lookalike_sets if merge or _are_one_number(x, ordered, all_numeric)]
    unmerged_sets, notes = [labels for labels in lookalike_sets if labels not in merged_sets], []
    if merged_sets:
        commonest = {label: labels[0] for labels in merged_sets for label in labels}
        spellings = commonest | {x: commonest.get(plain, plain) for x, plain in spellings.items()}
        notes.append(
            f"note: in {shown(column)}, each set of look-alike labels is merged into its first: "
            f"{_named(merged_sets)}."
        )
    return spellings, notes, labels_apart(column, _named(unmerged_sets)) if unmerged_sets else None


def _are_one_number(labels: list[str], ordered: bool, numeric: bool) -> bool:
    """Return whether look-alike labels are surely spellings of one number.

    1.1 and 1.10 may be two versions. They are one number if the side is `ordered`, or if all of the
    side's labels are `numeric` and all but one of these spellings come from a program.
    """
    if not all(map(plain_spelling, labels)):
        return False
    return ordered or (numeric and sum(not by_a_program(label) for label in labels) <= 1)


def _named(sets: list[list[str]]) -> str:
    """List the first few sets of labels for a message."""
    unnamed = len(sets) - _MOST_NAMED
    rest = f"; and {unnamed:,} more such sets" if unnamed > 0 else ""
    return "; ".join(listing(labels, _MOST_NAMED) for labels in sets[:_MOST_NAMED]) + rest
