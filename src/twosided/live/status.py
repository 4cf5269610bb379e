"""What an experiment has learnt so far: its progress, and the head of its ranking."""

from typing import NamedTuple

import numpy as np

from twosided.answers.ranking import Ranking, ranking_of
from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.checks import whole
from twosided.bandits.classic.index_learner import REPEATS_FOR_NOISE
from twosided.live.findings import LiveFindings

AVERAGE = "(average)"  # stands for the label of an averaged side


class Pair(NamedTuple):
    """`mean` ± `sd` estimates the pair's mean reward, from the model if the policy has one.

    `sd` is NaN while the noise is unknown.
    """

    row: str
    col: str
    mean: float
    sd: float
    rewards: int

    @property
    def labels(self) -> tuple[str, ...]:
        return self.row, self.col


class Combination(tuple):
    """A `Pair` of one side, or of more than two: (*labels, mean, sd, rewards)."""

    labels = property(lambda self: self[:-3])
    mean = property(lambda self: self[-3])
    sd = property(lambda self: self[-2])
    rewards = property(lambda self: self[-1])


class Status(NamedTuple):
    horizon: int
    asked: int
    pending: int
    rewards: int
    best: list[Pair | Combination]


def status_of(findings: LiveFindings, top: int) -> Status:
    top, rewards = whole("top", top), int(findings.counts.sum())
    best = _best(findings, top) if rewards else []
    recorded = rewards + findings.archived
    return Status(findings.question.horizon, findings.asked, findings.pending, recorded, best)


def _best(findings: LiveFindings, top: int) -> list[Pair | Combination]:
    """By falling mean − 2·sd, so that a lucky single reward does not head the list."""
    question, ranking = findings.question, ranking_of(findings, intervals=False)
    if _goes_by_plain_means(findings):
        ranking = _with_plain_means(findings, ranking.where(ranking.counts > 0))
    merits = question.sign * ranking.mean - 2 * np.nan_to_num(ranking.sd)
    order = (
        np.arange(merits.size)
        if question.averaged or findings.objective.kind != "best"
        else np.lexsort((ranking.arms[0], -merits))
    )
    ranking, best = ranking.where(order[:top]), list[Pair | Combination]()
    columns = ranking.labels(findings)
    for row in range(ranking.mean.size):
        labels = [
            columns[side][row] if side in columns else AVERAGE for side in question.grid.sides
        ]
        figures = float(ranking.mean[row]), float(ranking.sd[row]), int(ranking.counts[row])
        fields = *labels, *figures
        best.append(Pair._make(fields) if len(labels) == 2 else Combination(fields))
    return best


def _goes_by_plain_means(findings: LiveFindings) -> bool:
    """Whether the policy does, and nothing is known that they get wrong."""
    question, rows, notes = findings.question, findings.observations, findings.notes
    if (
        isinstance(question.policy, BayesLowRank)
        or question.averaged
        or findings.objective.kind != "best"
    ):
        return False
    if rows.periods or rows.blocks or rows.units or rows.adjustments:
        return False
    if not np.isnan([rows.errors, rows.exposures]).all():
        return False
    usual = not findings.posterior.family.long_tailed or notes.guessed
    return usual and not (notes.suspects or notes.overdispersed)


def _with_plain_means(findings: LiveFindings, ranking: Ranking) -> Ranking:
    """The sd is NaN until enough repeats show the noise."""
    rows, counts, noise = findings.observations, findings.counts, findings.question.noise_sd
    means = np.bincount(rows.arms, rows.totals, counts.size) / np.maximum(counts, 1)
    if noise is None:
        squares, pieces = (
            rows.counts @ (rows.totals / rows.counts - means[rows.arms]) ** 2,
            len(rows),
        )
        if findings.posterior.family.binary:
            squares += abs(rows.totals) @ (1 - abs(rows.totals) / rows.counts)
            pieces = int(counts.sum())
        repeats = pieces - np.count_nonzero(counts)
        noise = np.sqrt(squares / repeats) if repeats >= REPEATS_FOR_NOISE and squares else np.nan
    return ranking._replace(mean=means[ranking.arms[0]], sd=noise / np.sqrt(ranking.counts))
