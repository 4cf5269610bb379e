"""Sorts users' labels for figures in the order that people expect, and lists how each is shown.

A *side* is a factor of a log, and its *labels* are its levels. A *scale* is a list of words in
their natural order, such as the days of the week.
"""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from twosided.core.sides import sides_of
from twosided.figures.style import drawable

_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
_MONTHS = "january february march april may june july august september october november december"
# Words that have a natural order. The last two scales are the days of the week in Chinese.
_SCALES = [
    *([word[:end] for word in words.split()] for words in (_DAYS, _MONTHS) for end in (None, 3)),
    ["none", "very low", "low", "medium", "high", "very high"],
    ["xs", "s", "m", "l", "xl", "xxl"],
    ["small", "medium", "large"],
    ["spring", "summer", "autumn", "fall", "winter"],
    ["morning", "midday", "afternoon", "evening", "night"],
    *([f"{week}{day}" for day in "一二三四五六日"] for week in ("周", "星期")),
]
_MERGED_LABELS = ("other", "other (merged)")
_NUMBER = re.compile(r"([<≥]?)((?:(?<!\S)-|(?<=[<≥])-)?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]\d+)?)")


def in_order(labels: Iterable[str], stated: Sequence[Sequence[str]] = ()) -> list[str]:
    """Sort labels so that Mon comes before Tue, 5 before 10, and the merged group "other" last.

    `stated` holds the orders that the config gives, which take precedence over the built-in ones. A
    label of several parts, such as "Mon · evening", is sorted part by part.
    """
    parts = {label: label.casefold().split(" · ") for label in labels}
    scales = [[word.casefold() for word in scale] for scale in stated] + _SCALES
    scale_of_part = []
    for place in range(max(map(len, parts.values()))):
        words = {split[place] for split in parts.values() if len(split) > place} - set(
            _MERGED_LABELS
        )
        scale_of_part.append(next((scale for scale in scales if words <= set(scale)), []))

    def key(label: str) -> tuple:
        pairs = zip(parts[label], scale_of_part, strict=False)
        places = [
            (scale.index(word) if word in scale else 0, _natural_key(word)) for word, scale in pairs
        ]
        return label in _MERGED_LABELS, places, label

    return sorted(parts, key=key)


def _natural_key(text: str) -> list[tuple[str, float, bool]]:
    """Return a key that sorts the numbers within the text by their values.

    The class "<18" comes before the class that starts at 18.
    """
    pieces = [*_NUMBER.split(text), "", "-inf"]
    triples = zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True)
    return [(words, float(number), sign != "<") for words, sign, number in triples]


def label_key(cells: pd.DataFrame, stated: Sequence[Sequence[str]] = ()) -> pd.DataFrame:
    """Return a table of each side's labels in the figure's order, with the text shown for each.

    A long label is shortened, and one that no installed font can draw is replaced, as by "row 3".
    """
    rows = []
    for side in sides_of(cells):
        kind = side_shown(side, cells)
        for number, label in enumerate(in_order(cells[side].unique(), stated), 1):
            rows.append((side, number, drawable(label, f"{kind} {number}"), label))
    return pd.DataFrame(rows, columns=["side", "place", "shown_as", "label"])


def side_shown(side: str, cells: pd.DataFrame) -> str:
    """Return a side's name for a figure, or one such as "side A" if no font can draw it."""
    return drawable(
        {"col": "column"}.get(side, side), f"side {'ABCDEF'[sides_of(cells).index(side)]}"
    )
