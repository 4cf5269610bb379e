"""Checks the replay of a learning policy on a log against live runs of the same length."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.paper.greedy import SubsampledGreedy
from twosided.bandits.paper.ucb import SubsampledUCB
from twosided.bandits.simulation import simulate
from twosided.evidence.case import Case, Row, percent, table_of, wilson
from twosided.evidence.offpolicy.logs import DESIGNS, NOISE, part_of, simulated_log
from twosided.offpolicy.estimate import Evaluator
from twosided.offpolicy.replay import replayed

SHAPE, ROWS = (4, 8), 4000
LIVE_RUNS = 2  # in each trial
LOGS = "Uniform", "Hidden targeting"
POLICIES = {"BayesLowRank": BayesLowRank(), "UCB": SubsampledUCB(), "Greedy": SubsampledGreedy()}


def trials(case: Case) -> Iterator[Row]:
    """Yield each replay's estimate, and the mean reward of live runs with as many steps.

    All trials of a case use the same part of the matrix, so `tables` can pool their live runs.
    """
    means = part_of(case.grid(case.seed).means, SHAPE, np.random.default_rng(case.seed))
    for trial, seed in case.draws():
        for number, name in enumerate(LOGS):
            rng = np.random.default_rng([seed, number])
            log = simulated_log(means, DESIGNS[name], ROWS, rng)[0]
            evaluator = Evaluator(log, rng)
            noise = float(np.hypot(NOISE, DESIGNS[name].targeting))
            for method, policy in POLICIES.items():
                choices, steps = replayed(log, policy, rng)
                found = evaluator.of(choices)
                live = (
                    simulate(means, policy, round(steps), noise, run, given=[0], told_sd="unknown")
                    for run in rng.integers(2**31, size=LIVE_RUNS).tolist()
                )
                regret = np.mean([run.regret[-1] / round(steps) for run in live])
                yield {
                    "trial": trial,
                    "design": name,
                    "method": method,
                    "steps": steps,
                    "live": means.max(axis=1).mean() - regret,
                    **{key: getattr(found, key) for key in ("value", "low", "high")},
                }


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    truth = found.groupby(["case", "design", "method"])["live"].transform("mean")
    found = found.assign(covered=truth.between(found["low"], found["high"]))
    rows = [
        {
            "Policy": method,
            "Log": design,
            "Steps": f"{runs['steps'].mean():.0f}",
            "Covered, %": wilson(runs["covered"]),
            "Bias, % of the means' sd": percent(runs["value"] - runs["live"]),
            "Half width, %": f"{50 * (runs['high'] - runs['low']).median():.0f}",
        }
        for (method, design), runs in found.groupby(["method", "design"], sort=False)
    ]
    return [table_of(rows, overall=False)]
