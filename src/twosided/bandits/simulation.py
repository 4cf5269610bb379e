"""Run a policy against a known grid of mean rewards.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. A *cell* is a combination of one label from each side (factor) of the grid, and its
*arm* is its flat index.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from twosided.bandits.custom import as_policy, class_name
from twosided.bandits.protocol import Policy
from twosided.bandits.trial import Pulls, Run, Trial
from twosided.core.bounds import Bounds


def simulate(
    means: ArrayLike,
    policy: Policy | Callable[..., Any],
    horizon: int = 2000,
    noise_sd: float | ArrayLike = 0.1,
    seed: int = 0,
    *,
    pulls: Pulls = "gaussian",
    told_sd: float | Literal["true", "unknown"] = "true",
    batch: int = 1,
    related: ArrayLike | None = None,
    related_counts: ArrayLike | None = None,
    given: Iterable[int] = (),
    averaged: Iterable[int] = (),
    descriptors: Mapping[int, ArrayLike] | None = None,
    noise_df: float | None = None,
    slate: int = 1,
    pair: Iterable[int] = (),
    delay: int = 0,
    drift: float = 0.0,
    bounds: Bounds | None = None,
) -> Run:
    r"""Run one policy on a grid whose mean rewards are known, and record its pulls and regret.

    At each step the policy pulls one cell and sees a noisy reward. It is told the grid's shape, the
    horizon and the noise level, but never the means $B$. Its regret after $T$ pulls of the cells
    $a_1, \dots, a_T$ is

    $$R_T = \sum_{t=1}^{T} \left(\max B - B_{a_t}\right).$$

    Parameters
    ----------
    means : array_like
        Each cell's mean reward, $B$, with an axis for each of two to six sides. NaN marks a
        combination that does not exist.
    policy : Policy or class
        A built-in policy such as `LRB()`, or a class of your own (docs/policies.md).
    horizon : int, default 2000
        The number of pulls, $T$.
    noise_sd : float or array_like, default 0.1
        The standard deviation of a reward around its mean, $\sigma$. An array in the shape of
        `means` gives each cell its own.
    seed : int, default 0
        The seed of the noise and of the policy's random choices. The same seed gives the same run.
    pulls : {"gaussian", "bernoulli"}, default "gaussian"
        A Gaussian pull returns the cell's mean plus noise. A Bernoulli pull returns 1 with the mean
        as its probability, and otherwise 0. `noise_sd` then only sets what the policy is told.
    told_sd : float, "true" or "unknown", default "true"
        The noise level that the policy is told. "true" is `noise_sd`, or the root mean square of
        the cells' sds if they differ. With "unknown" the policy has to estimate it.
    batch : int, default 1
        The policy gets its rewards only after each batch of this many pulls. Large batches of
        Bernoulli pulls may be simulated in one go, by giving each cell a fraction of the batch
        (docs/method.md).
    related : array_like, optional
        The cells' means at another time or in another context, with NaN where they are unknown. A
        policy that makes no use of them says so in a warning.
    related_counts : array_like, optional
        The number of events behind each related mean.
    given : iterable of int, optional
        The axes whose indices arrive uniformly at random at each step, like a visitor's segment.
        The policy chooses the other indices, and regret is against the best cell that has the
        indices which arrived.
    averaged : iterable of int, optional
        The axes over which the final answer must be good on average, like the tasks of a benchmark.
    descriptors : mapping of int to array_like, optional
        For an axis, a row of numeric features for each label, with NaN for a gap. A single column
        can state the labels' order. A policy that makes no use of them says so in a warning.
    noise_df : float, optional
        Gives the noise long tails: it is Student's t with these degrees of freedom, which must be
        above 2, scaled to `noise_sd`.
    slate : int, default 1
        The number of different cells that each visitor is shown at once. `horizon`, `batch`,
        `delay` and `drift` then count visitors, and not pulls.
    pair : iterable of int, optional
        Two axes that have the same labels, in no order, like the parents of a cross. The means must
        be symmetric in them, or fill one triangle. A diagonal of NaN rules out pairing a label with
        itself.
    delay : int, default 0
        Each reward is held back until this many more pulls have been made.
    drift : float, default 0
        After each pull, each label's effect takes a Gaussian step, whose sd is this multiple of the
        sd of the means. Regret is then against the cell that is best at the time.
    bounds : tuple, optional
        The range that no mean leaves, such as `(0, 100)` or `(None, 0)`. The policy is told it, and
        `BayesLowRank` uses the upper bound. Noisy rewards may leave the range, and drifting means
        stop at its ends.

    Returns
    -------
    Run
        The cumulative regret, the pulled cells, their rewards and the policy's final answer.

    Raises
    ------
    InputError
        If an argument is invalid, or the policy cannot run on this kind of problem.

    Examples
    --------
    >>> import numpy as np
    >>> import twosided as ts
    >>> means = np.outer([1.0, 2.0, 3.0], [1.0, 2.0, 3.0, 4.0])
    >>> run = ts.simulate(means, ts.LRB(forced=30, resolution=4.0), horizon=200, noise_sd=0.1)
    >>> run.choice
    (2, 3)
    >>> run.regret.shape, run.arms.shape
    ((200,), (200, 2))
    """
    problem_arguments = related, related_counts, given, averaged, descriptors, noise_df, slate, pair
    trial = Trial(
        means, noise_sd, told_sd, pulls, seed, batch, *problem_arguments, delay, drift, bounds
    )
    policy = as_policy(policy)
    warn_if_ignored(policy, class_name(policy), {"related": related, "descriptors": descriptors})
    return trial.run(policy, horizon)


def warn_if_ignored(policy: Policy, name: str, prior_knowledge: Mapping[str, Any]) -> None:
    """Warn if `prior_knowledge` holds related data or descriptors that the policy does not use."""
    supplied = {
        "related": prior_knowledge.get("related") is not None,
        "descriptors": prior_knowledge.get("descriptors"),
    }
    if ignored := [key for key in policy.ignores() if supplied[key]]:
        message = f"{name} ignores {' and '.join(ignored)}, and runs as it would without"
        warnings.warn(message, stacklevel=3)
