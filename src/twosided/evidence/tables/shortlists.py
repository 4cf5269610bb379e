"""Checks a shortlist's chances from a few blocks of a variety trial against the other blocks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.core.arrays import Flags, Floats
from twosided.evidence.case import Case, Row, table_of
from twosided.evidence.tables.collection import RealTable
from twosided.evidence.tables.varieties import least_squares, model_of, splits
from twosided.objective.lists import among_top
from twosided.objective.objective import Objective
from twosided.objective.option_comparison import OptionComparison
from twosided.studies.statistics.intervals import Interval, ratio_interval

SHARE = 0.25  # the goal "top" is to be in this best share of the labels
MARK = 0.5  # the goal "above" is to beat the average by this many sds of the labels' effects
EDGES = 0, 0.1, 0.5, 0.9, 1  # the edges of the bins into which the claimed chances are sorted
DRAWS = 2000


def trials(case: Case) -> Iterator[Row]:
    for table, trial, seed, seen in splits(case):
        for goal, chances in _chances(table, seen, seed).items():
            bins = np.searchsorted(EDGES[1:-1], chances["claimed"], "right")
            sums = chances.assign(labels=1).groupby(bins).sum().rename_axis("bin").reset_index()
            yield from sums.assign(table=table.name, trial=trial, goal=goal).to_dict("records")


def _chances(table: RealTable, seen: Flags, seed: int) -> dict[str, pd.DataFrame]:
    """Return, for each goal, each label's claimed chance and what the other blocks show.

    The other blocks have errors too. So `expected` is the chance that they show the event, by the
    posterior's draws with those errors added.
    """
    assert table.blocks is not None
    rng, labels = np.random.default_rng(seed), np.intersect1d(table.arms[seen], table.arms[~seen])
    (plain, errors), (later, later_errors) = (
        least_squares(labels, table.arms[rows], table.blocks[rows], table.rewards[rows])
        for rows in (seen, ~seen)
    )
    posterior, top = model_of(table, seen, seed).posterior(), max(round(SHARE * labels.size), 1)
    level, mark = posterior.moments(labels)[0].mean(), MARK * plain.std()
    odds = OptionComparison(
        Objective(top=top, above=level + mark), labels[None], posterior
    ).summarise(rng)

    # Each joint draw is used eight times, with the labels' own effects drawn anew.
    draws = posterior.draws(rng, labels, repeats=8).T
    repeated = rng.normal(draws - draws.mean(axis=0), later_errors[:, None])
    # The textbook method shrinks the plain effects by normal empirical Bayes. Its prior variance
    # is at least a tenth of the mean error variance, so that it never calls all labels equal.
    spread = max(plain.var(ddof=1) - np.mean(errors**2), 0.1 * np.mean(errors**2))
    trust = (spread / (spread + errors**2 + 1e-300))[:, None]
    textbook = rng.normal(
        trust * plain[:, None], trust**0.5 * errors[:, None], (labels.size, DRAWS)
    )

    def listed(effects: Floats) -> dict[str, Floats]:
        """Return how often each label (row) meets each goal, over the draws (columns)."""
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
    """Make the table of calibration, and that of the Brier scores.

    The intervals take whole tables as their sample, since the labels of one table are not
    independent.
    """
    rows, scores = [], []
    for goal, of_goal in found.groupby("goal", sort=False):
        for place, part in of_goal.groupby("bin"):
            sums = part.groupby("table").sum(numeric_only=True)
            row: Row = {"Chance": f"{goal}, {EDGES[place]:.0%} to {EDGES[place + 1]:.0%}"}
            row["Labels"] = f"{sums['labels'].sum():,}"
            for name in ("claimed", "expected", "happened"):
                row[f"{name.title()}, %"] = _ratio(100 * sums[name], sums["labels"])
            rows.append(row)
        sums = of_goal.groupby("table").sum(numeric_only=True)
        briers = (sums[name] / sums["labels"] for name in ("brier", "textbook_brier"))
        scores.append({"Goal": goal, "Ours over the textbook's": _ratio(*briers)})
    return [table_of(rows, overall=False), table_of(scores, overall=False)]


def _ratio(above: pd.Series, below: pd.Series) -> Interval:
    return ratio_interval(above.to_numpy(float), below.to_numpy(float))
