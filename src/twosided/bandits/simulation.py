"""Run a policy against a known grid of mean rewards."""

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
    """Let a policy pull `horizon` cells. The same seed gives the same run.

    `means` has two to six axes, and NaN where a combination does not exist. A pull returns the
    cell's mean plus Gaussian noise or, with pulls="bernoulli", 1 with the mean as its probability.
    With `noise_df` the noise has long tails: it is Student's t, scaled to the same sd.
    `noise_sd` is one number, or an array with the sd of each cell.
    Rewards arrive after each `batch` of pulls; docs/method.md says how large ones are chosen.
    With a `delay`, each reward is held back until that many more pulls have been made.
    With `drift`, each label's effect takes a Gaussian step after each pull, whose sd is that
    multiple of the sd of the means. Regret is then against the cell that is best at the time.
    The indices of the `given` axes arrive at random, and the policy chooses the rest. Over
    `averaged` axes, the answer must be good on average. With a `slate`, each arrival is shown that
    many different cells, and the horizon, batch, delay and drift count arrivals. The two axes of a
    `pair` have the same labels, in no order: the means may fill one triangle, and a NaN diagonal
    has no selfs.

    The policy is told the shape, the horizon and `noise_sd`, or the root mean square of the cells'
    sds. `told_sd` tells it another noise level, or none.
    `bounds` tells it the range that no mean leaves, such as (0, 100) or (None, 0). Noisy rewards
    may leave that range, and drifting means stop at its ends. `BayesLowRank` uses the upper bound.
    `related` holds the cells' means at another time or in another setting, with
    NaN where they are unknown, and `related_counts` how many events stand behind each.
    `descriptors` has, by axis, a row of numbers for each label; one column is an order.
    A policy that makes no use of either says so in a warning.
    `policy` may also be a class of your own (docs/policies.md).
    """
    known = related, related_counts, given, averaged, descriptors, noise_df, slate, pair
    trial = Trial(means, noise_sd, told_sd, pulls, seed, batch, *known, delay, drift, bounds)
    policy = as_policy(policy)
    warn_if_ignored(policy, class_name(policy), {"related": related, "descriptors": descriptors})
    return trial.run(policy, horizon)


def warn_if_ignored(policy: Policy, name: str, known: Mapping[str, Any]) -> None:
    offered = {"related": known.get("related") is not None, "descriptors": known.get("descriptors")}
    if ignored := [key for key in policy.ignores() if offered[key]]:
        message = f"{name} ignores {' and '.join(ignored)}, and runs as it would without"
        warnings.warn(message, stacklevel=3)
