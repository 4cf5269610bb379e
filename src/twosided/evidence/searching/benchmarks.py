"""Compares searches for the best of 30 agents on a benchmark, from a few of their results."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.protocol import Policy
from twosided.bandits.rivals.halving import Halving
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.evidence.searching.ucb_e import UCBE
from twosided.harness.problem import Draw
from twosided.studies.statistics.intervals import mean_interval, ratio_interval

AGENTS, BATCHES, FACTORS = 30, 10, (2, 3)
EXPLORATIONS = 0.125, 0.25, 0.5, 1, 2


def trials(case: Case) -> Iterator[Row]:
    """Yield the loss of the agent that each method names, as the column `regret`.

    A case's name ends in the percentage of all results that a method may see.
    """

    def draw(seed: int) -> Draw:
        means = case.grid(seed).means
        agents = np.random.default_rng(seed).permutation(means.reshape(len(means), -1))
        return Draw(agents[:AGENTS])

    horizon = draw(case.seed).means.size * int(case.name.partition("-")[2]) // 100
    problem = replace(case.problem(draw, 0.0, horizon), aim="find", known={"averaged": (1,)})
    yield from case.run(problem, {f"Halving by {factor}": Halving(factor) for factor in FACTORS})
    in_batches = replace(problem, known={"averaged": (1,), "batch": -(-horizon // BATCHES)})
    policies: dict[str, Policy] = {f"UCB-E with {a}": UCBE(a) for a in EXPLORATIONS}
    yield from case.run(in_batches, policies | {"Ours": BayesLowRank("find")})


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Set our loss against each peer's, whose setting is the best with hindsight."""
    rows = []
    for case, losses in by_method(found, "regret"):
        best = {
            method: 100 * min((losses[x] for x in losses if x.startswith(method)), key=np.mean)
            for method in ("Halving", "UCB-E", "Ours")
        }
        row: Row = {"Grid": f"{case.replace('-', ', ')}%"}
        row |= {method: mean_interval(values) for method, values in best.items()}
        peer = min(best["Halving"], best["UCB-E"], key=np.mean)
        rows.append(row | {"Ours over the best peer": ratio_interval(best["Ours"], peer)})
    return [table_of(rows)]
