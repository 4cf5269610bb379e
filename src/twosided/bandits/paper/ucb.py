"""ss-UCB (Bayati, Hamidi, Johari and Khosravi, 2020)."""

from twosided.bandits.paper.subsample import Subsampled
from twosided.bandits.protocol import Learner, Task


class SubsampledUCB(Subsampled):
    """Pull each of a random sample of arms once, then the largest mean + σ·√(2 log w(t) / n).

    w(t) = 1 + t log² t. The sample has `arms` arms, or ⌊scale·√T⌋ with scale 4 by default.
    A sample of at least the number of cells gives plain UCB.
    """

    def start(self, task: Task) -> Learner:
        return self._start(task, "ucb")
