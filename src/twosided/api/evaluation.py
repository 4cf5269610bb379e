"""`evaluate`: what policies would have earned on a log that another policy made."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from twosided.data.asking import Asked
from twosided.data.reading.arrow import arrow_as_frame
from twosided.data.schema import validated
from twosided.data.spec import log_data
from twosided.errors import InputError
from twosided.offpolicy.results import Evaluation, evaluation_of


def evaluate(
    log: Any,
    sides: Any = (),
    reward: Any = None,
    policies: Mapping[str, Any] | None = None,
    *,
    given: str | Iterable[str] = (),
    propensity: str | None = None,
    time: str | None = None,
    minimise: bool = False,
    noise_sd: float | None = None,
    seed: int = 0,
    **settings: Any,
) -> Evaluation:
    """Estimate what policies would have earned on a log. docs/evaluation.md has the method.

    Parameters
    ----------
    log : DataFrame, path or list of paths
        One row for each choice that the logging policy made.
    sides : str or list of str
        The columns of the labels (the factors), both those that were chosen and those in `given`.
    reward : str
        The column of the reward.
    policies : dict
        Each policy by its name. A table of shares is a DataFrame or a path with the sides and the
        column `share`, or what `weights` returns; it gets a cross-fitted doubly robust estimate.
        A learning policy, such as `BayesLowRank()` or a class of your own, is replayed.
    given : list of str
        The sides whose labels were observed and not chosen, such as a user's country.
    propensity : str
        The column of the probability with which the logging policy made the row's choice. The
        export of an `Experiment` needs none of `propensity`, `time` and `unit`.
    time : str, optional
        The column of each row's time. A learning policy is replayed on the rows in that order.
    minimise : bool
        Whether the lowest reward is the best.
    noise_sd : float, optional
        The sd of one reward, for a learning policy that needs it.
    seed : int
        The seed of the folds for cross-fitting, and of the replay.
    **settings
        Further arguments about the table, as for `analyse`: `unit`, `where`, `blank`, `window`,
        `bounds` and those on how to read a file.

    Returns
    -------
    Evaluation
        Its `table` has each policy's mean reward with a 95% interval, the effective number of rows
        behind that, and its gain over the logging policy. `verdicts` says in words whether each
        policy is better, and `warnings` has sentences to read before acting.

    Examples
    --------
    The log chose evenly between two items. Always choosing "a" would have doubled the clicks.

    >>> import pandas as pd, twosided as ts
    >>> log = pd.DataFrame({"item": ["a", "b"] * 200, "click": [1, 0, 0, 0] * 100, "p": 0.5})
    >>> only_a = pd.DataFrame({"item": ["a"], "share": [1.0]})
    >>> found = ts.evaluate(log, "item", "click", {"only a": only_a}, propensity="p")
    >>> found.table["value"].round(2).tolist()
    [0.25, 0.5]
    """
    if not isinstance(policies, Mapping | None):
        raise InputError("give the policies by name, as in {'new': shares}")
    table_settings = {"sides": sides, "reward": reward, "propensity": propensity, **settings}
    data = log_data(log, {key: value for key, value in table_settings.items() if value is not None})
    question = {"given": given or (), "minimise": minimise, "noise_sd": noise_sd, "seed": seed}
    request = validated(Asked, question)
    policies = {name: arrow_as_frame(policy) for name, policy in (policies or {}).items()}
    return evaluation_of(data, log, policies, request, time, os.cpu_count() or 1)
