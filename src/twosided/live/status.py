"""What `Experiment.status` returns: the progress, and the best combinations so far.

A *combination* has one label (level) of each side (factor). An *averaged* side is one over whose
labels the answer must be good on average. A *pull* is one try of a combination.
"""

from typing import NamedTuple

import numpy as np

from twosided.answers.ranking import Ranking, ranking_of
from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.checks import whole
from twosided.bandits.classic.index_learner import REPEATS_FOR_NOISE
from twosided.live.findings import LiveAnalysis

AVERAGE = "(average)"  # stands for the label of an averaged side


class Pair(NamedTuple):
    """A combination of two sides in `Status.best`, with the estimate of its mean reward.

    Attributes
    ----------
    row, col : str
        The labels of the first side and of the second.
    mean : float
        The estimate of the mean reward. It is the posterior mean, unless the policy has no model
        and the plain mean of the rewards is adequate.
    sd : float
        The standard deviation of that estimate. It is NaN while the noise is unknown.
    rewards : int
        The number of the combination's rewards. A total counts as its number of events.
    labels : tuple of str
        Both labels.

    Examples
    --------
    >>> Pair("hat", "red", mean=0.09, sd=0.01, rewards=1000).labels
    ('hat', 'red')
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
    """The form of `Pair` for one side or for more than two: `(*labels, mean, sd, rewards)`.

    Attributes
    ----------
    labels : tuple of str
        The label of each side.
    mean, sd : float
        The estimate of the mean reward and its standard deviation, as in `Pair`.
    rewards : int
        The number of the combination's rewards.

    Examples
    --------
    >>> best = Combination(("hat", 0.09, 0.01, 1000))
    >>> best.labels, best.mean
    (('hat',), 0.09)
    """

    labels = property(lambda self: self[:-3])
    mean = property(lambda self: self[-3])
    sd = property(lambda self: self[-2])
    rewards = property(lambda self: self[-1])


class Status(NamedTuple):
    """The progress of an experiment, and its best combinations so far.

    Attributes
    ----------
    horizon : int
        The number of pulls that are planned.
    asked : int
        The number of pulls that were handed out and not cancelled.
    pending : int
        The number of those that still await their reward.
    rewards : int
        The number of rewards, the history included. A total counts as its number of events.
    best : list of Pair or Combination
        The leading combinations, best first. It is empty until there is a reward.

    Examples
    --------
    >>> import tempfile, twosided as ts
    >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
    >>> ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank()).status()
    Status(horizon=2000, asked=0, pending=0, rewards=0, best=[])
    """

    horizon: int
    asked: int
    pending: int
    rewards: int
    best: list[Pair | Combination]


def status_of(analysis: LiveAnalysis, top: int) -> Status:
    top, rewards = whole("top", top), int(analysis.counts.sum())
    best = _best(analysis, top) if rewards else []
    recorded = rewards + analysis.archived
    return Status(analysis.question.horizon, analysis.asked, analysis.pending, recorded, best)


def _best(analysis: LiveAnalysis, top: int) -> list[Pair | Combination]:
    """Return the `top` combinations by mean − 2·sd, so that one lucky reward does not lead.

    With averaged sides, or an objective other than the best reward, the ranking's order is kept.
    """
    question, ranking = analysis.question, ranking_of(analysis, intervals=False)
    if _goes_by_plain_means(analysis):
        ranking = _with_plain_means(analysis, ranking.where(ranking.counts > 0))
    merits = question.sign * ranking.mean - 2 * np.nan_to_num(ranking.sd)
    order = (
        np.arange(merits.size)
        if question.averaged or analysis.objective.kind != "best"
        else np.lexsort((ranking.arms[0], -merits))
    )
    ranking, best = ranking.where(order[:top]), list[Pair | Combination]()
    columns = ranking.labels(analysis)
    for row in range(ranking.mean.size):
        labels = [
            columns[side][row] if side in columns else AVERAGE for side in question.grid.sides
        ]
        figures = float(ranking.mean[row]), float(ranking.sd[row]), int(ranking.counts[row])
        fields = *labels, *figures
        best.append(Pair._make(fields) if len(labels) == 2 else Combination(fields))
    return best


def _goes_by_plain_means(analysis: LiveAnalysis) -> bool:
    """Whether to show plain means in place of the model's estimates.

    They are shown if the policy itself has no model, and nothing is known that would make them
    misleading, such as periods, blocks, long tails, outliers or overdispersion.
    """
    question, rows, notes = analysis.question, analysis.observations, analysis.notes
    if (
        isinstance(question.policy, BayesLowRank)
        or question.averaged
        or analysis.objective.kind != "best"
    ):
        return False
    if rows.periods or rows.blocks or rows.units or rows.adjustments:
        return False
    if not np.isnan([rows.errors, rows.exposures]).all():
        return False
    has_no_known_long_tail = not analysis.posterior.family.long_tailed or notes.guessed
    return has_no_known_long_tail and not (notes.suspects or notes.overdispersed)


def _with_plain_means(analysis: LiveAnalysis, ranking: Ranking) -> Ranking:
    """Return the ranking with each combination's plain mean and its standard error.

    Unless the noise is stated, it is the pooled sd within combinations. The standard errors are NaN
    until there are enough repeats to estimate that.
    """
    rows, counts, noise_sd = analysis.observations, analysis.counts, analysis.question.noise_sd
    means = np.bincount(rows.arms, rows.totals, counts.size) / np.maximum(counts, 1)
    if noise_sd is None:
        sum_of_squares, observation_count = (
            rows.counts @ (rows.totals / rows.counts - means[rows.arms]) ** 2,
            len(rows),
        )
        if analysis.posterior.family.binary:
            # A total of 0/1 events also shows the squares within its row, so each event counts.
            sum_of_squares += abs(rows.totals) @ (1 - abs(rows.totals) / rows.counts)
            observation_count = int(counts.sum())
        degrees_of_freedom = observation_count - np.count_nonzero(counts)
        noise_sd = (
            np.sqrt(sum_of_squares / degrees_of_freedom)
            if degrees_of_freedom >= REPEATS_FOR_NOISE and sum_of_squares
            else np.nan
        )
    return ranking._replace(mean=means[ranking.arms[0]], sd=noise_sd / np.sqrt(ranking.counts))
