"""Compares regret with the best baseline's, where the first side's labels arrive at random."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.paper.greedy import SubsampledGreedy
from twosided.bandits.paper.ucb import SubsampledUCB
from twosided.bandits.protocol import Policy
from twosided.bandits.rivals.factor_thompson import FactorThompson
from twosided.core.sides import MAX_CELLS
from twosided.evidence.case import Case, Row, by_method, table_of
from twosided.evidence.earning.draws import factors, seeded
from twosided.studies.statistics.intervals import ratio_interval

HORIZON = 3000
# In these simulated cases one column is best for most rows, which favours pooling the rows.
POOLING = {f"rank{r}": seeded(factors("uniform", r, 100, 100)) for r in (1, 3)}
# The sizes of the baselines' random subsamples of the settings, by the suffix of their names.
SAMPLES: dict[str, Any] = {"": {"arms": MAX_CELLS}, ", √T": {"scale": 1}, ", 4√T": {"scale": 4}}


def trials(case: Case) -> Iterator[Row]:
    draw = POOLING.get(case.name)
    problem = case.problem(draw, 0.1, HORIZON) if draw else case.on_grid(HORIZON)
    policies: dict[str, Policy] = {"Ours": BayesLowRank()}
    rules = ("UCB", SubsampledUCB), ("greedy", SubsampledGreedy)
    for (rule, kind), pooled, (sample, size) in product(rules, (False, True), SAMPLES.items()):
        pooling = ", pooled" if pooled else ""
        policies[f"{rule}{pooling}{sample}"] = kind(pooled=pooled, **size)
    for rank, spread in product((0, 2), (0.25, 0.5, 1)):
        policies[f"FactorThompson, rank {rank}, spread {spread}"] = FactorThompson(rank, spread)
    return case.run(replace(problem, known={"given": (0,)}), policies)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Set our regret against that of each grid's best baseline, which is chosen with hindsight."""
    rows = []
    for case, regrets in by_method(found, "regret"):
        ours, rival = regrets.pop("Ours"), min(regrets, key=lambda name: regrets[name].mean())
        ratio = ratio_interval(ours, regrets[rival])
        rows.append({"Grid": case, "Best baseline": rival, "Ours over it": ratio})
    return [table_of(rows)]
