"""The events with their attribute tables: which table a column is in, and the SQL to join them."""

from dataclasses import dataclass, field

from twosided.data.headers import fold
from twosided.data.messages import listing, shown
from twosided.data.source import Join, Source
from twosided.data.table import Column, Table
from twosided.data.values import clean, label
from twosided.data.workspace import Workspace
from twosided.errors import InputError


@dataclass
class _Attributes:
    join: Join
    table: Table
    parent: Table
    match: str
    outputs: dict[str, str] = field(default_factory=dict)


class Joined:
    def __init__(
        self, events: Source, joins: list[Join], names: list[str], space: Workspace
    ) -> None:
        """Open the tables and find the columns `names` in them."""
        self._space = space
        matches = [join.match or join.key for join in joins]
        hints = [*names, *matches]
        self.events = Table.open(events, hints, space)
        self._joins: list[_Attributes] = []
        used: dict[Table, list[str]] = {self.events: []}
        for join, match in zip(joins, matches, strict=True):
            own = [name.removeprefix(f"{join.name}.") for name in hints]
            table = Table.open(join, [join.key, *own], space)
            parent, column = self._find(match)
            used[parent].append(column)
            used[table] = [join.key]
            self._joins.append(_Attributes(join, table, parent, column))
        self._homes = {name: self._find(name) for name in names}
        for table, column in self._homes.values():
            used[table].append(column)
        for table, columns in used.items():
            table.load(columns)

    def __getitem__(self, name: str) -> Column:
        table, column = self._homes[name]
        return table[column]

    def carry(self, column: Column, sql: str) -> str:
        """Make an expression of `column` usable after the join.

        For an attribute table it is computed beforehand, once a key and not once an event.
        """
        for joined in self._joins:
            if joined.table is column.table:
                return joined.outputs.setdefault(sql, self._space.name())
        return sql

    def unmatched(self) -> list[tuple[str, str]]:
        """For each join, a reason for leaving an event out and the SQL condition for it."""
        return [
            (f"no match in {j.join.name}", f"{self.carry(j.table[j.join.key], 'true')} IS NULL")
            for j in self._joins
        ]

    def build(self) -> str:
        """Load the attribute tables, and return the clauses that join them to the events."""
        return self._clauses(self.events)[0]

    def _clauses(self, parent: Table) -> tuple[str, list[str]]:
        clauses, outputs = "", []
        for joined in (j for j in self._joins if j.parent is parent):
            # A table that hangs on another is folded into it, so events meet one table, not two.
            inner, inherited = self._clauses(joined.table)
            name, key = self._space.name(), joined.table[joined.join.key]
            fields = [f"{sql} AS {alias}" for sql, alias in joined.outputs.items()] + inherited
            self._space.run(
                f"CREATE TABLE {name} AS SELECT {label(key)} AS key, {', '.join(fields)} "
                f"FROM {joined.table.view} {inner}",
                f"Reading {joined.table.name}",
            )
            self._check_unique(name, key)
            clauses += f" LEFT JOIN {name} ON {label(parent[joined.match])} = {name}.key"
            outputs += [*joined.outputs.values(), *inherited]
        return clauses, outputs

    def _check_unique(self, name: str, key: Column) -> None:
        [(value, count)] = self._space.run(
            f"SELECT min(key), count(*) FROM "
            f"(SELECT key FROM {name} WHERE key IS NOT NULL GROUP BY key HAVING count(*) > 1)"
        )
        if count:
            places = key.places(lambda text: clean(text) == value)
            first, second = next(places, key.table.name), next(places, "again")
            raise InputError(
                f"{first} and {second.removeprefix(key.table.name + ', ')}: duplicate key "
                f"{shown(value)} in the column {shown(key.name)} (keys that repeat: {count:,}). "
                "A join would count their events twice, so keep one row for each key"
            )

    def _find(self, name: str) -> tuple[Table, str]:
        if self.events.has(name) or not self._joins:
            return self.events, name
        prefix, _, rest = name.partition(".")
        for joined in self._joins:
            if rest and fold(joined.join.name) == fold(prefix):
                return joined.table, rest
        homes = [joined for joined in self._joins if joined.table.has(name)]
        if len(homes) > 1:
            options = listing(f"{joined.join.name}.{name}" for joined in homes)
            raise InputError(f"several joined tables have {shown(name)}. Write one of {options}")
        if not homes:
            tables = [self.events, *(joined.table for joined in self._joins)]
            found = "; ".join(f"in {t.name}, {listing(t.parts[0].header)}" for t in tables)
            raise InputError(f"no table has a column {shown(name)}. Found: {found}")
        return homes[0].table, name
