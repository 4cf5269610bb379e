"""Rows of rewards on a grid, whether they come from a table, a study or a live experiment.

The *grid* has every combination of one label from each side, and a row's *arm* is the flat index of
its combination. A row may sum several *events*, such as impressions. A *period* is a day or the
like, a *block* is a site or the like, and a *level* is a combination of the two. A *further
outcome* is a column besides the reward, such as a cost.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.periods import Chronology, chronology
from twosided.errors import InputError

ADJUST = "adjust:"  # starts the name of a covariate or a further factor
OUTCOME = "outcome:"  # starts the name of a further outcome's column
PROBABILITY = "probability"  # the column of the chance with which a row's labels were chosen
# If rewards are running totals, a row that fails a filter is kept until the totals have been
# differenced, since the next row's increment needs it. See preparation.py.
EXCLUDED = "excluded:"  # starts the name of a filter's column, which is 1 where a row fails it
COMPARED = "compared:"  # starts the name of a filter on increments, 1 in the rows to test
# The value of each row in a numeric column that is absent. For any other column it is NaN.
# In an experiment's log, `number` is the row's event, and `answers` the ask that it is a reward of.
_DEFAULTS = {"count": 1, "repeats": 1, "line": 0, "ticket": 0, "number": 0, "answers": 0}


class RowError(InputError):
    """One row was refused. `index` is its position among the rows, counted from 0."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


@dataclass(frozen=True)
class Factor:
    """A categorical column. Each row's code is an index into `names`, or −1 for no value.

    A factor is false if it has no names, which is how a column that is absent shows.
    """

    codes: Ints
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, texts: Iterable[str | None]) -> Self:
        """Encode the texts, with the names in their order of first appearance."""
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
        """Apply `name_of` to each name. Names that become the same are merged."""
        merged = Factor.of(map(name_of, self.names))
        if len(merged.names) == len(self.names):
            return Factor(self.codes, merged.names)
        return Factor(np.append(merged.codes, -1)[self.codes], merged.names)

    def only(self, kept: Flags) -> "Factor":
        """Keep the names for which `kept` is true. Rows with any other name get the code −1."""
        places = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
        return Factor(places[self.codes], tuple(compress(self.names, kept)))

    def ranks(self, order: Sequence[int] | None = None) -> Ints:
        """Return the rank of each row's name, or −1 for a row that has none.

        `order` lists the names' indices from the first to the last. By default it is alphabetical.
        """
        order = order or sorted(range(len(self.names)), key=self.names.__getitem__)
        return np.append(np.argsort(order), -1).astype(np.int64)[self.codes]


Column = np.ndarray | Factor


@dataclass(frozen=True)
class Observations:
    """Rows of rewards, as named columns of one length in which NaN means no value.

    Rewards are on the user's scale, so they are not negated when the lowest is the best. The usual
    columns have a property here. Any other column travels with its rows under its name: through
    `where`, into an experiment's file, and out in its export.
    """

    columns: Mapping[str, Column]
    date_format: str | None = None  # of the periods' names

    def __len__(self) -> int:
        return self.arms.size

    def numbers(self, name: str) -> np.ndarray:
        """Return a numeric column. If it is absent, each row gets its default, or else NaN."""
        column = self.columns.get(name)
        if isinstance(column, np.ndarray):
            return column
        return np.broadcast_to(_DEFAULTS.get(name, np.nan), len(self))

    def factor(self, name: str) -> Factor:
        """Return a categorical column. If it is absent, no row has a value."""
        column = self.columns.get(name)
        return column if isinstance(column, Factor) else Factor(np.broadcast_to(-1, len(self)))

    @property
    def arms(self) -> Ints:
        return self.numbers("arm")

    @property
    def totals(self) -> Floats:
        """The reward of each row, summed over the row's events."""
        return self.numbers("reward")

    @property
    def rewarded(self) -> Flags:
        """Whether each row has a reward. The other rows have only further outcomes."""
        return ~np.isnan(self.totals)

    @property
    def excluded(self) -> Flags:
        """Whether each row fails a filter, and is kept only to compute later rows' increments."""
        marks = [self.numbers(name) == 1 for name in self.starting(EXCLUDED)]
        return np.any([np.zeros(len(self), bool), *marks], axis=0)

    @property
    def counts(self) -> Ints:
        """The number of events that each row's total is summed over."""
        return self.numbers("count")

    @property
    def repeats(self) -> Ints:
        """The number of identical rows that each row stands for."""
        return self.numbers("repeats")

    @property
    def errors(self) -> Floats:
        """The stated standard error of a row's mean."""
        return self.numbers("se")

    @property
    def exposures(self) -> Floats:
        """Each row's exposure, such as its spend, or NaN if it has none."""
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
        """The cluster of each row, such as a person. Rows of one unit are not independent."""
        return self.factor("unit")

    @property
    def adjustments(self) -> dict[str, Column]:
        """The covariates and the further factors, by the user's names."""
        return {name.removeprefix(ADJUST): self.columns[name] for name in self.starting(ADJUST)}

    @property
    def blocked(self) -> bool:
        """Whether the rows have blocks and no periods, so that their levels have no order."""
        return bool(self.blocks) and not self.periods

    @property
    def chronology(self) -> Chronology:
        return chronology(self.periods.names, self.date_format)

    def times(self) -> Ints:
        """Return the rank in time of each row's period, from 0, or −1 for a row without one."""
        return self.periods.ranks(self.chronology.order)

    def levels(self) -> Ints:
        """Number the combinations of period and block, and return each row's number.

        The numbers rise with time. A row that has neither a period nor a block gets −1.
        """
        if not self.blocks:
            return self.times()
        # The key 0 stands for no period and no block. If it occurs, all numbers move down by one.
        keys = (self.times() + 1) * (len(self.blocks.names) + 1) + self.blocks.ranks() + 1
        is_present = np.bincount(keys, minlength=1) > 0
        return (is_present.cumsum() - 1 - is_present[0])[keys]

    def starting(self, *prefixes: str) -> list[str]:
        """Return the sorted names of the columns that start with one of the prefixes."""
        return sorted(name for name in self.columns if name.startswith(prefixes))

    def where(self, rows: np.ndarray) -> "Observations":
        """Return the rows that a mask or an array of indices selects."""
        return replace(self, columns={name: column[rows] for name, column in self.columns.items()})

    def having(self, **columns: Column) -> "Observations":
        """Return a copy with these columns added or replaced."""
        return replace(self, columns={**self.columns, **columns})

    def without(self, *names: str) -> "Observations":
        """Return a copy without these columns."""
        kept = {name: column for name, column in self.columns.items() if name not in names}
        return replace(self, columns=kept)


NO_ROWS = Observations({"arm": np.zeros(0, np.int64)})


def groups_of(*codes: np.ndarray) -> Ints:
    """Number the distinct combinations of the columns' values, and return each row's number.

    The numbers start at 0 and follow the sorted order of the combinations.
    """
    groups = np.zeros(codes[0].size, np.int64)
    for column in codes:
        values, places = np.unique(column, return_inverse=True)
        groups = np.unique(groups * values.size + places, return_inverse=True)[1]
    return groups
