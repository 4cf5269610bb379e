"""OFUL (Abbasi-Yadkori, Pál and Szepesvári, 2011) for the paper's contextual setting.

"The paper" is Bayati, Cao and Chen, "Speed Up the Cold-Start Learning in Two-Sided Bandits with
Many Arms". A *cell* is a combination of one label from each side (factor) of the grid, and its
*arm* is its flat index.
"""

import math
from dataclasses import dataclass

import numpy as np

from twosided.bandits.checks import probability, real
from twosided.bandits.protocol import Learner, Task, Unaided
from twosided.bandits.world import World, reward
from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import kernel
from twosided.errors import InputError


@dataclass(frozen=True)
class OFUL(Unaided):
    r"""OFUL, the optimistic linear bandit, which is the baseline of a contextual study.

    In that study, by Bayati, Cao and Chen, the cell $(j, k)$ has the mean $\Theta_{jk}^\top X$, for
    one fixed context vector
    $X$. OFUL takes all the $\Theta_{jk}$ as one long parameter $\Theta$. A cell's features are $X$
    in that cell's block and 0 elsewhere, so different cells are orthogonal, and the algorithm
    reduces to an index. With $q = \lVert X \rVert^2$, a cell whose $n$ rewards sum to $s$ has the
    index

    $$\frac{q s}{\lambda + n q} + \beta \sqrt{\frac{q}{\lambda + n q}},$$

    where the confidence radius $\beta$ depends on the numbers of pulls $n_a$ of all cells $a$:

    $$
    \beta = \sigma \sqrt{\sum_a \log(1 + n_a q / \lambda) + 2 \log(1 / \delta)} +
    \sqrt{\lambda} \lVert \Theta \rVert.
    $$

    Each step pulls the cell with the largest index, and ties go to a random cell. The policy must
    be told the noise sd $\sigma$.

    Parameters
    ----------
    parameter_norm : float
        The norm of the true parameter, $\lVert \Theta \rVert$, which OFUL's definition needs.
    context_norm : float
        The norm of the context, $\lVert X \rVert$.
    ridge : float, default 1.0
        The ridge penalty $\lambda$.
    delta : float, default 0.01
        The probability $\delta$ with which the confidence set may miss the true parameter.

    References
    ----------
    Abbasi-Yadkori, Pál and Szepesvári (2011), on linear stochastic bandits.

    Examples
    --------
    >>> import twosided as ts
    >>> policy = ts.OFUL(parameter_norm=3.8, context_norm=1.0)
    >>> ts.simulate([[0.0, 1.0], [2.0, 3.0]], policy, horizon=100).choice
    (1, 1)
    """

    parameter_norm: float
    context_norm: float
    ridge: float = 1.0
    delta: float = 0.01

    anytime = True

    def __post_init__(self) -> None:
        real("parameter_norm", self.parameter_norm)
        probability("delta", self.delta)
        if real("ridge", self.ridge) * real("context_norm", self.context_norm) == 0:
            raise InputError("ridge and context_norm must be above 0")

    def start(self, task: Task) -> Learner:
        return _OFULLearner(self, task)


class _OFULLearner(Learner):
    """One run of OFUL, which needs only each arm's count and sum of rewards."""

    def __init__(self, policy: OFUL, task: Task) -> None:
        if task.noise_sd is None:
            raise InputError("OFUL needs the noise level")
        self._order = task.shuffled_arms()
        self._counts, self._sums = np.zeros(task.size), np.zeros(task.size)
        # The constants of the index, in the symbols of `OFUL`: λ / q, σ, 2 log(1 / δ) and √λ·‖Θ‖.
        self._constants = (
            policy.ridge / policy.context_norm**2,
            float(task.noise_sd),
            2 * math.log(1 / policy.delta),
            math.sqrt(policy.ridge) * policy.parameter_norm,
        )

    def choose(self) -> int:
        return _highest_index_arm(self._order, self._counts, self._sums, self._constants)

    def pulled(self, arm: int) -> None:
        """OFUL takes no account of pending rewards."""

    def observe(self, arm: int, value: float) -> None:
        self._counts[arm] += 1
        self._sums[arm] += value

    def recall(self, arm: int, value: float) -> None:
        self.observe(arm, value)

    def play(self, world: World) -> Ints:
        return _play(world, self._order, self._counts, self._sums, self._constants)


@kernel
def _highest_index_arm(
    order: Ints, counts: Floats, sums: Floats, constants: tuple[float, ...]
) -> int:
    """Return the arm with the largest index. A tie goes to the one that is earlier in `order`."""
    scaled_ridge, noise_sd, confidence, bias = constants
    for count in counts:
        confidence += np.log1p(count / scaled_ridge)
    radius, best, best_index = noise_sd * np.sqrt(confidence) + bias, 0, -np.inf
    for arm in order:
        index = sums[arm] / (scaled_ridge + counts[arm]) + radius / np.sqrt(
            scaled_ridge + counts[arm]
        )
        if index > best_index:
            best, best_index = arm, index
    return best


@kernel
def _play(
    world: World, order: Ints, counts: Floats, sums: Floats, constants: tuple[float, ...]
) -> Ints:
    """Play a whole simulated run, and return its arms."""
    arms = np.empty(world.draws.size, np.int64)
    for step in range(arms.size):
        arms[step] = arm = _highest_index_arm(order, counts, sums, constants)
        counts[arm] += 1
        sums[arm] += reward(world, arm, step)
    return arms
