"""The open combinations, best first, with their chances and what choosing each may lose."""

from typing import NamedTuple

import numpy as np

from twosided.answers.findings import Findings
from twosided.core.arrays import Flags, Floats, Ints
from twosided.objective.contest import Bounds


class Ranking(NamedTuple):
    """An entry is a combination or, with averaged sides, a setting. Arrivals come in turn."""

    arms: Ints  # (averaged labels, entries), with −1 where there is no cell
    groups: Ints  # with `settings`, each entry's place in the contest's arrays
    settings: Ints
    places: Ints  # among the entries of the same arrival, from 0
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
    lift: Floats  # the mean less the control's. These are NaN without one
    lift_low: Floats
    lift_high: Floats
    chance_better: Floats

    def where(self, entries: np.ndarray | slice) -> "Ranking":
        return Ranking._make(column[..., entries] for column in self)

    def labels(self, findings: Findings) -> dict[str, list[str]]:
        """Of each side that is not averaged."""
        question = findings.question
        columns = question.grid.columns(self.arms.max(axis=0))
        return {
            side: texts.tolist() for side, texts in columns.items() if side not in question.averaged
        }

    def names(self, findings: Findings) -> list[str]:
        return [" / ".join(labels) for labels in zip(*self.labels(findings).values(), strict=True)]

    def summed(self, by_arm: np.ndarray) -> np.ndarray:
        """Over each entry's cells."""
        return np.where(self.arms < 0, 0, by_arm[self.arms]).sum(axis=0)

    def is_control(self, findings: Findings) -> Flags:
        controls = findings.question.controls
        return np.isin(self.arms.max(axis=0), [] if controls is None else controls)

    def observed(self, findings: Findings) -> Floats:
        """Σ reward / Σ events or exposure, and NaN where there are none."""
        totals, sizes = map(self.summed, findings.sums)
        return totals / np.where(sizes > 0, sizes, np.nan)

    def outcome(self, findings: Findings, name: str) -> tuple[Floats, Floats, Floats]:
        """A further outcome's mean and the ends of its 95% interval, or NaN if it has no value."""
        if (number := findings.numbers.get(name)) is None:
            return (np.full(self.mean.size, np.nan),) * 3
        sign, entries = findings.objective.signs[number], (self.groups, self.settings)
        bounds = findings.bounds_of(number)
        low, high = np.sort([sign * bounds.low[entries], sign * bounds.high[entries]], axis=0)
        return sign * findings.contest.means[number][entries], low, high


def ranking_of(findings: Findings, intervals: bool = True) -> Ranking:
    """Before the first reward there is no unit, and so no mean, sd or loss: chances rank.

    Intervals take draws of their own, and are NaN if they are not asked for.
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
    unit = 1.0 if findings.counts.any() else np.nan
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
    """Each arrival's leader, without intervals."""
    ranking = ranking_of(findings, intervals=False)
    return ranking.where(ranking.places == 0)


def leading(findings: Findings) -> Ranking:
    """The ranking or, with given sides, the best of each arrival that has data."""
    ranking = ranking_of(findings)
    if not findings.question.given:
        return ranking
    has_data = np.bincount(ranking.groups, ranking.counts) > 0
    return ranking.where((ranking.chosen | (ranking.places == 0)) & has_data[ranking.groups])


def surest(findings: Findings, top: int) -> Ranking:
    """By the worse end of the interval, so that a lucky single reward does not lead."""
    ranking = ranking_of(findings)
    worse = ranking.high if findings.question.minimise else -ranking.low
    return ranking.where(np.argsort(worse, kind="stable")[:top])
