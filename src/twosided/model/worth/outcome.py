"""What weighing the rows gives."""

from typing import NamedTuple

from twosided.arrays import Flags, Floats, Ints
from twosided.model.record import ARM
from twosided.model.worth.course import Levels
from twosided.model.worth.kinds import Kind
from twosided.model.worth.noise import Noise
from twosided.model.worth.outliers import Suspect


class Notes(NamedTuple):
    """What a person should know of the rewards."""

    kind: str
    suspects: list[Suspect]
    guessed: bool = False  # they are totals, and nothing shows the spread within them
    wobbles: bool = False
    drifts: bool = False
    faded: int | None = None  # the arm that led, and has fallen
    unexposed: tuple[int, ...] = ()  # arms with a reward and no exposure at all


class Worth(NamedTuple):
    """Each key is a cell in a period. Its average is worth `weights` rewards of the usual noise."""

    keys: Ints
    averages: Floats
    counts: Floats  # the weights before wobble and drift
    weights: Floats
    origin: float
    kind: Kind
    noise: Noise
    levels: Levels | None
    shared: float  # a variance that all cells share; relative, where effects multiply
    notes: Notes

    @property
    def arms(self) -> Ints:
        return self.keys // ARM

    @property
    def periods(self) -> Ints:
        return self.keys % ARM // 2

    def where(self, kept: Flags) -> "Worth":
        return Worth._make([*(column[kept] for column in self[:4]), *self[4:]])
