"""Compares regret with that of UCB and greedy, where each arrival is shown four items."""

from collections.abc import Iterator
from dataclasses import replace

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.paper.greedy import SubsampledGreedy
from twosided.bandits.paper.ucb import SubsampledUCB
from twosided.bandits.protocol import Policy
from twosided.core.sides import MAX_CELLS
from twosided.evidence.case import Case, Row
from twosided.evidence.earning.given import tables as tables
from twosided.evidence.grids import noise_of
from twosided.harness.problem import Draw

ARRIVALS, SLATE = 600, 4
NOISE = 0.1  # the noise's sd on a grid whose rewards are 0 or 1 in other comparisons


def trials(case: Case) -> Iterator[Row]:
    """Yield each policy's regret. The first side's labels arrive, or the last's if "-turned"."""
    means = case.grid(case.seed).means
    means = means.T if case.name.endswith("-turned") else means
    draw, noise_sd = Draw(means.reshape(len(means), -1)), noise_of(case.name, means) or NOISE
    problem = case.problem(lambda _: draw, noise_sd, ARRIVALS)
    problem = replace(problem, known={"given": (0,), "slate": SLATE})
    policies: dict[str, Policy] = {"Ours": BayesLowRank()}
    for suffix, pooled in {"": False, ", pooled": True}.items():
        policies[f"greedy{suffix}"] = SubsampledGreedy(MAX_CELLS, pooled=pooled)
        policies[f"UCB{suffix}"] = SubsampledUCB(MAX_CELLS, pooled=pooled)
        policies[f"narrow UCB{suffix}"] = SubsampledUCB(MAX_CELLS, pooled=pooled, width=0.3)
    return case.run(problem, policies)
