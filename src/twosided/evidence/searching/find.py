"""Finding the best cell from labels alone, against Optuna's TPE and a Gaussian process."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.bandits.aims.bayes import BayesLowRank
from twosided.bandits.classic.practice import EvenSplit
from twosided.bandits.protocol import Policy
from twosided.evidence.case import NOT_RUN, Case, Row, by_method, table_of
from twosided.evidence.searching.gaussian_process import GaussianProcess
from twosided.evidence.searching.searches import by_peers, searched, searching
from twosided.harness.problem import Draw
from twosided.studies.statistics.intervals import mean_interval, ratio_interval

PEERS = "TPE", "TPE, multivariate"
PROCESSES = {f"GP, additive {share}": GaussianProcess(share) for share in (0, 0.5, 0.9)}


def trials(case: Case) -> Iterator[Row]:
    if case.python:
        return by_peers(case, *PEERS)
    problem = searching(case, lambda seed: Draw(case.grid(seed).means))
    policies: dict[str, Policy] = {"Random": EvenSplit(), "Ours": BayesLowRank("find")}
    return case.run(problem, policies | PROCESSES, searched)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """The best peer of a grid is chosen with hindsight, among those that were run."""
    rows = []
    for case, shortfalls in by_method(found, "shortfall"):
        ours, process = shortfalls["Ours"], min((shortfalls[x] for x in PROCESSES), key=np.mean)
        row = {"Grid": case, "Random": mean_interval(shortfalls["Random"]), "TPE": NOT_RUN}
        row |= {"Gaussian process": mean_interval(process), "Ours": mean_interval(ours)}
        row["Ours over TPE"], best = NOT_RUN, process
        if PEERS[0] in shortfalls:
            tpe = min((shortfalls[name] for name in PEERS), key=np.mean)
            row |= {"TPE": mean_interval(tpe), "Ours over TPE": ratio_interval(*_paired(ours, tpe))}
            best = min(process, tpe, key=np.mean)
        rows.append(row | {"Ours over the best peer": ratio_interval(*_paired(ours, best))})
    return [table_of(rows)]


def _paired(*runs: np.ndarray) -> list[np.ndarray]:
    return [own[: min(map(len, runs))] for own in runs]
