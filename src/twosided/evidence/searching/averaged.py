"""Counts the searches that name a top reaction condition, on average over all substrates.

The figures stand beside those that Wang et al. (Nature, 2024) logged for Bayes-UCB.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.evidence.case import Case, Row, table_of, wilson
from twosided.harness.problem import Draw
from twosided.harness.trials import PlannedRun

BUDGETS = 50, 100
# For each published grid: the yield above which the reward is 1, or None if it is the yield itself;
# how many conditions count as top; and Bayes-UCB's percentage of successes at each budget.
PUBLISHED = {"borylation_ethanol": (50, 3, (54, 76)), "deoxyfluorination": (None, 2, (46, 72))}
UNPUBLISHED = None, 2, ("", "")


def trials(case: Case) -> Iterator[Row]:
    bar, top, _ = PUBLISHED.get(case.name, UNPUBLISHED)

    def draw(seed: int) -> Draw:
        means = case.grid(seed).means
        return Draw(means if bar is None else (means > bar).astype(float))

    def names_a_top_condition(planned: PlannedRun) -> Iterator[Row]:
        averages = planned.draw.means.mean(axis=0)
        for budget in BUDGETS:
            choice = planned.trial.run(planned.policy, budget).choice or ()
            hit = averages[choice[1:]] >= np.sort(averages, axis=None)[-top]
            yield {"reactions": budget, "top": hit}

    problem = replace(case.problem(draw, 0.0, BUDGETS[-1]), known={"averaged": (0,)})
    return case.run(problem, {"Ours": BayesLowRank("find")}, names_a_top_condition)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for (case, budget), hits in found.groupby(["case", "reactions"], sort=False)["top"]:
        theirs = PUBLISHED.get(case, UNPUBLISHED)[2][BUDGETS.index(budget)]
        row = {"Grid": case, "Reactions": str(budget), "Bayes-UCB, published %": str(theirs)}
        rows.append(row | {"Ours, %": wilson(hits)})
    return [table_of(rows, overall=False)]
