"""ss-UCB (Bayati, Hamidi, Johari and Khosravi, 2020)."""

from dataclasses import dataclass

from twosided.bandits.checks import real
from twosided.bandits.paper.subsample import Subsampled
from twosided.bandits.protocol import Learner, Task


@dataclass(frozen=True)
class SubsampledUCB(Subsampled):
    """Pull each of a random sample of arms once, then the largest mean + σ·√(2 log w(t) / n).

    w(t) = 1 + t log² t. The sample has `arms` arms, or ⌊scale·√T⌋ with scale 4 by default.
    A sample of at least the number of cells gives plain UCB. `width` multiplies the bonus.
    """

    width: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        real("width", self.width)

    def start(self, task: Task) -> Learner:
        return self._start(task, "ucb", self.width)
