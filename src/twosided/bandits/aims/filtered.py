"""A round that follows each reward with a filter, and pulls by an optimistic index."""

from abc import abstractmethod

import numpy as np

from twosided.arrays import Ints
from twosided.bandits.aims.rounds import Round, Situation, place
from twosided.compiled import inner
from twosided.model.lanes import Lanes, average
from twosided.model.link import Link, quantile, through
from twosided.model.model import Model
from twosided.model.shortlist import Shortlist


class Filtered(Round):
    """`arms` is the shortlist. An arm outside it only uses up allowance."""

    arms: Ints

    def __init__(self, model: Model, now: Situation, news: float, age: float = 0.25) -> None:
        """A fit is due after `news` for each seen cell, or once the run is older by `age`."""
        self.fit = model.fit()
        seen = self.fit.evidence.arms.size
        steps = max(20, min(now.remaining // 2, int(age * now.step)))
        self.allowance = np.array([steps, max(min(4, 1 + seen // 3), news * seen)], float)

    @abstractmethod
    def hand_out_cell(self, cell: int) -> None:
        """`hand_out`, by a place in the shortlist."""

    @abstractmethod
    def take_in_cell(self, cell: int, value: float) -> None:
        """`take_in`, likewise."""

    def hand_out(self, arm: int) -> None:
        if (cell := place(self.arms, arm)) is None:
            self.allowance[0] -= 1
        else:
            self.hand_out_cell(cell)

    def take_in(self, arm: int, value: float) -> None:
        if (cell := place(self.arms, arm)) is None:
            self.allowance[1] -= 1
        else:
            self.take_in_cell(cell, value)


@inner
def index(
    shortlist: Shortlist, link: Link, cell: int, mean: Lanes, sd: Lanes, kappa: Lanes, hope: float
) -> float:
    """(1 − hope)·g(m) + hope·g(m + κ·s / hope), averaged over the chains."""
    pulls = shortlist.counts[cell] + shortlist.pending[cell]
    hoped = quantile(link, mean, sd, kappa / hope, pulls)
    return average((1 - hope) * through(link, mean)[0] + hope * hoped)
