"""Regret when the first side's labels arrive at random, against the best simple bandit."""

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
# One column is best for most rows here, which favours pooling.
POOLING = {f"rank{r}": seeded(factors("uniform", r, 100, 100)) for r in (1, 3)}
SAMPLES: dict[str, Any] = {"": {"arms": MAX_CELLS}, ", √T": {"scale": 1}, ", 4√T": {"scale": 4}}


def trials(case: Case) -> Iterator[Row]:
    draw = POOLING.get(case.name)
    problem = case.problem(draw, 0.1, HORIZON) if draw else case.on_grid(HORIZON)
    policies: dict[str, Policy] = {"Ours": BayesLowRank()}
    rules = ("UCB", SubsampledUCB), ("greedy", SubsampledGreedy)
    for (rule, kind), pooled, (sample, size) in product(rules, (False, True), SAMPLES.items()):
        policies[f"{rule}{', pooled' * pooled}{sample}"] = kind(pooled=pooled, **size)
    for rank, spread in product((0, 2), (0.25, 0.5, 1)):
        policies[f"FactorThompson, rank {rank}, spread {spread}"] = FactorThompson(rank, spread)
    return case.run(replace(problem, known={"given": (0,)}), policies)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, own in by_method(found, "regret"):
        ours, rival = own.pop("Ours"), min(own, key=lambda name: own[name].mean())
        ratio = ratio_interval(ours, own[rival])
        rows.append({"Grid": case, "Best baseline": rival, "Ours over it": ratio})
    return [table_of(rows)]
