"""Checks what an answer claims for its leader against simulated truth, on 2 to 2,000 labels.

The leader is the label that an answer ranks first. It is picked for its luck as well as its merit,
so its figures can be wrong even where the mean squared error of all labels is low. In each table
the labels' true sd is drawn anew, from a third of a usual label's standard error to three times it.
In a quarter of the tables, the labels' effects have the heavy tails of Student's t with 3 degrees
of freedom.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

from twosided.api.analysis import analyse
from twosided.core.arrays import Floats
from twosided.evidence.case import Case, Row, percent, table_of, wilson

# The numbers of labels. One with the value k is run only in every k-th trial, to save time.
LABELS = {2: 1, 5: 1, 30: 1, 300: 2, 2000: 4}
ACCEPTED_LOSS = 0.5  # in sds of the law from which the true means are drawn


class SimulatedTable(NamedTuple):
    """A table's columns, the arguments of `analyse` that describe them, and the truth behind them.

    `truth` has each label's mean, and `spread` is the sd of the law that those are drawn from.
    """

    rows: dict[str, Any]
    arguments: dict[str, Any]
    truth: Floats
    spread: float


def _effects(rng: Generator, labels: int, error: float) -> tuple[Floats, float]:
    """Draw the labels' effects, and return them with their sd, which is near the given `error`."""
    sd = error * 3 ** rng.uniform(-1, 1)
    scores = rng.standard_t(3, labels) / 3**0.5 if rng.random() < 0.25 else rng.normal(size=labels)
    return sd * scores, sd


def events(rng: Generator, labels: int) -> SimulatedTable:
    """Simulate successes in 20 to 200 views for each label, at rates near 25%."""
    effects, sd = _effects(rng, labels, 0.23)
    rates, views = expit(effects - 1.1), rng.integers(20, 200, labels)
    rows = {"label": np.arange(labels), "reward": rng.binomial(views, rates), "views": views}
    return SimulatedTable(rows, {"count": "views"}, rates, 0.19 * sd)


def rare_events(rng: Generator, labels: int) -> SimulatedTable:
    """Simulate rates near 1%, where some labels have a hundred times the views of others."""
    effects, sd = _effects(rng, labels, 0.2)
    rates, views = expit(effects - 4.6), np.ceil(rng.lognormal(7.5, 1.3, labels)).astype(int)
    rows = {"label": np.arange(labels), "reward": rng.binomial(views, rates), "views": views}
    return SimulatedTable(rows, {"count": "views"}, rates, 0.01 * sd)


def counts(rng: Generator, labels: int) -> SimulatedTable:
    """Simulate Poisson counts over unequal exposures."""
    effects, sd = _effects(rng, labels, 0.2)
    rates, years = np.exp(effects), rng.lognormal(3.2, 1, labels)
    rows = {"label": np.arange(labels), "reward": rng.poisson(rates * years), "years": years}
    return SimulatedTable(rows, {"per": "years", "kind": "counts"}, rates, sd)


def measurements(rng: Generator, labels: int) -> SimulatedTable:
    """Simulate a few Gaussian measurements of each label."""
    effects, sd = _effects(rng, labels, 0.35)
    label = np.arange(labels).repeat(rng.integers(2, 16, labels) + 10 * (labels == 2))
    return SimulatedTable(
        {"label": label, "reward": rng.normal(50 + effects[label])}, {}, 50 + effects, sd
    )


def amounts(rng: Generator, labels: int) -> SimulatedTable:
    """Simulate lognormal order values, where four rows in ten have no order."""
    effects, sd = _effects(rng, labels, 0.2)
    label = np.arange(labels).repeat(rng.integers(10, 60, labels))
    orders = rng.lognormal(effects[label] - 0.32, 0.8) * (rng.random(label.size) < 0.6)
    return SimulatedTable(
        {"label": label, "reward": 50 * orders}, {}, 30 * np.exp(effects), 30 * sd
    )


def _in_blocks(
    size: Callable[[Generator, int], int], repeats: int
) -> Callable[..., SimulatedTable]:
    """Make a design of measurements in blocks, whose levels differ.

    The function `size` draws a block's number of labels, and a label is in about `repeats` blocks.
    """

    def draw(rng: Generator, labels: int) -> SimulatedTable:
        (effects, sd), blocks = _effects(rng, labels, 0.4), list[np.ndarray]()
        while sum(map(len, blocks)) < repeats * max(labels, 4):
            blocks.append(rng.choice(labels, min(size(rng, labels), labels), replace=False))
        label = np.concatenate(blocks)
        block = np.arange(len(blocks)).repeat([*map(len, blocks)])
        levels = rng.normal(0, 1.5, len(blocks))
        reward = rng.normal(50 + effects[label] + (levels - levels.mean())[block])
        rows = {"label": label, "block": block, "reward": reward}
        return SimulatedTable(rows, {"block": "block"}, 50 + effects, sd)

    return draw


def _coming_and_going(walk: float) -> Callable[..., SimulatedTable]:
    """Make a design of daily clicks, in which each label runs on only some of 14 days.

    The first label runs throughout, and the base rate shifts on one of the days. `walk` is the sd
    of a label's daily step, in log odds.
    """

    def draw(rng: Generator, labels: int) -> SimulatedTable:
        effects, sd = _effects(rng, labels, 0.08)
        odds = effects + rng.normal(0, walk, (15, labels)).cumsum(axis=0) - 3
        odds += rng.normal(0, 0.4) * (np.arange(15) >= rng.integers(3, 11))[:, None]
        starts = rng.integers(-6, 10, labels).clip(0) * (np.arange(labels) > 0)
        ends = np.where(np.arange(labels) > 0, starts + rng.integers(3, 14, labels), 14)
        days = np.arange(14)[:, None]
        day, label = np.nonzero((starts <= days) & (days < ends))
        clicks = rng.binomial(500, expit(odds[day, label]))
        rows = {"label": label, "day": day, "reward": clicks, "views": 500}
        return SimulatedTable(
            rows, {"count": "views", "period": "day"}, expit(odds[-1]), 0.045 * sd
        )

    return draw


DESIGNS: dict[str, Callable[[Generator, int], SimulatedTable]] = {
    "events": events,
    "rare_events": rare_events,
    "counts": counts,
    "measurements": measurements,
    "amounts": amounts,
    "sparse_blocks": _in_blocks(lambda rng, labels: rng.geometric(0.45), 10),
    "incomplete_blocks": _in_blocks(lambda rng, labels: 8, 6),
    "full_blocks": _in_blocks(lambda rng, labels: labels, 6),
    "coming_and_going": _coming_and_going(0),
    "coming_going_and_drifting": _coming_and_going(0.03),
}


def judged(design: str, labels: int, seed: int) -> Row:
    """Simulate one table, and return what its answer claims for the leader and what is true."""
    drawn = DESIGNS[design](np.random.default_rng([seed, labels]), labels)
    answer = analyse(pd.DataFrame(drawn.rows), "label", "reward", seed=seed, **drawn.arguments)
    ranking, loss = answer.ranking(), ACCEPTED_LOSS * drawn.spread
    truth, leader = drawn.truth[ranking["label"].astype(int)], ranking.iloc[0]
    return {
        "claimed": leader["chance_best"],
        "right": truth[0] == truth.max(),
        "covered": leader["low"] <= truth[0] <= leader["high"],
        "stopped": answer.advice(loss).stop,
        "within": truth.max() - truth[0] <= loss,
    }


def trials(case: Case) -> Iterator[Row]:
    case.among(DESIGNS)
    for trial, seed in case.draws():
        for labels in (labels for labels, step in LABELS.items() if trial % step == 0):
            yield {"method": "Ours", "trial": trial, "labels": labels} | judged(
                case.name, labels, seed
            )


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Sum up the runs by their number of labels, and by their design."""
    groups = {"Labels": found["labels"].map("{:,}".format), "Design": found["case"]}
    return [
        table_of(
            ({title: name} | _summary(runs) for name, runs in found.groupby(by, sort=False)), False
        )
        for title, by in groups.items()
    ]


def _summary(runs: pd.DataFrame) -> Row:
    stops = runs[runs["stopped"]]
    return {
        "Tables": f"{len(runs):,}",
        "Claimed, %": f"{100 * runs['claimed'].mean():.0f}",
        "Right, %": f"{100 * runs['right'].mean():.0f}",
        "Claimed less right": percent(runs["claimed"] - runs["right"]),
        "Leader covered, %": wilson(runs["covered"]),
        "Wrong stops": f"{(~stops['within']).sum()} of {len(stops)}",
    }
