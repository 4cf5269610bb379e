"""The open combinations, best first, with their chances and what choosing each may lose."""

from typing import NamedTuple

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.live.results.findings import Findings


class Ranking(NamedTuple):
    """An entry is a combination or, with averaged sides, a setting. Arrivals come in turn."""

    arms: Ints  # (averaged labels, entries), with −1 where there is no cell
    places: Ints  # among the entries of the same arrival, from 0
    mean: Floats
    sd: Floats
    counts: Ints
    chance_best: Floats
    expected_loss: Floats
    low: Floats  # the ends of the mean's 95% interval
    high: Floats

    def where(self, entries: np.ndarray | slice) -> "Ranking":
        return Ranking._make(column[..., entries] for column in self)

    def labels(self, findings: Findings) -> dict[str, list[str]]:
        """Of each side that is not averaged."""
        grid = findings.setup.grid
        places = np.unravel_index(self.arms.max(axis=0), grid.shape)
        return {
            side: np.array(labels, object)[own].tolist()
            for (side, labels), own in zip(grid.sides.items(), places, strict=True)
            if side not in findings.setup.averaged
        }


def ranking_of(findings: Findings) -> Ranking:
    """Before the first reward there is no unit, and so no mean, sd or loss: chances rank."""
    contest, odds, setup = findings.contest, findings.odds, findings.setup
    merit = contest.mean if findings.counts.any() else odds.chance_best + 0 * contest.mean
    order = np.argsort(-merit, axis=1, kind="stable")  # NaN comes last
    groups, places = np.nonzero(~np.isnan(np.take_along_axis(contest.mean, order, axis=1)))
    entries = groups, order[groups, places]
    arms = contest.table[:, entries[1]] if setup.averaged else contest.table[entries][None]
    counts = np.where(arms < 0, 0, findings.counts[arms]).sum(axis=0)
    unit = 1.0 if findings.counts.any() else np.nan
    mean, sd = unit * setup.sign * contest.mean[entries], unit * odds.sd[entries]
    chance = (
        1 / np.bincount(groups)[groups] if findings.model.is_blank else odds.chance_best[entries]
    )
    ends = np.sort(unit * setup.sign * findings.ends[:, *entries], axis=0)
    return Ranking(
        arms, places, mean, sd, counts, chance, unit * odds.expected_loss[entries], *ends
    )
