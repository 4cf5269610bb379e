"""The few rows that `status` and the report show."""

from typing import NamedTuple

import numpy as np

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
    return _rows(findings, leading(findings).where(slice(top)))


def leading(findings: Findings) -> Ranking:
    ranking = ranking_of(findings)
    return ranking.where(ranking.places == 0) if findings.setup.given else ranking


def surest(findings: Findings, top: int) -> list[Leader]:
    """By the worse end of the interval, so that a lucky single reward does not lead."""
    ranking = ranking_of(findings)
    worse = ranking.high if findings.setup.minimise else -ranking.low
    return _rows(findings, ranking.where(np.argsort(worse, kind="stable")[:top]))


def _rows(findings: Findings, ranking: Ranking) -> list[Leader]:
    labels = zip(*ranking.labels(findings).values(), strict=True)
    columns = ranking.mean, ranking.low, ranking.high, ranking.counts
    columns += ranking.chance_best, ranking.expected_loss  # type: ignore[assignment]
    return [*map(Leader._make, zip(labels, *(own.tolist() for own in columns), strict=True))]
