"""The open combinations, best first, with their chances and what choosing each may lose."""

from typing import NamedTuple

import numpy as np

from twosided.answers.findings import Findings
from twosided.core.arrays import Flags, Floats, Ints
from twosided.objective.contest import Bounds


class Ranking(NamedTuple):
    """The columns of a ranking, each with one value for each entry.

    An entry is a combination or, with averaged sides, a setting of the other sides. With given
    sides, all entries of one arrival come before those of the next. Means have the sign that they
    have in the user's table. `Odds` explains the chances and the expected loss.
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

    def labels(self, findings: Findings) -> dict[str, list[str]]:
        """Return the entries' labels on each side that is not averaged."""
        question = findings.question
        columns = question.grid.columns(self.arms.max(axis=0))
        return {
            side: texts.tolist() for side, texts in columns.items() if side not in question.averaged
        }

    def names(self, findings: Findings) -> list[str]:
        """Return each entry's labels as one text, such as "red / large"."""
        return [" / ".join(labels) for labels in zip(*self.labels(findings).values(), strict=True)]

    def summed(self, by_arm: np.ndarray) -> np.ndarray:
        """Sum a value of each arm over each entry's cells."""
        return np.where(self.arms < 0, 0, by_arm[self.arms]).sum(axis=0)

    def is_control(self, findings: Findings) -> Flags:
        controls = findings.question.controls
        return np.isin(self.arms.max(axis=0), [] if controls is None else controls)

    def observed(self, findings: Findings) -> Floats:
        """Return each entry's plain mean, Σ reward / Σ events or exposure, or NaN if untried."""
        totals, sizes = map(self.summed, findings.sums)
        return totals / np.where(sizes > 0, sizes, np.nan)

    def outcome(self, findings: Findings, name: str) -> tuple[Floats, Floats, Floats]:
        """Return a further outcome's means and 95% intervals, or NaN if it has no data yet."""
        if (number := findings.numbers.get(name)) is None:
            return (np.full(self.mean.size, np.nan),) * 3
        sign, entries = findings.objective.signs[number], (self.groups, self.settings)
        bounds = findings.bounds_of(number)
        low, high = np.sort([sign * bounds.low[entries], sign * bounds.high[entries]], axis=0)
        return sign * findings.contest.means[number][entries], low, high


def ranking_of(findings: Findings, intervals: bool = True) -> Ranking:
    """Rank all options.

    Before the first reward the scale of the rewards is unknown. The means, sds and losses are then
    NaN, and the options are ranked by their chance of being best.

    Intervals need further draws, so they are NaN unless `intervals` is set.
    """
    contest, odds, sign = findings.contest, findings.odds, findings.objective.signs[0]
    merit = odds.merit if findings.counts.any() else odds.chance_best + 0 * contest.mean
    order = np.argsort(-merit, axis=1, kind="stable")  # NaN comes last
    groups, places = np.nonzero(~np.isnan(np.take_along_axis(contest.mean, order, axis=1)))
    entries = groups, order[groups, places]
    arms = (
        contest.table[:, entries[1]]
        if findings.objective.averaged
        else contest.table[entries][None]
    )
    unit = 1.0 if findings.counts.any() else np.nan  # a factor that blanks what needs a scale
    blank = findings.model.is_blank and findings.objective.kind == "best"
    unknown = np.full(groups.size, np.nan)
    known = (unit * x[entries] for x in findings.bounds_of(0)) if intervals else [unknown] * 5
    bounds = Bounds._make(known)
    low, high = np.sort([sign * bounds.low, sign * bounds.high], axis=0)
    lift_low, lift_high = np.sort([sign * bounds.lead_low, sign * bounds.lead_high], axis=0)
    lead = contest.mean[entries] - contest.control_means()[groups]
    return Ranking(
        arms=arms,
        groups=groups,
        settings=entries[1],
        places=places,
        chosen=odds.chosen[entries],
        mean=unit * sign * contest.mean[entries],
        sd=unit * odds.sd[entries],
        counts=np.where(arms < 0, 0, findings.counts[arms]).sum(axis=0),
        chance_best=1 / np.bincount(groups)[groups] if blank else odds.chance_best[entries],
        chance_within=unknown if findings.unmeasured else odds.chance_within[entries],
        chance_front=unknown if findings.unmeasured else odds.chance_front[entries],
        chance_top=odds.chance_top[entries],
        chance_above=unit * odds.chance_above[entries],
        expected_loss=unit * odds.expected_loss[entries],
        low=low,
        high=high,
        lift=unit * sign * lead + 0.0,  # which turns −0 into 0
        lift_low=lift_low + 0.0,
        lift_high=lift_high + 0.0,
        chance_better=bounds.chance_ahead,
    )


def choice(findings: Findings) -> Ranking:
    """Return the leader, or each arrival's leader, without intervals."""
    ranking = ranking_of(findings, intervals=False)
    return ranking.where(ranking.places == 0)


def leading(findings: Findings) -> Ranking:
    """Return the whole ranking or, with given sides, what is chosen for each arrival with data."""
    ranking = ranking_of(findings)
    if not findings.question.given:
        return ranking
    has_data = np.bincount(ranking.groups, ranking.counts) > 0
    return ranking.where((ranking.chosen | (ranking.places == 0)) & has_data[ranking.groups])


def surest(findings: Findings, top: int) -> Ranking:
    """Return the `top` entries by the worse end of their interval.

    That keeps a lucky single reward from leading.
    """
    ranking = ranking_of(findings)
    worse = ranking.high if findings.question.minimise else -ranking.low
    return ranking.where(np.argsort(worse, kind="stable")[:top])
