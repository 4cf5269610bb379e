"""Tables with the troubles of real data, such as drift and long tails, and their true means.

All but the flights are simulated. The model's constants were chosen on tables of other shapes,
sizes and draws.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from twosided.data.paths import resolve

Rng = np.random.Generator


class TableWithTruth(NamedTuple):
    """Rows as `Model.add` takes them, and the true means.

    `truth` has the grid's shape, with NaN where a cell does not exist.
    """

    truth: np.ndarray
    arms: np.ndarray
    totals: np.ndarray
    counts: Any = 1
    periods: Any = 0
    more: dict[str, Any] = {}  # further arguments of `Model.add`


TableSampler = Callable[[Rng], TableWithTruth]


def additive_effects(rng: Rng, shape: tuple[int, ...], sd: float) -> np.ndarray:
    """Draw a grid in which each cell is the sum of a Gaussian effect for each of its labels."""
    return reduce(np.add.outer, (rng.normal(0, sd, size) for size in shape))


def daily_effects(
    rng: Rng, shape: tuple[int, ...], effect: float, days: int, wobble: float = 0, walk: float = 0,
    switch: int | None = None, level: float = 0, fade: float = 0,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Draw each cell's lasting and passing effects, as two arrays with a row for each day.

    The lasting effects start with an sd of `effect` for each label. They take a daily step with the
    sd `walk`, and are drawn anew on the day `switch`. The first day's best cell loses `fade` each
    day. The passing effects hold for one day alone: `wobble` is their sd for each cell, and `level`
    the sd of a part that all cells share.
    """
    lasting = additive_effects(rng, shape, effect) + rng.normal(0, walk, (days, *shape)).cumsum(
        axis=0
    )
    if switch:
        lasting[switch:] = additive_effects(rng, shape, effect)
    lasting = lasting.reshape(days, -1)
    lasting[:, lasting[0].argmax()] -= fade * np.arange(days)
    return lasting, rng.normal(0, wobble, lasting.shape) + rng.normal(0, level, (days, 1))


def clicks(
    shape: tuple[int, ...], base: float, effect: float, days: int, events: int, dated: bool = True,
    **moves: Any,
) -> TableSampler:  # fmt: skip
    """Make a sampler of daily clicks in `events` views a cell, around the log odds `base`.

    `moves` are arguments of `daily_effects`. Unless the table is `dated`, its rows do not say which
    day they are from. The truth is the rates to expect on the next day.
    """

    def draw(rng: Rng) -> TableWithTruth:
        lasting, passing = daily_effects(rng, shape, effect, days + 1, **moves)
        periods, arms = np.divmod(np.arange(days * lasting.shape[1]), lasting.shape[1])
        totals = rng.binomial(events, expit(base + lasting + passing)[:-1]).ravel()
        if not dated:
            periods = np.zeros_like(periods)
        truth = expit(base + lasting[-1]).reshape(shape)
        return TableWithTruth(truth, arms, totals, events, periods)

    return draw


def revenue(
    shape: tuple[int, ...], visitors: int, rate: float, buying: float, sizes: float,
    law: str = "lognormal", whales: float = 0, days: int = 0,
) -> TableSampler:  # fmt: skip
    """Make a sampler of revenue, with a row for each visitor or, with `days`, a total for each day.

    About the share `rate` of the visitors buy. `buying` and `sizes` are the sds of the labels'
    effects on the logarithms of that share and of the order's size, whose distribution is `law`.
    Under the first label, the share `whales` of the orders is 15 times as large.
    """

    def draw(rng: Rng) -> TableWithTruth:
        rates, baskets = (
            np.exp(additive_effects(rng, shape, sd)).ravel() for sd in (buying, sizes)
        )
        arms = np.arange(rates.size).repeat(visitors)
        orders = {
            "lognormal": lambda: rng.lognormal(-0.72, 1.2, arms.size),
            "pareto": lambda: (rng.pareto(2.2, arms.size) + 1) * 1.2 / 2.2,
            "prices": lambda: rng.choice([0.4, 1.0, 4.0], arms.size, p=[0.5, 0.4, 0.1]),
        }[law]()
        large = whales * (np.arange(rates.size) < rates.size // shape[0])
        orders *= np.where(rng.random(arms.size) < large[arms], 15, 1)
        totals = 50 * baskets[arms] * orders * (rng.random(arms.size) < rate * rates[arms])
        truth = (50 * baskets * (1 + 14 * large) * np.minimum(rate * rates, 1)).reshape(shape)
        if not days:
            return TableWithTruth(truth, arms, totals)
        sums = totals.reshape(rates.size * days, -1).sum(axis=1)
        arms, periods = np.divmod(np.arange(sums.size), days)
        return TableWithTruth(truth, arms, sums, visitors // days, periods)

    return draw


def spend(shape: tuple[int, ...], days: int) -> TableSampler:
    """Make a sampler of daily sales on a spend that differs by cell and by day."""

    def draw(rng: Rng) -> TableWithTruth:
        truth = 2 * np.exp(additive_effects(rng, shape, 0.25))
        arms, periods = np.divmod(np.arange(truth.size * days), days)
        spent = rng.lognormal(5, 0.7, truth.size)[arms] * rng.lognormal(0, 0.5, arms.size)
        orders = rng.poisson(spent * truth.flat[arms] * rng.lognormal(-0.02, 0.2, arms.size) / 40)
        return TableWithTruth(truth, arms, rng.gamma(orders, 40), spent, periods, {"per": True})

    return draw


def measured(
    shape: tuple[int, ...], repeats: int, noise: float, unequal: float = 0, typos: int = 0,
    freedom: float = 1e6, days: int = 0, stated: bool = False,
) -> TableSampler:  # fmt: skip
    """Make a sampler of `repeats` measurements of each cell, whose noise has the sd `noise`.

    `unequal` is the sd of a label's effect on the logarithm of that noise, and `freedom` gives the
    noise the tails of Student's t. `typos` is the number of values that are ten times too large.
    With `days`, each day has a level, and each cell an effect for that day. If errors are `stated`,
    a cell has one row, with its total and the standard error of its mean.
    """

    def draw(rng: Rng) -> TableWithTruth:
        truth = 50 + additive_effects(rng, shape, 3) + rng.normal(0, 1.5, shape)
        sds = noise * np.exp(additive_effects(rng, shape, unequal)).ravel()
        if stated:
            arms, errors = np.arange(truth.size), sds / repeats**0.5
            totals = repeats * rng.normal(truth.ravel(), errors)
            return TableWithTruth(truth, arms, totals, repeats, more={"se": errors})
        arms, turns = np.divmod(np.arange(truth.size * repeats), repeats)
        totals = truth.flat[arms] + sds[arms] * rng.standard_t(freedom, arms.size)
        if days:
            moves = rng.normal(0, 4, days) + rng.normal(0, 2, (truth.size, days))
            totals += moves[arms, turns % days]
        totals[rng.permutation(arms.size)[:typos]] *= 10
        return TableWithTruth(truth, arms, totals, 1, turns % (days or 1))

    return draw


def questions(prompts: int, asked: int, runs: int, effect: float) -> TableSampler:
    """Make a sampler of right and wrong answers by prompts, with the questions as blocks.

    Questions differ much in difficulty, and suit some prompts more than others. The truth is each
    prompt's accuracy over all possible questions, not only over those that were asked.
    """

    def draw(rng: Rng) -> TableWithTruth:
        skills, hard = rng.normal(0.7, effect, (prompts, 1)), rng.normal(0, 2, asked)
        chances = expit(skills + hard + rng.normal(0, 1.5, (prompts, asked)))
        truth = expit(skills + 2.5 * ndtri((np.arange(999) + 0.5) / 999)).mean(axis=1)
        arms, blocks = np.divmod(np.arange(chances.size).repeat(runs), asked)
        right = rng.random(arms.size) < chances[arms, blocks]
        return TableWithTruth(truth[:, None], arms, right * 1.0, 1, blocks, {"blocks": True})

    return draw


def blocked(shape: tuple[int, ...], repeats: int, size: int, chained: bool = False) -> TableSampler:
    """Make a sampler of measurements in blocks of `size` rows, whose levels differ much.

    A block holds random cells or, if the blocks are `chained`, neighbouring ones.
    """

    def draw(rng: Rng) -> TableWithTruth:
        truth = 50 + additive_effects(rng, shape, 3) + rng.normal(0, 1.5, shape)
        arms = np.arange(truth.size).repeat(repeats)
        keys = rng.normal(arms, size) if chained else rng.random(arms.size)
        arms, blocks = arms[keys.argsort()], np.arange(arms.size) // size
        levels = rng.normal(0, 8, blocks[-1] + 1)
        totals = truth.flat[arms] + (levels - levels.mean())[blocks] + rng.normal(0, 3, arms.size)
        return TableWithTruth(truth, arms, totals, 1, blocks, {"blocks": True})

    return draw


@cache
def flights() -> pd.DataFrame:
    """Count the real flights of 2013 from New York, and those on time.

    There is a row for each week, carrier and airport. The last two are numbered, in the columns a
    and b. A pair of them with under 200 flights in the year is left out.
    """
    (path,) = resolve("package:nycflights13/data/flights.csv.zip")
    table = pd.read_csv(path).dropna(subset="arr_delay")
    table = table[table.groupby(["carrier", "origin"])["year"].transform("size") >= 200]
    days = pd.to_datetime(table[["year", "month", "day"]]).dt.dayofyear
    table[["a", "b"]] = table[["carrier", "origin"]].apply(lambda names: names.factorize(True)[0])
    table = table.assign(week=np.minimum((days - 1) // 7, 51), reward=table["arr_delay"] <= 15)
    sums = table.groupby(["week", "a", "b"])["reward"].agg(reward="sum", count="count")
    return sums.reset_index()


def six_weeks(rng: Rng) -> TableWithTruth:
    """Draw six random weeks of the flights. The truth is the shares on time over the whole year."""
    table, chosen = flights(), np.sort(rng.permutation(52)[:6])
    year = table.groupby(["a", "b"])[["reward", "count"]].sum()
    truth = (year["reward"] / year["count"]).unstack().to_numpy()
    week, a, b, ones, counts = table[table["week"].isin(chosen)].to_numpy().T
    return TableWithTruth(truth, a * truth.shape[1] + b, ones, counts, chosen.searchsorted(week))


PROBLEMS = {
    "calm": clicks((4, 3), -3.2, 0.04, 7, 8000),
    "wobble": clicks((4, 3), -3.2, 0.04, 7, 8000, wobble=0.15),
    "wobble_and_heavy_traffic": clicks((4, 3), -3.2, 0.04, 7, 100_000, wobble=0.15),
    "wobble_without_dates": clicks((4, 3), -3.2, 0.1, 5, 20_000, False, wobble=0.15),
    "good_and_bad_days": clicks((4, 3), -3.2, 0.1, 7, 8000, level=0.3),
    "walk": clicks((6, 4), -3.5, 0.15, 21, 5000, walk=0.04),
    "switch": clicks((6, 4), -3.5, 0.15, 18, 5000, switch=14),
    "fading_leader": clicks((4, 3), -3.2, 0.15, 20, 10_000, fade=0.03),
    "flights": six_weeks,
    "revenue": revenue((6, 5), 1000, 0.025, 0.15, 0.05),
    "revenue_pareto": revenue((6, 5), 1000, 0.025, 0.15, 0.05, "pareto"),
    "revenue_three_prices": revenue((6, 5), 1000, 0.025, 0.15, 0.2, "prices"),
    "revenue_large_orders": revenue((6, 5), 1000, 0.025, 0.15, 0.05, whales=0.1),
    "revenue_daily_totals": revenue((6, 5), 7000, 0.025, 0.15, 0.05, days=7),
    "sales_on_spend": spend((6, 5), 10),
    "measurements": measured((6, 5), 3, 3),
    "typo": measured((6, 5), 3, 3, typos=1),
    "unequal_noise": measured((6, 5), 6, 4, unequal=0.7),
    "stated_errors": measured((6, 5), 50, 12, unequal=0.7, stated=True),
    "student_noise": measured((6, 5), 4, 3, freedom=3),
    "measurements_over_days": measured((6, 5), 40, 3, days=4),
    "5_prompts": questions(5, 20, 10, 0.3),
    "20_prompts": questions(20, 200, 1, 0.3),
    "8_unlike_prompts": questions(8, 50, 3, 1.2),
    "changing_varieties": blocked((60, 1), 6, 12, chained=True),
    "4_plates": blocked((8, 6), 1, 12),
    "300_blocks": blocked((20, 10), 6, 4),
    "300_chained_blocks": blocked((20, 10), 6, 4, chained=True),
    "600_ads": clicks((30, 20), -4, 0.2, 20, 2000, level=0.3, wobble=0.1),
}
