"""ESTR-BM (Jun, Willett, Wright and Nowak, 2019) on a grid of arms, in kernel form.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". A *cell* is a combination of one label from each side (factor) of the grid, and its
*arm* is its flat index. The *opening* is stage 1, in which cells are pulled in a random order.
"""

import math
from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import probability, real, shape_of, whole
from twosided.bandits.paper.subspace_kernel import SubspaceKernel
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.solver.ridge import descend, lines_of
from twosided.core.arrays import Floats, Ints
from twosided.errors import InputError

FIT_SWEEPS = 200  # the sweeps of alternating ridge regression that fit the subspaces


@dataclass(frozen=True)
class ESTR(Unaided):
    r"""Explore-Subspace-Then-Refine: estimate the row and column subspaces, and then run OFUL.

    This is ESTR-BM, a bandit for bilinear rewards that Bayati, Cao and Chen use as a baseline. A
    matrix of shape $d_1 \times d_2$ and rank $r$ has $k = r (d_1 + d_2) - r^2$ degrees of freedom.

    Stage 1 pulls $T_1 = \lceil C k \rceil$ cells in a random order, and fits a matrix of rank $r$
    to their rewards by alternating ridge regression. Stage 2 runs OFUL for the other
    $T_2 = T - T_1$ steps. Its ridge matrix $\Lambda$ has $\lambda = 1$ on the $k$ coordinates that
    touch the fitted subspaces, and $\lambda_\perp = T_2 / (d r \log(1 + T_2))$ on the rest, where
    $d = \max(d_1, d_2)$. With $V$ for $\Lambda$ plus the Gram matrix of the pulls, the confidence
    radius is

    $$
    \sqrt{c} \left(\sigma \sqrt{\log \frac{\det V}{\det \Lambda} + 2 \log \frac{1}{\delta}} +
    \lVert B \rVert_F + \sqrt{\lambda_\perp} \, s_{\max} \frac{\sigma^2 d^3 r}{T_1}\right).
    $$

    The algorithm's definition needs the true rank and norms of the matrix of means $B$, and the
    noise sd $\sigma$. The grid must have two sides, on which every combination exists.

    Parameters
    ----------
    rank : int
        The rank of the matrix, $r$.
    frobenius_norm : float
        Its Frobenius norm, $\lVert B \rVert_F$.
    spectral_norm : float
        Its largest singular value, $s_{\max}$.
    exploration : float, default 1.0
        The length of stage 1 in pulls for each degree of freedom, $C$.
    multiplier : float, default 1.0
        The multiplier $c$ of the squared confidence radius.
    delta : float, default 0.2
        The probability $\delta$ with which the confidence set may miss the true matrix.

    References
    ----------
    Jun, Willett, Wright and Nowak (2019), on bilinear bandits with low-rank structure.

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.outer([1.0, 2.0, 3.0], [1.0, 2.0, 3.0, 4.0])
    >>> norm = np.linalg.norm(means)  # at rank 1, the two norms are equal
    >>> policy = ts.ESTR(rank=1, frobenius_norm=norm, spectral_norm=norm, exploration=2.0)
    >>> ts.simulate(means, policy, horizon=100).choice
    (2, 3)
    """

    rank: int
    frobenius_norm: float
    spectral_norm: float
    exploration: float = 1.0
    multiplier: float = 1.0
    delta: float = 0.2

    def __post_init__(self) -> None:
        whole("rank", self.rank)
        probability("delta", self.delta)
        for name in ("frobenius_norm", "spectral_norm", "exploration", "multiplier"):
            real(name, getattr(self, name))

    def start(self, task: Task) -> Learner:
        if len(task.shape) > 2 or task.exists is not None:
            raise InputError("ESTR needs two sides, on which every combination exists")
        if task.noise_sd is None or self.rank > min(task.shape):
            raise InputError("ESTR needs the noise level, and a rank within the matrix's shape")
        return _ESTRLearner(self, task, task.noise_sd, self._opening_length(task.shape))

    def fits(self, shape: tuple[int, ...], horizon: int) -> bool:
        return self._opening_length(shape) < horizon

    def _opening_length(self, shape: tuple[int, ...]) -> int:
        """Return the number of pulls in stage 1, T₁."""
        return max(1, math.ceil(self.exploration * self.rank * (sum(shape) - self.rank)))


def subspaces(
    arms: Ints, values: Floats, shape: tuple[int, int], rank: int, ridge: float
) -> tuple[Floats, Floats]:
    """Fit a matrix of this rank to the samples, and return orthonormal bases of its two factors.

    The fit is by alternating ridge regression. It starts from the SVD of the matrix that holds the
    rescaled samples, and 0 elsewhere.
    """
    (row, col), weight = np.divmod(arms, shape[1]), np.ones(arms.size)
    reward_sums = np.bincount(arms, values, shape[0] * shape[1]).reshape(shape)
    u, singular, vt = np.linalg.svd(reward_sums * reward_sums.size / arms.size, full_matrices=False)
    left, right = (np.ascontiguousarray(b[:, :rank] * singular[:rank] ** 0.5) for b in (u, vt.T))
    by_row = lines_of(row, col, weight, values, shape[0])
    by_col = lines_of(col, row, weight, values, shape[1])
    descend(by_row, by_col, left, right, ridge, 0.0, FIT_SWEEPS)  # a gap of 0: no early stop
    return np.linalg.qr(left)[0], np.linalg.qr(right)[0]


class _ESTRLearner(Learner):
    """One run of ESTR. Its `_model` is None during stage 1."""

    def __init__(self, policy: ESTR, task: Task, noise_sd: float, opening: int) -> None:
        self._policy, self._task, self._noise_sd = policy, task, noise_sd
        self._opening = np.resize(task.shuffled_arms(), opening)
        self._values: list[float] = []
        self._step = 0
        self._model: SubspaceKernel | None = None
        later_steps, side = max(task.horizon - opening, 1), max(task.shape)
        self._outer_ridge = later_steps / (side * policy.rank * math.log1p(later_steps))  # λ⊥
        subspace_error = policy.spectral_norm * noise_sd**2 * side**3 * policy.rank / opening
        self._bias = policy.frobenius_norm + math.sqrt(self._outer_ridge) * subspace_error

    def choose(self) -> int:
        if self._model is None:
            return int(self._opening[self._step % self._opening.size])
        confidence = self._model.log_determinant + 2 * math.log(1 / self._policy.delta)
        radius = self._noise_sd * math.sqrt(confidence) + self._bias
        return self._model.most_optimistic(math.sqrt(self._policy.multiplier) * radius)

    def pulled(self, arm: int) -> None:
        """Count the step. The second stage takes no account of pending rewards."""
        self._step += 1

    def observe(self, arm: int, value: float) -> None:
        if self._model is not None:
            self._model.observe(arm, value)
            return
        self._values.append(value)
        if len(self._values) == self._opening.size:
            # Runs of one trial that differ only in stage 2 reuse this fit from the task's cache.
            key = self._policy.rank, self._outer_ridge, tuple(self._values)
            name = f"stage 1 of {self._task.horizon}"
            self._model = self._task.shared(name, key, self._end_stage_one).copy()

    def _end_stage_one(self) -> SubspaceKernel:
        """Fit the subspaces, and return the regression of stage 2 with the rewards of stage 1."""
        values, rank = np.array(self._values), self._policy.rank
        shape = shape_of(self._task.shape)
        bases = subspaces(self._opening, values, shape, rank, 0.1 * self._noise_sd)
        model = SubspaceKernel(*bases, self._outer_ridge)
        for arm, value in zip(self._opening.tolist(), self._values, strict=True):
            model.observe(arm, value)
        return model
