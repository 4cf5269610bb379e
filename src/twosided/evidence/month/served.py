"""Our shares, from a live experiment that is told each day's totals and follows the catalogue."""

from collections.abc import Sequence

import numpy as np

from twosided.answers.choices import recommender_of
from twosided.core.arrays import Floats, Ints
from twosided.evidence.certainty.scratch import experiment
from twosided.evidence.month.traffic import ON_OFFER, SAME_DAY, Day, Month
from twosided.live.experiment import Experiment
from twosided.live.replay import Replay
from twosided.recommend.rules.shares import Shares
from twosided.serving.publication import EXPLORE

SEGMENT, ITEM = "a", "b"  # the names that a scratch experiment gives its sides


def served_loss(month: Month, rule: Shares | None = None, uses_open_day: bool = False) -> float:
    """What the served shares lose. The arguments try designs that the server does not have.

    `rule` takes the place of that of `Experiment.weights`. With `uses_open_day`, yesterday's early
    rewards are told at once, against the part of yesterday's choices that they stand for.
    """
    with experiment((len(month.rates), ON_OFFER), given=[SEGMENT], kind="events") as running:
        return month.loss(_Served(running, rule, uses_open_day))


class _Served:
    def __init__(self, running: Experiment, rule: Shares | None, uses_open_day: bool) -> None:
        self._running, self._rule, self._uses_open_day = running, rule, uses_open_day

    def shares(self, days: Sequence[Day], offered: Ints) -> Floats:
        self._running.sync(ITEM, offered.tolist())
        for number in range(max(len(days) - 2, 0), len(days)):  # earlier days are told already
            day = days[number]
            if day.is_closed:
                self._tell(day.rewards, day.shown, number)
            elif self._uses_open_day:
                effective = np.rint(SAME_DAY * day.shown).astype(np.int64)
                self._tell(day.rewards, np.maximum(effective, day.rewards), number)
        if self._rule is None:
            shares = np.array(list(self._running.weights().values()))
        else:
            shares = recommender_of(Replay(self._running.path).analysis()).shares(self._rule)
        return (1 - EXPLORE) * shares.reshape(-1, offered.size) + EXPLORE / offered.size

    def _tell(self, rewards: Ints, counts: Ints, day: int) -> None:
        """The totals replace any that were told of that day."""
        cells = map(tuple, np.argwhere(counts).tolist())
        self._running.tell_counts([(*cell, rewards[cell], counts[cell]) for cell in cells], day)
