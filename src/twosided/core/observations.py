"""Rows of rewards on a grid, whether they come from a table, a study or a live experiment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.periods import Chronology, chronology
from twosided.errors import InputError

ADJUST = "adjust:"  # starts the name of a covariate or a further factor
OUTCOME = "outcome:"  # and that of a column of a further outcome
PROBABILITY = "probability"  # the column of the chance with which a row's labels were chosen
# Running totals keep the rows that fail a filter until they are increments. See preparation.py.
EXCLUDED = "excluded:"  # starts the name of a filter's column, which is 1 where a row fails it
COMPARED = "compared:"  # and that of a filter on the increments, which is 1 where it applies
_DEFAULTS = {"count": 1, "repeats": 1, "line": 0, "ticket": 0, "number": 0, "answers": 0}


class RowError(InputError):
    """One row was refused. `index` is its place, from 0."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@dataclass(frozen=True)
class Factor:
    """A column of names. A code is a place among them, or −1 for none."""

    codes: Ints
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, texts: Iterable[str | None]) -> Self:
        """With the names in the order that they come."""
        places = dict[str, int]()
        codes = [-1 if text is None else places.setdefault(text, len(places)) for text in texts]
        return cls(np.array(codes, np.int64), tuple(places))

    def __bool__(self) -> bool:
        return bool(self.names)

    def __getitem__(self, rows: Any) -> "Factor":
        return Factor(self.codes[rows], self.names)

    def tolist(self) -> list[str | None]:
        return np.array([*self.names, None], object)[self.codes].tolist()

    def renamed(self, name_of: Callable[[str], str]) -> "Factor":
        """Names that become the same are merged."""
        merged = Factor.of(map(name_of, self.names))
        if len(merged.names) == len(self.names):
            return Factor(self.codes, merged.names)
        return Factor(np.append(merged.codes, -1)[self.codes], merged.names)

    def only(self, kept: Flags) -> "Factor":
        """With just those of the names. Rows that have another get none."""
        places = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
        return Factor(places[self.codes], tuple(compress(self.names, kept)))

    def ranks(self, order: Sequence[int] | None = None) -> Ints:
        """Each row's place in that order of the names, or else in the alphabet; −1 for none."""
        order = order or sorted(range(len(self.names)), key=self.names.__getitem__)
        return np.append(np.argsort(order), -1).astype(np.int64)[self.codes]


Column = np.ndarray | Factor


@dataclass(frozen=True)
class Observations:
    """Named columns of one length. Rewards have the user's sign, and NaN is no value.

    Beside those that have a property here, any other column travels with its rows by its name:
    through `where`, into an experiment's file, and out in its export.
    """

    columns: Mapping[str, Column]
    date_format: str | None = None  # of the periods' names

    def __len__(self) -> int:
        return self.arms.size

    def numbers(self, name: str) -> np.ndarray:
        """A column that is not there has its default in each row."""
        column = self.columns.get(name)
        if isinstance(column, np.ndarray):
            return column
        return np.broadcast_to(_DEFAULTS.get(name, np.nan), len(self))

    def factor(self, name: str) -> Factor:
        column = self.columns.get(name)
        return column if isinstance(column, Factor) else Factor(np.broadcast_to(-1, len(self)))

    @property
    def arms(self) -> Ints:
        return self.numbers("arm")

    @property
    def totals(self) -> Floats:
        return self.numbers("reward")

    @property
    def rewarded(self) -> Flags:
        """The other rows have only further outcomes."""
        return ~np.isnan(self.totals)

    @property
    def excluded(self) -> Flags:
        """The rows that fail a filter, and serve only as the running totals before the others."""
        marks = [self.numbers(name) == 1 for name in self.starting(EXCLUDED)]
        return np.any([np.zeros(len(self), bool), *marks], axis=0)

    @property
    def counts(self) -> Ints:
        """The events that a total is of."""
        return self.numbers("count")

    @property
    def repeats(self) -> Ints:
        """A row stands for this many equal ones."""
        return self.numbers("repeats")

    @property
    def errors(self) -> Floats:
        """The stated standard error of a row's mean."""
        return self.numbers("se")

    @property
    def exposures(self) -> Floats:
        return self.numbers("per")

    @property
    def sizes(self) -> Floats:
        """What each total is divided by: its exposure, or else its count."""
        return np.where(np.isnan(self.exposures), self.counts, self.exposures)

    @property
    def periods(self) -> Factor:
        return self.factor("period")

    @property
    def blocks(self) -> Factor:
        return self.factor("block")

    @property
    def units(self) -> Factor:
        """Rows of one unit are not independent."""
        return self.factor("unit")

    @property
    def adjustments(self) -> dict[str, Column]:
        """The covariates and the further factors, by the user's names."""
        return {name.removeprefix(ADJUST): self.columns[name] for name in self.starting(ADJUST)}

    @property
    def blocked(self) -> bool:
        """Whether the rows have levels that follow no order."""
        return bool(self.blocks) and not self.periods

    @property
    def chronology(self) -> Chronology:
        return chronology(self.periods.names, self.date_format)

    def times(self) -> Ints:
        """Each row's period, from 0 in order of time, or −1."""
        return self.periods.ranks(self.chronology.order)

    def levels(self) -> Ints:
        """For each row, its period and block as one number that rises with time, or −1."""
        if not self.blocks:
            return self.times()
        keys = (self.times() + 1) * (len(self.blocks.names) + 1) + self.blocks.ranks() + 1
        used = np.bincount(keys, minlength=1) > 0
        return (used.cumsum() - 1 - used[0])[keys]

    def starting(self, *prefixes: str) -> list[str]:
        """The names of the columns that start with one of these."""
        return sorted(name for name in self.columns if name.startswith(prefixes))

    def where(self, rows: np.ndarray) -> "Observations":
        return replace(self, columns={name: column[rows] for name, column in self.columns.items()})

    def having(self, **columns: Column) -> "Observations":
        return replace(self, columns={**self.columns, **columns})

    def without(self, *names: str) -> "Observations":
        kept = {name: column for name, column in self.columns.items() if name not in names}
        return replace(self, columns=kept)


NO_ROWS = Observations({"arm": np.zeros(0, np.int64)})


def groups_of(*codes: np.ndarray) -> Ints:
    """A number from 0 for each combination that occurs, in their order."""
    groups = np.zeros(codes[0].size, np.int64)
    for column in codes:
        values, places = np.unique(column, return_inverse=True)
        groups = np.unique(groups * values.size + places, return_inverse=True)[1]
    return groups
