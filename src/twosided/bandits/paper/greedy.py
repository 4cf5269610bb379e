"""ss-Greedy (Bayati, Hamidi, Johari and Khosravi, 2020), a baseline that the paper leaves out."""

from twosided.bandits.paper.subsample import Subsampled
from twosided.bandits.protocol import Learner, Task


class SubsampledGreedy(Subsampled):
    """Pull each of a random sample of arms once, then always the largest mean.

    The sample has `arms` arms, or ⌊scale·√T⌋ with scale 4 by default.
    """

    def start(self, task: Task) -> Learner:
        return self._start(task, "greedy")
