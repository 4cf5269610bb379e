"""ss-Greedy (Bayati, Hamidi, Johari and Khosravi, 2020): greedy on a subsample of the cells.

It is a baseline for the Low-Rank Bandit of Bayati, Cao and Chen, whose paper leaves it out. A
*cell* is a combination of one label from each side (factor) of the grid, and a *pull* tries one
cell.
"""

from twosided.bandits.paper.subsample import Subsampled
from twosided.bandits.protocol import Learner, Task


class SubsampledGreedy(Subsampled):
    r"""ss-Greedy: pull each cell of a random sample once, and then always the best so far.

    After the first round, each step pulls the sampled cell with the largest mean reward $\bar x$.
    The policy makes no use of rows and columns. While rewards are pending, as in a batch, it
    spreads its pulls over the cells that are within about a standard error of the best.

    Parameters
    ----------
    arms : int, optional
        The number of cells in the sample. By default `scale` sets it.
    scale : float, default 4.0
        Without `arms`, the sample has $\lfloor \text{scale} \cdot \sqrt{T} \rfloor$ cells for the
        horizon $T$.
    pooled : bool, default False
        Matters only if a side is given, that is, observed and not chosen, like a visitor's segment.
        By default the algorithm runs separately for each segment (each combination of the given
        labels). If True, one run pools the rewards of all segments.

    References
    ----------
    Bayati, Hamidi, Johari and Khosravi (2020), on greedy algorithms for bandits with many arms.

    Examples
    --------
    >>> import twosided as ts
    >>> run = ts.simulate([[0.0, 1.0], [2.0, 3.0]], ts.SubsampledGreedy(), horizon=100)
    >>> float(run.regret[-1])  # only the first pull of each worse cell costs anything
    6.0
    """

    def start(self, task: Task) -> Learner:
        return self._start(task, "greedy")
