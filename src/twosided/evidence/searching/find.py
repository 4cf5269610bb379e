"""Compares searches from labels alone with Optuna's TPE, a Gaussian process and random choice."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.classic.practice import EvenSplit
from twosided.bandits.protocol import Policy
from twosided.evidence.case import NOT_RUN, Case, Row, by_method, table_of
from twosided.evidence.searching.gaussian_process import GaussianProcess
from twosided.evidence.searching.searches import by_peers, search_problem, search_shortfall
from twosided.harness.problem import Draw
from twosided.studies.statistics.intervals import mean_interval, ratio_interval

PEERS = "TPE", "TPE, multivariate"
PROCESSES = {f"GP, additive {share}": GaussianProcess(share) for share in (0, 0.5, 0.9)}


def trials(case: Case) -> Iterator[Row]:
    if case.python:
        return by_peers(case, *PEERS)
    problem = search_problem(case, lambda seed: Draw(case.grid(seed).means))
    policies: dict[str, Policy] = {"Random": EvenSplit(), "Ours": BayesLowRank("find")}
    return case.run(problem, policies | PROCESSES, search_shortfall)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Set our shortfall against each grid's best peer in hindsight, among those that were run."""
    rows = []
    for case, shortfalls in by_method(found, "shortfall"):
        ours, tpe, process = (_best(shortfalls, names) for names in (["Ours"], PEERS, PROCESSES))
        row = {"Grid": case, "Random": mean_interval(shortfalls["Random"]), "TPE": NOT_RUN}
        row |= {"Gaussian process": mean_interval(process)} if process.size else {}
        row |= {"Ours": mean_interval(ours), "Ours over TPE": NOT_RUN}
        if tpe.size:
            row |= {"TPE": mean_interval(tpe), "Ours over TPE": ratio_interval(*_paired(ours, tpe))}
        if process.size:
            best = _best(shortfalls, [*PEERS, *PROCESSES])
            row["Ours over the best peer"] = ratio_interval(*_paired(ours, best))
        rows.append(row)
    return [table_of(rows)]


def _best(shortfalls: dict[str, np.ndarray], methods: Iterable[str]) -> np.ndarray:
    """Return the shortfalls of the method with the lowest mean, or none if no method was run."""
    were_run = [shortfalls[method] for method in methods if method in shortfalls]
    return min(were_run, key=np.mean, default=np.empty(0))


def _paired(*runs: np.ndarray) -> list[np.ndarray]:
    """Cut the methods' results to the trials that all of them have run."""
    return [results[: min(map(len, runs))] for results in runs]
