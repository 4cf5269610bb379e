"""Naming a top condition over all substrates, against Bayes-UCB (Wang et al., Nature, 2024)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.evidence.case import Case, Row, table_of, wilson
from twosided.harness.problem import Draw
from twosided.harness.trials import PlannedRun

BUDGETS = 50, 100
# The yield above which a reward is 1, if any; how many conditions count as top; and the
# percentages in their logs.
PUBLISHED = {"borylation_ethanol": (50, 3, (54, 76)), "deoxyfluorination": (None, 2, (46, 72))}
OTHERWISE = None, 2, ("", "")


def trials(case: Case) -> Iterator[Row]:
    bar, top, _ = PUBLISHED.get(case.name, OTHERWISE)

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
        theirs = PUBLISHED.get(case, OTHERWISE)[2][BUDGETS.index(budget)]
        row = {"Grid": case, "Reactions": str(budget), "Bayes-UCB, published %": str(theirs)}
        rows.append(row | {"Ours, %": wilson(hits)})
    return [table_of(rows, overall=False)]
