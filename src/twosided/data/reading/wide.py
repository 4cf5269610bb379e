"""A table with a column for each label of one side, read as a row for each of its cells."""

from twosided.data.reading.formats.encodings import check_decoded
from twosided.data.reading.formats.part import Part
from twosided.data.reading.messages import shown
from twosided.data.reading.table import Table
from twosided.data.reading.workspace import literal
from twosided.data.spec import MAX_GROUPS, WIDE_HEADING, WIDE_LABEL, WIDE_VALUE
from twosided.errors import InputError

_MADE = (WIDE_HEADING, WIDE_VALUE)


class WideTable(Table):
    """The columns that are loaded by name describe a row. Each of the others holds values.

    WIDE_LABEL is the first column, WIDE_HEADING a value's column name, and WIDE_VALUE the value.
    """

    def has(self, name: str) -> bool:
        return name in (WIDE_LABEL, *_MADE) or super().has(name)

    def position(self, part: Part, name: str) -> int:
        return 0 if name == WIDE_LABEL else super().position(part, name)

    def _kind(self, name: str) -> None:
        return None

    def _named(self, part: Part) -> dict[str, int]:
        return {name: self.position(part, name) for name in self._columns if name not in _MADE}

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
        named = self._named(part)
        rest = [place for place in range(len(fields)) if place not in named.values()]
        made = {
            WIDE_HEADING: f"unnest([{', '.join(literal(part.header[place]) for place in rest)}])",
            WIDE_VALUE: f"unnest([{', '.join(texts[place] for place in rest)}])",
        }
        return [made.get(name) or texts[named[name]] for name in self._columns]
