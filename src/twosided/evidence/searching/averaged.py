"""Naming a top condition over all substrates, against Bayes-UCB (Wang et al., Nature, 2024)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.bandits.aims.bayes import BayesLowRank
from twosided.bandits.protocol import Task
from twosided.evidence.case import Case, Row, table_of, wilson

BUDGETS = 50, 100
# The yield above which a reward is 1, if any; how many conditions count as top; and the
# percentages in their logs.
PUBLISHED = {"borylation_ethanol": (50, 3, (54, 76)), "deoxyfluorination": (None, 2, (46, 72))}
OTHERWISE = None, 2, ("", "")


def trials(case: Case) -> Iterator[Row]:
    """One run serves both budgets, since the rule ignores the horizon."""
    bar, top, _ = PUBLISHED.get(case.name, OTHERWISE)
    for trial, seed in case.draws():
        means = case.grid(seed).means
        rewards = means if bar is None else 1.0 * (means > bar)
        worth = rewards.mean(axis=0).ravel()
        task = Task(rewards.shape, BUDGETS[-1], 0.0, seed, averaged=(0,))
        learner = BayesLowRank("find").start(task)
        for step in range(1, BUDGETS[-1] + 1):
            learner.pulled(arm := learner.choose())
            learner.observe(arm, rewards.item(arm))
            if step in BUDGETS:
                hit = worth[(learner.answer() or 0) % worth.size] >= np.sort(worth)[-top]
                yield {"method": "Ours", "trial": trial, "reactions": step, "top": hit}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for (case, budget), hits in found.groupby(["case", "reactions"], sort=False)["top"]:
        theirs = PUBLISHED.get(case, OTHERWISE)[2][BUDGETS.index(budget)]
        row = {"Grid": case, "Reactions": str(budget), "Bayes-UCB, published %": str(theirs)}
        rows.append(row | {"Ours, %": wilson(hits)})
    return [table_of(rows, overall=False)]
