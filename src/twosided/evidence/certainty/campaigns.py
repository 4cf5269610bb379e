"""Simulated tables to which further rows can be added. Most of them have a second outcome."""

from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit

from twosided.core.arrays import Flags, Floats, Ints
from twosided.evidence.certainty.rows import additive_effects

SIDES = ["a", "b"]


class Campaign(NamedTuple):
    """A simulated source of rows, with the arguments of `analyse` that describe them.

    `observe` simulates one round, which is a new row for each of the given cells. `first` lists the
    cells of each round that the table starts with. `loss` is a loss that the table's owner would
    accept, and `keeps` says which cells truly keep the limit on the second outcome.
    """

    shape: tuple[int, int]
    observe: Callable[[Ints], dict[str, Any]]
    first: list[Ints]
    settings: dict[str, Any]
    loss: float
    keeps: Flags | None = None

    def table(self, rounds: list[Ints]) -> pd.DataFrame:
        """Simulate the given rounds, and return their rows."""

        def labels(arms: Ints) -> dict[str, list[str]]:
            places = zip(SIDES, np.unravel_index(arms, self.shape), strict=True)
            return {side: [f"{side}{place:02}" for place in indices] for side, indices in places}

        return pd.concat(pd.DataFrame(labels(arms) | self.observe(arms)) for arms in rounds)

    def arm(self, labels: tuple[str, ...]) -> int:
        """Return the flat index of the cell with these labels."""
        return int(np.ravel_multi_index([int(label[1:]) for label in labels], self.shape))


def _effects(rng: Generator, shape: tuple[int, int], correlation: float) -> tuple[Floats, Floats]:
    """Draw each cell's effects on two correlated outcomes, each with an sd near 1."""
    first, other = (
        (additive_effects(rng, shape, 0.6) + rng.normal(0, 0.5, shape)).ravel() for _ in "12"
    )
    return first, correlation * first + np.sqrt(1 - correlation**2) * other


def _measured(
    shape: tuple[int, int], rounds: int, noise_sd: float, within: float | None, share: float = 1
) -> Callable[[Generator], Campaign]:
    """Make a campaign of Gaussian measurements on a `share` of the cells, with a limited cost.

    `within` is the correlation of a row's errors in the reward and in the cost. If it is None, the
    campaign has no limit.
    """

    def draw(rng: Generator) -> Campaign:
        means, costs = _effects(rng, shape, 0.7)

        def observe(arms: Ints) -> dict[str, Any]:
            covariance = noise_sd**2 * np.array([[1, within or 0], [within or 0, 1]])
            errors = rng.multivariate_normal([10, 10], covariance, arms.size).T
            return {"y": means[arms] + errors[0], "cost": costs[arms] + errors[1]}

        cells = rng.permutation(means.size)[: round(share * means.size)]
        settings = {"reward": "y", "aim": "find" if share < 1 else "earn"}
        if within is None:
            return Campaign(shape, observe, [cells] * rounds, settings, 0.2)
        settings |= {"limits": ["cost <= 10"]}  # type: ignore[dict-item]
        return Campaign(shape, observe, [cells] * rounds, settings, 0.4, costs <= 0)

    return draw


def _clicks(rounds: int, events: int, wobble: float | None) -> Callable[[Generator], Campaign]:
    """Make a campaign of clicks on 3 × 2 ads.

    With a `wobble`, the rounds are days, and that is the sd by which a cell's log odds vary from
    day to day.
    """

    def draw(rng: Generator) -> Campaign:
        odds, days = -3 + 0.2 * _effects(rng, (3, 2), 0)[0], count()

        def observe(arms: Ints) -> dict[str, Any]:
            moved = rng.normal(rng.normal(0, 0.2), wobble, arms.size) if wobble else 0
            clicks = rng.binomial(events, expit(odds[arms] + moved))
            return {"clicks": clicks, "views": events, "day": next(days)}

        settings = {"reward": "clicks", "count": "views"} | ({"period": "day"} if wobble else {})
        return Campaign((3, 2), observe, [np.arange(6)] * rounds, settings, 0.002)

    return draw


def _cost_per_order(rng: Generator) -> Campaign:
    """Draw a campaign whose revenue, and whose limited spend per order, both rest on the orders."""
    sales, prices = _effects(rng, (5, 4), -0.5)
    rates = np.exp(0.3 * sales) / 30

    def observe(arms: Ints) -> dict[str, Any]:
        orders = rng.poisson((spend := rng.uniform(50, 250, arms.size)) * rates[arms])
        revenue = rng.gamma(2 * orders, 25 * np.exp(0.3 * prices[arms]))
        return {"spend": spend, "orders": orders, "revenue": revenue}

    settings = {"reward": "revenue", "per": "spend", "limits": ["spend/orders <= 30"]}
    return Campaign((5, 4), observe, [np.arange(20)] * 7, settings, 0.2, rates >= 1 / 30)


def _visits_of_control(rng: Generator) -> Campaign:
    """Draw a campaign whose visits may fall at most 2% below the control's.

    Only visitors buy, and an option that sells well draws fewer visitors.
    """
    sales, draws = _effects(rng, (4, 3), -0.6)
    visiting, buying = expit(-1.5 + 0.1 * draws), expit(-2 + 0.3 * sales)

    def observe(arms: Ints) -> dict[str, Any]:
        visits = rng.binomial(1000, visiting[arms])
        return {"sent": 1000, "visits": visits, "sales": rng.binomial(visits, buying[arms])}

    settings = {"reward": "sales", "count": "sent", "control": {"a": "a00", "b": "b00"}}
    settings |= {"limits": ["visits >= control - 2%"]}
    keeps = visiting >= 0.98 * visiting[0]
    return Campaign((4, 3), observe, [np.arange(12)] * 3, settings, 0.002, keeps)


CAMPAIGNS: dict[str, Callable[[Generator], Campaign]] = {
    "measurements": _measured((4, 3), 6, 1.5, None),
    "sparse_screen": _measured((8, 6), 1, 0.4, None, 0.5),
    "clicks": _clicks(4, 400, None),
    "daily_clicks": _clicks(5, 1000, 0.05),
    "alike": _measured((5, 4), 5, 1, 0.8),
    "opposed": _measured((5, 4), 5, 1, -0.8),
    "sparse": _measured((12, 10), 1, 0.5, 0.8, 0.5),
    "cost_per_order": _cost_per_order,
    "visits_of_control": _visits_of_control,
}
