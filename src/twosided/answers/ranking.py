"""The open combinations, best first, with their chances and what choosing each may lose.

A *side* is a factor, its *labels* are its levels, and a *combination* (or cell) has one label of
each side. An *arm* is a combination's index in the flattened grid. A combination is *open* if it
exists and may be chosen. The labels of a *given* side, such as a visitor's segment, are observed
and not chosen. An *arrival* has one label of each given side. An *averaged* side is one over whose
labels a choice must be good on average.
"""

from typing import NamedTuple

import numpy as np

from twosided.answers.findings import Analysis
from twosided.core.arrays import Flags, Floats, Ints
from twosided.objective.option_comparison import CredibleIntervals


class Ranking(NamedTuple):
    """The columns of a ranking, each with one value for each entry.

    An entry is a combination or, with averaged sides, a setting of the other sides. With given
    sides, all entries of one arrival come before those of the next. Means have the sign that they
    have in the user's table. `OptionSummary` explains the chances and the expected loss.
    """

    arms: Ints  # (averaged labels, entries), with −1 where there is no cell
    groups: Ints  # with `settings`, each entry's index in arrays of shape (groups, settings)
    settings: Ints
    places: Ints  # the rank among the entries of the same arrival, from 0
    chosen: Flags
    mean: Floats
    sd: Floats
    counts: Ints
    chance_best: Floats
    chance_within: Floats
    chance_front: Floats
    chance_top: Floats
    chance_above: Floats
    expected_loss: Floats
    low: Floats  # the ends of the mean's 95% interval
    high: Floats
    lift: Floats  # the mean minus the control's. This and the next three are NaN without a control
    lift_low: Floats
    lift_high: Floats
    chance_better: Floats

    def where(self, entries: np.ndarray | slice) -> "Ranking":
        """Return the ranking of just the entries that a mask, indices or a slice selects."""
        return Ranking._make(column[..., entries] for column in self)

    def labels(self, analysis: Analysis) -> dict[str, list[str]]:
        """Return the entries' labels on each side that is not averaged."""
        question = analysis.question
        columns = question.grid.columns(self.arms.max(axis=0))
        return {
            side: texts.tolist() for side, texts in columns.items() if side not in question.averaged
        }

    def names(self, analysis: Analysis) -> list[str]:
        """Return each entry's labels as one text, such as "red / large"."""
        return [" / ".join(labels) for labels in zip(*self.labels(analysis).values(), strict=True)]

    def summed(self, by_arm: np.ndarray) -> np.ndarray:
        """Sum a value of each arm over each entry's cells."""
        return np.where(self.arms < 0, 0, by_arm[self.arms]).sum(axis=0)

    def is_control(self, analysis: Analysis) -> Flags:
        """Flag the entries that are the control, which is the baseline that the user named."""
        controls = analysis.question.controls
        return np.isin(self.arms.max(axis=0), [] if controls is None else controls)

    def observed(self, analysis: Analysis) -> Floats:
        """Return each entry's plain mean, Σ reward / Σ events or exposure, or NaN if untried."""
        totals, sizes = map(self.summed, analysis.sums)
        return totals / np.where(sizes > 0, sizes, np.nan)

    def outcome(self, analysis: Analysis, name: str) -> tuple[Floats, Floats, Floats]:
        """Return a further outcome's means and 95% intervals, or NaN if it has no data yet."""
        if (number := analysis.numbers.get(name)) is None:
            return (np.full(self.mean.size, np.nan),) * 3
        sign, entries = analysis.objective.signs[number], (self.groups, self.settings)
        bounds = analysis.intervals_of(number)
        low, high = np.sort([sign * bounds.low[entries], sign * bounds.high[entries]], axis=0)
        return sign * analysis.comparison.means[number][entries], low, high


def ranking_of(analysis: Analysis, intervals: bool = True) -> Ranking:
    """Rank all options.

    Before the first reward the scale of the rewards is unknown. The means, sds and losses are then
    NaN, and the options are ranked by their chance of being best.

    Intervals need further draws, so they are NaN unless `intervals` is set.
    """
    comparison, summary, sign = analysis.comparison, analysis.summary, analysis.objective.signs[0]
    # Adding 0 times the mean puts NaN where there is no option.
    merit = summary.merit if analysis.counts.any() else summary.chance_best + 0 * comparison.mean
    order = np.argsort(-merit, axis=1, kind="stable")  # NaN comes last
    groups, places = np.nonzero(~np.isnan(np.take_along_axis(comparison.mean, order, axis=1)))
    entries = groups, order[groups, places]
    arms = (
        comparison.table[:, entries[1]]
        if analysis.objective.averaged
        else comparison.table[entries][None]
    )
    nan_without_data = (
        1.0 if analysis.counts.any() else np.nan
    )  # a factor that blanks what needs a scale
    is_blank = analysis.model.is_blank and analysis.objective.kind == "best"
    all_nan = np.full(groups.size, np.nan)
    interval_columns = (
        (nan_without_data * x[entries] for x in analysis.intervals_of(0))
        if intervals
        else [all_nan] * 5
    )
    bounds = CredibleIntervals._make(interval_columns)
    low, high = np.sort([sign * bounds.low, sign * bounds.high], axis=0)
    lift_low, lift_high = np.sort([sign * bounds.lead_low, sign * bounds.lead_high], axis=0)
    lead = comparison.mean[entries] - comparison.control_means()[groups]
    return Ranking(
        arms=arms,
        groups=groups,
        settings=entries[1],
        places=places,
        chosen=summary.chosen[entries],
        mean=nan_without_data * sign * comparison.mean[entries],
        sd=nan_without_data * summary.sd[entries],
        counts=np.where(arms < 0, 0, analysis.counts[arms]).sum(axis=0),
        chance_best=1 / np.bincount(groups)[groups] if is_blank else summary.chance_best[entries],
        chance_within=all_nan if analysis.unmeasured else summary.chance_within[entries],
        chance_front=all_nan if analysis.unmeasured else summary.chance_front[entries],
        chance_top=summary.chance_top[entries],
        chance_above=nan_without_data * summary.chance_above[entries],
        expected_loss=nan_without_data * summary.expected_loss[entries],
        low=low,
        high=high,
        lift=nan_without_data * sign * lead + 0.0,  # which turns −0 into 0
        lift_low=lift_low + 0.0,
        lift_high=lift_high + 0.0,
        chance_better=bounds.chance_ahead,
    )


def choice(analysis: Analysis) -> Ranking:
    """Return the leader, or each arrival's leader, without intervals."""
    ranking = ranking_of(analysis, intervals=False)
    return ranking.where(ranking.places == 0)


def leading(analysis: Analysis) -> Ranking:
    """Return the whole ranking or, with given sides, what is chosen for each arrival with data."""
    ranking = ranking_of(analysis)
    if not analysis.question.given:
        return ranking
    has_data = np.bincount(ranking.groups, ranking.counts) > 0
    return ranking.where((ranking.chosen | (ranking.places == 0)) & has_data[ranking.groups])


def surest(analysis: Analysis, top: int) -> Ranking:
    """Return the `top` entries by the worse end of their interval.

    That keeps a lucky single reward from leading.
    """
    ranking = ranking_of(analysis)
    pessimistic_losses = ranking.high if analysis.question.minimise else -ranking.low
    return ranking.where(np.argsort(pessimistic_losses, kind="stable")[:top])
