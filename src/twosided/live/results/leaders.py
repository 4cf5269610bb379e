"""The few rows that `status` and the report show, each with a 95% interval."""

from typing import NamedTuple

import numpy as np

from twosided.bandits.world import Floats, Ints
from twosided.live.results.findings import Findings
from twosided.live.results.ranking import Ranking, ranking_of


class Leader(NamedTuple):
    labels: tuple[str, ...]  # of the sides that are not averaged
    mean: float
    low: float
    high: float
    rewards: int
    chance_best: float
    expected_loss: float


def ranked(findings: Findings, top: int) -> list[Leader]:
    """The model's best entries or, with given sides, the best of each of the first arrivals."""
    ranking = leading(findings).where(slice(top))
    return _rows(findings, ranking, ranking.mean, _interval(findings, ranking.arms))


def leading(findings: Findings) -> Ranking:
    ranking = ranking_of(findings)
    return ranking.where(ranking.places == 0) if findings.setup.given else ranking


def surest(findings: Findings, top: int) -> list[Leader]:
    """The entries of `Status.best`, for an experiment without roles."""
    best, ranking = findings.status(top).best, ranking_of(findings)
    arms = np.array([findings.setup.grid.arm(entry.labels) for entry in best], np.int64)
    order = ranking.arms[0].argsort()
    ranking = ranking.where(order[ranking.arms[0, order].searchsorted(arms)])
    mean, sd = np.reshape([(entry.mean, entry.sd) for entry in best], (-1, 2)).T
    if findings.has_model:
        ends = _interval(findings, ranking.arms)
    elif findings.are_rates and findings.setup.noise_sd != 0:
        ends = _wilson(mean, ranking.counts)
    else:
        ends = mean + np.outer([-1.96, 1.96], sd)
    return _rows(findings, ranking, mean, ends)


def _rows(findings: Findings, ranking: Ranking, mean: Floats, ends: Floats) -> list[Leader]:
    labels = zip(*ranking.labels(findings).values(), strict=True)
    columns = mean, *ends, ranking.counts, ranking.chance_best, ranking.expected_loss
    return [*map(Leader._make, zip(labels, *(own.tolist() for own in columns), strict=True))]


def _interval(findings: Findings, columns: Ints) -> Floats:
    """The model's, for the average of each column of arms."""
    rng, ends = findings.model.rng(), []
    for arms in (column[column >= 0] for column in columns.T):
        draws = findings.posterior.draws(rng, arms, 8 if arms.size < 1000 else 1).mean(axis=1)
        ends.append(np.quantile(findings.setup.sign * draws, [0.025, 0.975]))
    found = np.reshape(ends, (-1, 2)).T
    # Totals from rounded rates are measurements to the model, which then knows no bounds.
    return found.clip(0, 1) if findings.are_rates else found


def _wilson(rate: Floats, counts: Ints) -> Floats:
    prior = 1.96**2 / counts
    half = np.sqrt(prior * rate * (1 - rate) + prior**2 / 4)
    return ((rate + prior / 2 + np.outer([-1, 1], half)) / (1 + prior)).clip(0, 1)
