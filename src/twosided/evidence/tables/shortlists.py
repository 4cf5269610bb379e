"""The chances of a shortlist from a few blocks of a variety trial, against the other blocks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.core.arrays import Flags, Floats
from twosided.evidence.case import Case, Row, table_of
from twosided.evidence.tables.collection import RealTable
from twosided.evidence.tables.varieties import least_squares, model_of, splits
from twosided.objective.contest import Contest
from twosided.objective.lists import among_top
from twosided.objective.objective import Objective
from twosided.studies.statistics.intervals import Interval, ratio_interval

SHARE, MARK = 0.25, 0.5  # of the labels that are listed; sds of their effects above the average
EDGES = 0, 0.1, 0.5, 0.9, 1
DRAWS = 2000


def trials(case: Case) -> Iterator[Row]:
    for table, trial, seed, seen in splits(case):
        for goal, chances in _chances(table, seen, seed).items():
            bins = np.searchsorted(EDGES[1:-1], chances["claimed"], "right")
            sums = chances.assign(labels=1).groupby(bins).sum().rename_axis("bin").reset_index()
            yield from sums.assign(table=table.name, trial=trial, goal=goal).to_dict("records")


def _chances(table: RealTable, seen: Flags, seed: int) -> dict[str, pd.DataFrame]:
    """By goal. The other blocks are not the truth, so `expected` allows for their own error."""
    assert table.blocks is not None
    rng, labels = np.random.default_rng(seed), np.intersect1d(table.arms[seen], table.arms[~seen])
    (plain, errors), (later, later_errors) = (
        least_squares(labels, table.arms[rows], table.blocks[rows], table.rewards[rows])
        for rows in (seen, ~seen)
    )
    posterior, top = model_of(table, seen, seed).posterior(), max(round(SHARE * labels.size), 1)
    level, mark = posterior.moments(labels)[0].mean(), MARK * plain.std()
    odds = Contest(Objective(top=top, above=level + mark), labels[None], posterior).odds(rng)

    draws = posterior.draws(rng, labels, repeats=8).T
    repeated = rng.normal(draws - draws.mean(axis=0), later_errors[:, None])
    spread = max(plain.var(ddof=1) - np.mean(errors**2), 0.1 * np.mean(errors**2))
    trust = (spread / (spread + errors**2 + 1e-300))[:, None]
    textbook = rng.normal(
        trust * plain[:, None], trust**0.5 * errors[:, None], (labels.size, DRAWS)
    )

    def listed(effects: Floats) -> dict[str, Floats]:
        best = among_top(effects[None], np.zeros((1, *effects.shape)), top)[0]
        return {"top": best.mean(axis=1), "above": (effects > mark).mean(axis=1)}

    claimed = {"top": odds.chance_top[0], "above": odds.chance_above[0]}
    expected, happened, theirs = map(listed, (repeated, later[:, None], textbook))
    return {
        goal: pd.DataFrame(
            {
                "claimed": claimed[goal],
                "expected": expected[goal],
                "happened": happened[goal],
                "brier": (claimed[goal] - happened[goal]) ** 2,
                "textbook_brier": (theirs[goal] - happened[goal]) ** 2,
            }
        )
        for goal in claimed
    }


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Intervals are over the tables, since the labels of one are not independent."""
    rows, scores = [], []
    for goal, own in found.groupby("goal", sort=False):
        for place, part in own.groupby("bin"):
            sums = part.groupby("table").sum(numeric_only=True)
            row: Row = {"Chance": f"{goal}, {EDGES[place]:.0%} to {EDGES[place + 1]:.0%}"}
            row["Labels"] = f"{sums['labels'].sum():,}"
            for name in ("claimed", "expected", "happened"):
                row[f"{name.title()}, %"] = _ratio(100 * sums[name], sums["labels"])
            rows.append(row)
        sums = own.groupby("table").sum(numeric_only=True)
        briers = (sums[name] / sums["labels"] for name in ("brier", "textbook_brier"))
        scores.append({"Goal": goal, "Ours over the textbook's": _ratio(*briers)})
    return [table_of(rows, overall=False), table_of(scores, overall=False)]


def _ratio(above: pd.Series, below: pd.Series) -> Interval:
    return ratio_interval(above.to_numpy(float), below.to_numpy(float))
