"""ss-UCB (Bayati, Hamidi, Johari and Khosravi, 2020): UCB on a subsample of the cells.

It is the main baseline of Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided
Bandits with Many Arms". A *cell* is a combination of one label from each side (factor) of the grid,
and a *pull* tries one cell.
"""

from dataclasses import dataclass

from twosided.bandits.checks import real
from twosided.bandits.paper.subsample import Subsampled
from twosided.bandits.protocol import Learner, Task


@dataclass(frozen=True)
class SubsampledUCB(Subsampled):
    r"""ss-UCB: run UCB on a random sample of the cells, with no use of rows and columns.

    Each sampled cell is pulled once. After that, step $t$ pulls the one with the largest

    $$\bar x + \sigma \sqrt{\frac{2 \log w(t)}{n}}, \qquad w(t) = 1 + t \log^2 t,$$

    where $\bar x$ is the mean of the cell's $n$ rewards and $\sigma$ is the noise sd.

    Parameters
    ----------
    arms : int, optional
        The number of cells in the sample. By default `scale` sets it. A sample that holds all the
        cells gives plain UCB.
    scale : float, default 4.0
        Without `arms`, the sample has $\lfloor \text{scale} \cdot \sqrt{T} \rfloor$ cells for the
        horizon $T$.
    pooled : bool, default False
        Matters only if a side is given, that is, observed and not chosen, like a visitor's segment.
        By default the algorithm runs separately for each segment (each combination of the given
        labels). If True, one run pools the rewards of all segments.
    width : float, default 1.0
        Multiplies the bonus that is added to $\bar x$.

    References
    ----------
    Bayati, Hamidi, Johari and Khosravi (2020), on greedy algorithms for bandits with many arms.

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.arange(100.0).reshape(10, 10)
    >>> run = ts.simulate(means, ts.SubsampledUCB(arms=5), horizon=200)
    >>> len(np.unique(run.arms, axis=0))  # the number of different cells that it pulled
    5
    """

    width: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        real("width", self.width)

    def start(self, task: Task) -> Learner:
        return self._start(task, "ucb", self.width)
