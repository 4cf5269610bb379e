"""Reads a wide table, which is laid out as a matrix, in long form with a row for each entry.

The header of a wide table holds the labels of one side, such as the models that are compared, and
the rewards stand under them. Its first column usually holds the labels of another side.
"""

from collections.abc import Iterable
from statistics import median

from twosided.core.assumptions import first_column_labels
from twosided.data.columns import WIDE_HEADING, WIDE_LABEL, WIDE_VALUE
from twosided.data.reading.formats.encodings import check_decoded
from twosided.data.reading.formats.part import Part
from twosided.data.reading.table import FileTable, path_value
from twosided.data.reading.workspace import literal
from twosided.data.terms import MAX_GROUPS
from twosided.errors import InputError
from twosided.text.cleaning import NOT_A_VALUE, clean
from twosided.text.messages import shown
from twosided.text.numbers import numbers_of

_DERIVED = (WIDE_HEADING, WIDE_VALUE)


class WideTable(FileTable):
    """A wide table, read in long form with a row for each of its values.

    The columns that are loaded by name describe a row of the file, and all other columns hold
    values. The view has three special columns: WIDE_LABEL is the file's first column, WIDE_HEADING
    is the name of a value's column, and WIDE_VALUE is the value.
    """

    def load(self, names: Iterable[str], numbered: bool = False) -> None:
        names = list(names)
        if WIDE_LABEL in names and self.source.number_rows is None:
            self._check_labels()
        super().load(names, numbered)

    def has(self, name: str) -> bool:
        return name in (WIDE_LABEL, *_DERIVED) or super().has(name)

    def position(self, part: Part, name: str) -> int:
        return 0 if name == WIDE_LABEL else super().position(part, name)

    def _kind(self, name: str) -> None:
        return None

    def _named(self, part: Part) -> dict[str, int]:
        """Return the positions of the file's columns that describe a row, by name."""
        derived = (*_DERIVED, WIDE_LABEL) if self.source.number_rows else _DERIVED
        in_file = (
            name for name in self._columns if not (name in derived or self.is_from_path(name))
        )
        return {name: self.position(part, name) for name in in_file}

    def _search_only_positions(self, part: Part) -> set[int]:
        return set()

    def _check_labels(self) -> None:
        """Refuse, or warn of, a first column that seems to hold values and not labels.

        Numbers pass as labels if they are unlike the values of the next columns. If they are alike,
        they must be in order, and they get a warning if they have fractions or repeat a lot.
        """
        name, places = self.parts[0].header[0], range(1, min(len(self.parts[0].header), 4))
        if not (name and (first_values := _numbers(self.head(0)))):
            return
        next_values = [value for place in places for value in _numbers(self.head(place))]
        value_range = max(next_values, default=0) - min(next_values, default=0)
        if not (
            next_values
            and min(next_values) - value_range
            <= median(first_values)
            <= max(next_values) + value_range
        ):
            return
        assumed = first_column_labels(name)
        if first_values not in (sorted(first_values), sorted(first_values, reverse=True)):
            raise InputError(assumed.as_note("", self.name).removesuffix("."))
        if any(value % 1 for value in first_values) or len(first_values) > 2 * len(
            set(first_values)
        ):
            self.space.assume(assumed, "warning", self.name)

    def _positions(self, part: Part) -> list[int]:
        width = len(part.header)
        if not 0 < width - len(set(self._named(part).values())) <= MAX_GROUPS:
            raise InputError(
                f"{part.name} has {width:,} columns, from {shown(part.header[0])} on. A wide table "
                f"needs labels and values, within the limit of {MAX_GROUPS} × {MAX_GROUPS} cells"
            )
        check_decoded(" ".join(part.header), f"{part.name}, header")
        return list(range(width))

    def _values(self, part: Part, fields: list[str]) -> list[str]:
        texts = [part.text(field, place) for place, field in enumerate(fields)]
        describing = self._named(part)
        value_places = [place for place in range(len(fields)) if place not in describing.values()]
        headings = ", ".join(literal(part.header[place]) for place in value_places)
        derived = {
            WIDE_HEADING: f"unnest([{headings}])",
            WIDE_VALUE: f"unnest([{', '.join(texts[place] for place in value_places)}])",
        }
        if self.source.number_rows:
            derived[WIDE_LABEL] = "(row_number() OVER ())::VARCHAR"
        for name in filter(self.is_from_path, self._columns):
            derived[name] = path_value(part, self.position(part, name))
        return [derived.get(name) or texts[describing[name]] for name in self._columns]


def _numbers(texts: list[str]) -> list[float]:
    """Return a column's numbers, or an empty list if it has text that is not a missing value."""
    values = numbers_of(text for text in texts if clean(text).lower() not in NOT_A_VALUE)[0]
    numbers = [value for value in values if value is not None]
    return numbers if len(numbers) == len(values) else []
