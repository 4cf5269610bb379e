"""The labels of one side, and the other spellings under which a label is recognised.

A *side* is a factor such as the headline, and its levels are its *labels*. A label's *place* is its
index within the side. Two texts *spell* one label if tools may turn one into the other, as with 1
and 1.0. They are *look-alikes* if they differ only as "Red" and "red." do.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import cached_property

from twosided.errors import InputError
from twosided.storage.spreadsheet import safe_text
from twosided.text.cleaning import clean
from twosided.text.messages import setting
from twosided.text.numbers import plain_spelling
from twosided.text.times import time_of


class UnknownLabelError(InputError):
    """A side does not have the label."""


def text_of(side: str, label: object) -> str:
    """Return a label as text. None, NaN and pandas' markers of a missing value are refused."""
    if not isinstance(label, str) and str(label) in ("None", "nan", "NaT", "<NA>"):
        raise InputError(f"a {side} is missing: {label} cannot be a label")
    return str(label)


def spellings(names: list[str]) -> dict[str, str]:
    """Map each name, and each form that a trip through a CSV file may give it, to the name."""
    forms = clean, lambda name: clean(safe_text(name)), str  # an exact match comes last, and wins
    return {form(name): name for form in forms for name in names}


def recognising(names: list[str]) -> Callable[[str], str]:
    """Return a function that maps a text to the name that it spells, or else to itself."""
    by_spelling, by_typed_value = spellings(names), _unique(names, _typed)
    return lambda text: by_spelling.get(text) or by_typed_value.get(_typed(text), text)


def likeness(label: str) -> str:
    """Return a key that look-alike labels share.

    It ignores case, character width, spacing, final punctuation and the spelling of a number, so
    that 3.0 looks like 3.
    """
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    return plain_spelling(text := text.rstrip(".,;:!?。、 ") or text) or text


def _typed(text: str) -> str:
    """Return one spelling for a truth value or an ISO time, whichever tool has written it."""
    if text.lower() in ("true", "false"):
        return text.lower()
    return str(time_of(text) or text) if re.match(r"\d{4}-\d\d-\d\d", text) else text


def _value(text: str) -> str:
    """Return one spelling for a number, a truth value or an ISO time. Other text is unchanged."""
    return plain_spelling(text) or _typed(text)


def _unique(names: list[str], key: Callable[[str], str]) -> dict[str, str]:
    """Map keys to names, leaving out any key that several names share."""
    counts = Counter(map(key, names))
    return {key(name): name for name in names if counts[key(name)] == 1}


class Labels:
    """The labels of one side, as text. Each is also accepted as our CSV files write it."""

    def __init__(self, side: str, labels: Iterable[object]) -> None:
        if isinstance(labels, str) or not isinstance(labels, Iterable):
            raise InputError(f"the {side}s must be a list of labels, not {labels!r}")
        self._side, self.names = side, [text_of(side, label) for label in labels]
        if not self.names or not all(self.names):
            raise InputError(f"give at least one {side}, and no empty label")
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(f"the {side} {repeated[0]!r} is listed twice")

    def __contains__(self, label: str) -> bool:
        return label in self._places

    def place(self, label: object) -> int:
        """Return the index of the label, or raise UnknownLabelError."""
        if text_of(self._side, label) not in self._places:
            close = get_close_matches(str(label), self.names, n=1)
            hint = f" (did you mean {close[0]!r}?)" if close else ". Use `add` for a new label"
            raise UnknownLabelError(
                f"{str(label)!r} is not a {self._side} of this experiment{hint}"
            )
        return self._places[str(label)]

    def recognised(self, text: str, merge: bool) -> int:
        """Return the index of a label from a table, whose tool may have written 1.0 as 1.

        A text that only looks like a label, as "red" looks like "Red", is accepted if `merge` is
        set, and refused otherwise.
        """
        text = text if text in self else self._by_value.get(_value(text), text)
        if text not in self and (lookalike := self._by_likeness.get(likeness(text))):
            if not merge:
                raise InputError(
                    f"{text!r} is not a label of this experiment. If it is {lookalike!r}, add "
                    + setting("merge_labels", True)
                )
            text = lookalike
        return self.place(text)

    def is_new(self, text: str) -> bool:
        """Return whether the text neither spells nor resembles any of the labels."""
        return not (
            text in self or _value(text) in self._by_value or likeness(text) in self._by_likeness
        )

    @cached_property
    def _places(self) -> dict[str, int]:
        places = {name: place for place, name in enumerate(self.names)}
        return {form: places[name] for form, name in spellings(self.names).items()}

    @cached_property
    def _by_value(self) -> dict[str, str]:
        return _unique(self.names, _value)

    @cached_property
    def _by_likeness(self) -> dict[str, str]:
        return _unique(self.names, likeness)
