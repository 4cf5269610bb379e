"""Checks the answer to a log whose policy targeted users, with and without propensity weights."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from twosided.answers.findings import Analysis
from twosided.answers.question import Question, checked_settings
from twosided.answers.ranking import ranking_of
from twosided.bandits.bayes import BayesLowRank
from twosided.core.grid import Grid
from twosided.core.observations import PROBABILITY, Column, Factor, Observations
from twosided.data.asking import Asked
from twosided.evidence.case import Case, Row, percent, table_of, wilson

OPTIONS, ROWS = 6, 6000
TRAITS = np.array([0.4, 1.6])  # these multiply every mean, for light and for heavy users


class TargetedLogDesign(NamedTuple):
    """A kind of log in which the chance of each option depends on the user's hidden trait."""

    reward: str  # "clicks", "measurements" or "revenue"
    sharpness: float = 1.0  # the inverse temperature of the logging policy's softmax
    periods: int = 0  # the number of days, on each of which the policy has new shares
    rows_per_unit: int = 1


DESIGNS = {
    "clicks": TargetedLogDesign("clicks"),
    "clicks_heavy_weights": TargetedLogDesign("clicks", sharpness=2.0),
    "clicks_over_days": TargetedLogDesign("clicks", periods=7),
    "measurements": TargetedLogDesign("measurements"),
    "measurements_of_units": TargetedLogDesign("measurements", rows_per_unit=4),
    "revenue": TargetedLogDesign("revenue"),
}


def trials(case: Case) -> Iterator[Row]:
    design, grid = case.among(DESIGNS), Grid({"option": range(OPTIONS)})
    for trial, seed in case.draws():
        rng = np.random.default_rng(seed)
        means = 0.1 * np.exp(rng.normal(0, 0.15, OPTIONS))
        rows = _simulated(means, design, rng)
        for method, kept in {"Weighed": {"propensity": PROBABILITY}, "Plain": {}}.items():
            settings = checked_settings(grid, BayesLowRank(), Asked(), kept=kept)
            ranking = ranking_of(Analysis(Question(grid, BayesLowRank(), settings), rows))
            truth = means[ranking.arms[0]]
            yield {
                "method": method,
                "trial": trial,
                "covered": np.mean((ranking.low <= truth) & (truth <= ranking.high)),
                "claimed": ranking.chance_best[0],
                "right": truth[0] == means.max(),
            }


def _simulated(
    means: np.ndarray, design: TargetedLogDesign, rng: np.random.Generator
) -> Observations:
    """Simulate a log with each row's propensity, but without the trait that the policy used."""
    size, periods = ROWS // design.rows_per_unit, max(design.periods, 1)
    traits, days = rng.integers(2, size=size), rng.integers(periods, size=size)
    shares = softmax(design.sharpness * rng.normal(size=(periods, 2, OPTIONS)), axis=2)
    offered = 0.95 * shares[days, traits] + 0.05 / OPTIONS
    arms = (rng.random((size, 1)) > offered.cumsum(axis=1)[:, :-1]).sum(axis=1)
    units = np.arange(size).repeat(design.rows_per_unit)
    expected = (means[arms] * TRAITS[traits])[units]
    if design.reward == "measurements":
        rewards = rng.normal(expected + rng.normal(0, 0.2, size)[units], 0.2)
    else:
        rewards = 1.0 * (rng.random(units.size) < expected)
    if design.reward == "revenue":  # the mean of an order is 1
        rewards *= rng.lognormal(-0.32, 0.8, units.size)
    columns: dict[str, Column] = {"arm": arms[units], "reward": rewards}
    columns[PROBABILITY] = offered[units, arms[units]]
    if design.periods:
        columns["period"] = Factor(days[units], tuple(f"day {k + 1}" for k in range(periods)))
    if design.rows_per_unit > 1:
        columns["unit"] = Factor(units, tuple(map(str, range(size))))
    return Observations(columns)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, runs in found.groupby("case", sort=False):
        weighed, plain = (runs[runs["method"] == method] for method in ("Weighed", "Plain"))
        rows.append(
            {
                "Log": case,
                "Covered, %": percent(weighed["covered"]),
                "Claimed": f"{weighed['claimed'].mean():.0%}",
                "Right, %": wilson(weighed["right"]),
                "Covered without weights": f"{plain['covered'].mean():.0%}",
                "Claimed without": f"{plain['claimed'].mean():.0%}",
                "Right without": f"{plain['right'].mean():.0%}",
            }
        )
    return [table_of(rows, overall=False)]
