"""The quick update that any posterior has: a pull or a reward moves only its own cell.

A *pull* tries one arm, and is *pending* until its reward comes in. A *cell* is here an index into
the arms that are tracked. `Tracker` in `protocol.py` describes the methods.
"""

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.protocol import Outlook


class IndependentTracker:
    """A `Tracker` of independent normal posteriors, whose ensemble has one member.

    `noise` is the variance of one reward, and `measured` marks the cells that have a reward.
    """

    def __init__(self, means: Floats, sds: Floats, noise: Floats, measured: np.ndarray) -> None:
        self._means, self._variances = means.copy(), sds**2 + 1e-300
        self._noise = noise + 1e-6 * self._variances
        self._counts, self._pending = measured.astype(float), np.zeros(means.size)
        self.spread = float(means.var() + self._variances.mean())

    def pulls(self, cells: Ints) -> Floats:
        return self._counts[cells] + self._pending[cells]

    def outlook(self, cells: Ints, relative: bool) -> Outlook:
        variances, noise = self._variances[cells, None], self._noise[cells, None]
        variances = variances / (1 + self._pending[cells, None] * variances / noise)
        return Outlook(variances, np.zeros_like(variances), 1 / noise)

    def quantiles(self, cells: Ints, sds: Floats, scores: Floats) -> Floats:
        return self._means[cells, None] + sds * scores

    def expect(self, cell: int, pulls: float) -> None:
        self._pending[cell] += pulls

    def settle(self, cell: int, reward: float) -> float:
        gain = self._variances[cell] / (self._variances[cell] + self._noise[cell])
        self._means[cell] += gain * (reward - self._means[cell])
        self._variances[cell] = gain * self._noise[cell]
        self._counts[cell] += 1
        self._pending[cell] = max(self._pending[cell] - 1, 0)
        return float(np.sqrt(gain))
