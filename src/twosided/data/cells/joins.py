"""The events with their attribute tables: which table a column is in, and the SQL to join them.

An *attribute table* has one row for each key, such as a table of users with their ages. The setting
`joins` lists these tables, and a column in any of them can serve as if the events had it.
"""

from dataclasses import dataclass

from twosided.data.cells.totals import marking_columns
from twosided.data.reading.formats.headers import fold
from twosided.data.reading.source import Join, Source
from twosided.data.reading.table import FileTable, SqlColumn
from twosided.data.reading.values import join_key
from twosided.data.reading.wide import WideTable
from twosided.data.reading.workspace import Workspace, literal
from twosided.errors import InputError, MissingColumnError
from twosided.text.messages import listing, shown


@dataclass(frozen=True)
class _Attributes:
    """An attribute table, whose keys match the columns `matches` of the table `parent`."""

    join: Join
    table: FileTable
    parent: FileTable
    matches: list[str]


def open_events(
    events: Source, joins: list[Join], names: list[str], space: Workspace, wide: bool
) -> FileTable:
    """Open the table of events. `names` lists wanted columns, which help to find the header."""
    hints = [*names, *(match for join in joins for match in join.matches)]
    return (WideTable if wide else FileTable).open(events, hints, space, role="events")


class Joined:
    """The table of events together with the attribute tables that are joined to it.

    Index it by a user's name to get that column. Callers register the expressions that they need
    with `carry`, and then call `build` once to get the SQL that joins the tables.
    """

    def __init__(
        self,
        events: FileTable,
        joins: list[Join],
        names: list[str],
        labels: list[str] | None = None,
        numbered: bool = False,
    ) -> None:
        """Open the attribute tables, and find each of the columns `names` in one of the tables.

        If `labels` lists the columns of labels, the columns that may mark a total row are loaded
        too. If `numbered` is set, the events get the column `line`.
        """
        self.events, self._space = events, events.space
        self.harmless = set[str]()  # outputs that no value can make fail
        hints = [*names, *(match for join in joins for match in join.matches)]
        self._joins: list[_Attributes] = []
        columns_to_load: dict[FileTable, list[str]] = {self.events: []}
        for join in joins:
            unprefixed = [name.removeprefix(f"{join.name}.") for name in hints]
            table = FileTable.open(join, [*join.keys, *unprefixed], self._space)
            parents, columns = zip(*map(self._find, join.matches), strict=True)
            if len(set(parents)) > 1:
                raise InputError(
                    f"the join {join.name} matches {listing(join.matches)}, which are columns of "
                    "different tables. Take them all from one"
                )
            columns_to_load[parents[0]] += columns
            columns_to_load[table] = [*join.keys]
            self._joins.append(_Attributes(join, table, parents[0], list(columns)))
        # For each of the user's names, the table that has the column and its name there.
        self._homes = {name: self._find(name) for name in names}
        for table, column in self._homes.values():
            columns_to_load[table].append(column)
        columns_to_load[self.events] += (
            [] if labels is None else marking_columns(self.events, labels)
        )
        for table, needed in columns_to_load.items():
            table.load(needed, numbered and table is events)
        # For each table, the SQL of each expression that it carries, with that expression's name.
        self.outputs: dict[FileTable, dict[str, str]] = {table: {} for table in columns_to_load}

    def __getitem__(self, name: str) -> SqlColumn:
        table, column = self._homes[name]
        return table[column]

    def carry(self, table: FileTable, sql: str, harmless: bool = False) -> str:
        """Register an expression of one table's columns, and return its name after the join.

        For an attribute table, the expression is computed once for each key, and not for each
        event. A `harmless` expression cannot fail on any value, so it is computed even in rows that
        are left out.
        """
        name = self.outputs[table].setdefault(sql, self._space.name())
        if harmless:
            self.harmless.add(name)
        return name

    def unmatched(self) -> list[tuple[str, str]]:
        """For each join, a reason for leaving an event out and the SQL condition for it."""
        return [
            (f"no match in {joined.join.name}", f"{self.carry(joined.table, 'true')} IS NULL")
            for joined in self._joins
        ]

    def build(self) -> tuple[str, list[str]]:
        """Load the attribute tables, and return the events' JOIN clauses and the profile tables.

        A *profile* is a distinct combination of the values that an attribute table carries. An
        event picks up only its profile's number, in a column that is named like the profile table.
        That is far quicker than picking up the values.
        """
        clauses, profiles = "", []
        for joined in self._children(self.events):
            attributes, outputs = self._load(joined)
            profile, lookup = self._space.name(), self._space.name()
            same_values = " AND ".join(
                f"a.{name} IS NOT DISTINCT FROM p.{name}" for name in outputs
            )
            self._space.run(
                f"""CREATE TABLE {profile} AS SELECT row_number() OVER ()::INT AS {profile}, *
                    FROM (SELECT DISTINCT {", ".join(outputs)} FROM {attributes});
                CREATE TABLE {lookup} AS SELECT {_key_names(joined)}, p.{profile}
                    FROM {attributes} a JOIN {profile} p ON {same_values};
                DROP TABLE {attributes}""",
                f"Reading {joined.table.name}",
            )
            clauses += _clause(joined, lookup)
            profiles.append(profile)
        return clauses, profiles

    def _children(self, parent: FileTable) -> list[_Attributes]:
        return [joined for joined in self._joins if joined.parent is parent]

    def _load(self, joined: _Attributes) -> tuple[str, list[str]]:
        """Create a DuckDB table of an attribute table's keys and the expressions that it carries.

        The tables that are joined to it are folded in. Returns the table's name and the names of
        its carried columns.
        """
        carried = self.outputs[joined.table]
        clauses, inherited = "", []
        for child in self._children(joined.table):
            attributes, outputs = self._load(child)
            clauses += _clause(child, attributes)
            inherited += outputs
        name, keys = self._space.name(), [join_key(joined.table[key]) for key in joined.join.keys]
        fields = [f"{sql} AS key{place}" for place, sql in enumerate(keys)]
        fields += [f"{sql} AS {alias}" for sql, alias in carried.items()] + inherited
        self._space.run(
            f"CREATE TABLE {name} AS SELECT {', '.join(fields)} FROM {joined.table.view} {clauses}",
            f"Reading {joined.table.name}",
        )
        self._check_unique(name, joined, keys)
        return name, [*carried.values(), *inherited]

    def _check_unique(self, name: str, joined: _Attributes, keys: list[str]) -> None:
        """Refuse an attribute table in which a key repeats, and name two of its lines."""
        table, key_list = joined.table, _key_names(joined)
        for *values, count in self._space.run(
            f"""SELECT *, count(*) OVER () FROM (
                SELECT {key_list} FROM {name} WHERE COLUMNS('^key') IS NOT NULL
                GROUP BY ALL HAVING count(*) > 1) ORDER BY ALL LIMIT 1"""
        ):
            pairs = zip(keys, values, strict=True)
            places = table.places(" AND ".join(f"{key} = {literal(x)}" for key, x in pairs))
            first, second = next(places, table.name), next(places, "again")
            noun = "columns" if len(keys) > 1 else "column"
            raise InputError(
                f"{first} and {second.removeprefix(table.name + ', ')}: duplicate key "
                f"{listing(values)} in the {noun} "
                f"{listing(joined.join.keys)} (keys that repeat: {count:,}). "
                "A join would count their events twice, so keep one row for each key"
            )

    def _find(self, name: str) -> tuple[FileTable, str]:
        """Return the table that has the column, and the column's name there."""
        if self.events.has(name) or not self._joins:
            return self.events, name
        prefix, _, rest = name.partition(".")
        for joined in self._joins:
            if rest and fold(joined.join.name) == fold(prefix):
                return joined.table, rest
        holders = [joined for joined in self._joins if joined.table.has(name)]
        if len(holders) > 1:
            options = listing(f"{joined.join.name}.{name}" for joined in holders)
            raise InputError(f"several joined tables have {shown(name)}. Write one of {options}")
        if not holders and self.events.is_from_path(name):
            return self.events, name
        if not holders:
            tables = [self.events, *(joined.table for joined in self._joins)]
            headers = "; ".join(f"in {t.name}, {listing(t.parts[0].header)}" for t in tables)
            raise MissingColumnError(f"no table has a column {shown(name)}. Found: {headers}", name)
        return holders[0].table, name


def _key_names(joined: _Attributes) -> str:
    return ", ".join(f"key{place}" for place in range(len(joined.matches)))


def _clause(joined: _Attributes, table: str) -> str:
    """Return the LEFT JOIN of `table`, the DuckDB table of these attributes, to its parent."""
    keys = (join_key(joined.parent[match]) for match in joined.matches)
    same = " AND ".join(f"{key} = {table}.key{place}" for place, key in enumerate(keys))
    return f" LEFT JOIN {table} ON {same}"
