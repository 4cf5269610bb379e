"""A laboratory plate's layout, with a grid for each variable, read as a row for each well.

A *well* is one position on the plate, such as B7. A *grid* here is a block of the file that is laid
out as the plate is: the variable's name in the corner, the columns' headings beside it, and the
rows' labels under it. `wanted` lists the column names that the user's settings mention.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

from twosided.data.reading.formats.headers import fold
from twosided.data.reading.formats.part import Lined, Part, Record, Splittable
from twosided.errors import InputError
from twosided.text.messages import shown

MAX_ROWS = 5000
_OF_WELL = "well", "row", "column"

Well = tuple[str, str]  # the label of its row, and the heading of its column


class Plate(Splittable):
    """A file of grids, one under another, each with its variable's name in the corner.

    The columns well, row and column are added. A record's line number is the number of its well.
    """

    def __init__(self, part: Part, grids: list[list[Record]]) -> None:
        super().__init__(part.name, part.path, part.reading)
        self.typed, self.usual_decimal, self.merged = part.typed, part.usual_decimal, part.merged
        values: dict[str, dict[Well, str]] = {}
        for (line, (name, *headings)), *rows in grids:
            if name in values:
                raise InputError(
                    f"{part.place(line)}: a second grid is called {shown(name)}. "
                    "Give each plate a file of its own"
                )
            values[name] = _by_well(part, headings, rows)
        self._wells = [*dict.fromkeys(well for grid in values.values() for well in grid)]
        spellings = ("".join, lambda well: well[0], lambda well: well[1])
        for name, spelling in zip(_OF_WELL, spellings, strict=True):
            if name not in map(fold, values):
                values[name] = {well: spelling(well) for well in self._wells}
        self.header, self._values = list(values), list(values.values())

    def records(self, positions: list[int]) -> Iterator[Record]:
        for number, well in enumerate(self._wells, 1):
            yield number, [self._values[position].get(well, "") for position in positions]

    def place(self, line: int) -> str:
        return f"{self.name}, well {''.join(self._wells[line - 1])}"


def as_plate(part: Lined, wanted: list[str]) -> Plate | None:
    """Read the file as a plate if that gives more of the wanted columns, or else return None."""
    names = set(map(fold, wanted))
    in_header = names.intersection(map(fold, part.header))
    if part.reading.columns or in_header == names or in_header - set(map(fold, part.header[:1])):
        return None
    try:
        rows = [(line, _trimmed(row)) for line, row in islice(part.all_rows(), MAX_ROWS + 1)]
    except InputError:  # the fault shows again when the file is read as a table
        return None
    grids = _grids(rows, names) if len(rows) <= MAX_ROWS else []
    corners = {fold(grid[0][1][0]) for grid in grids}
    if len(names & {*corners, *_OF_WELL}) <= len(in_header) or not _are_of_one_plate(grids):
        return None
    return Plate(part, grids)


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _grids(rows: list[Record], wanted: set[str]) -> list[list[Record]]:
    """Divide the rows into grids, each of which starts with its row of headings.

    A row of doses such as 1, 2 and 3 looks like headings. It is told apart by its label, which
    comes in the other grids too, whereas a variable's name comes only once.
    """
    label_counts = Counter(row[0] for _, row in rows)
    headings = [row[1:] for _, row in rows if fold(row[0]) in wanted and row[1:]]
    grids: list[list[Record]] = []
    for line, row in rows:
        follows_heading = bool(grids) and len(grids[-1]) == 1
        starts_grid = row[1:] in headings and label_counts[row[0]] == 1 and not follows_heading
        if starts_grid or (fold(row[0]) in wanted and row[1:]):
            grids.append([(line, row)])
        elif grids and row[1:]:
            grids[-1].append((line, row))
    return grids


def _are_of_one_plate(grids: list[list[Record]]) -> bool:
    """Return whether all grids share a row and a column. A lone grid must number its columns."""
    if len(grids) == 1:
        return len(grids[0]) > 1 and all(map(str.isdecimal, grids[0][0][1][1:]))
    labels = [{row[0] for _, row in grid[1:]} for grid in grids]
    headings = [set(grid[0][1][1:]) for grid in grids]
    return bool(grids and set.intersection(*labels) and set.intersection(*headings))


def _by_well(part: Part, headings: list[str], rows: list[Record]) -> dict[Well, str]:
    """Map each well to its value in one grid, and refuse a value that has no well of its own."""
    values: dict[Well, str] = {}
    for line, (label, *cells) in rows:
        for place, cell in enumerate(cells):
            well = label, headings[place] if place < len(headings) else ""
            if cell and (not all(well) or well in values):
                cause = "is a second value of its well" if all(well) else "lies outside the grid"
                raise InputError(
                    f"{part.place(line)}: {shown(cell)} {cause}. Each grid of a plate needs a name "
                    "in its corner, and one label for each row and each column"
                )
            if cell:
                values[well] = cell
    return values
