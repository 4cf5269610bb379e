"""Rows that stand for many events: noticing them, and what they tell of the single events.

An *event* is one observation, such as an impression. A row with a count stands for that many
events, and holds their total reward. `rows` is SQL for a *tally*, the user's table with identical
rows counted together (tally.py). Its column `fate` is 0 in the historical split and 1 in the test
split. In SQL, `size` is a row's count. In Python here, `size` is the reward of one event that
succeeds, such as 1 for a click.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from twosided.core.assumptions import single_events, total_of_events
from twosided.data.reading.formats.headers import fold
from twosided.data.reading.table import FileTable, SqlColumn
from twosided.data.reading.workspace import Workspace, literal
from twosided.data.spec import Split
from twosided.data.terms import Reward

# Words in a column's name: those that say nothing, those of a mean, and those of a count of events.
_FILLERS = {"n", "no", "num", "number", "of", "count", "total", "unique", "email", "emails", "page"}
_MEANS = {"mean", "average", "avg", "rate", "ctr", "cvr", "pct", "percent", "accuracy"}
_EXPOSURES = {
    *("impressions", "impression", "impr", "imps", "views", "pageviews", "reach", "exposures"),
    *("sends", "sent", "delivered", "recipients", "visitors", "visits", "sessions", "users"),
    *("trials", "attempts", "samples", "events", "shown", "impressionen", "impresiones", "anzahl"),
}


def hint_at_counts(table: FileTable, used: Iterable[str]) -> None:
    """Warn of an unused column whose name and values are those of a count of events."""
    used_names = set(map(fold, used))
    for place, name in enumerate(table.parts[0].header):
        words = set(re.findall(r"\w+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))))
        is_named_like_count = words & {*_EXPOSURES, "n", "count"} and words <= _EXPOSURES | _FILLERS
        if is_named_like_count and fold(name) not in used_names:
            values = [re.sub(r"\.0$|\W(?=\d{3})", "", text.strip()) for text in table.head(place)]
            counts_above_one = sum(text.isdecimal() and text not in ("0", "1") for text in values)
            if counts_above_one and 2 * sum(map(str.isdecimal, values)) > len(values):
                table.space.assume(single_events(name), "warning", table.name)
                return


def hint_at_rate(column: SqlColumn) -> None:
    """Warn of a reward that looks like a mean, which would be divided by its count again."""
    table, words = column.table, set(re.findall(r"\w+", fold(column.name)))
    if words & _MEANS or "%" in "".join(table.head(table.position(table.parts[0], column.name))):
        table.space.assume(total_of_events(column.name), "warning", table.name)


def event_sizes(rows: str, reward: Reward, rated: bool, space: Workspace) -> list[float | None]:
    """For each split, return a value v such that every event can be taken as v or 0, or else None.

    That holds if each row's total, divided by v, is a whole number up to its count. If the table
    gives rates (`rated`), their rounding is allowed for.
    """
    sizes: list[float | None] = [None, None]
    # The larger comes last and wins: clicks times 100 may be whole numbers up to the count, too.
    for size in sorted({reward.scale * reward.sum[0].weight or 1.0, 1.0}, key=abs):
        share = f"(reward / {literal(size)})"
        # A rate that has d decimals may be off by half a unit in the last of them.
        rounding_cases = (
            f"WHEN abs(round({share}, {d}) - {share}) < 1e-13 THEN 0.51e-{d}" for d in range(2, 9)
        )
        tolerance = f"CASE {' '.join(rounding_cases)} ELSE 1e-7 END" if rated else "1e-13"
        is_whole = f"abs(round({share} * size) / size - {share}) <= {tolerance}"
        fits = f"CASE WHEN {share} BETWEEN 0 AND 1 + 1e-13 THEN {is_whole} ELSE false END"
        for (fate,) in space.run(
            f"SELECT fate FROM {rows} WHERE reward NOT NULL GROUP BY fate HAVING bool_and({fits})"
        ):
            sizes[fate] = size
    splits_in_use = [
        fate for (fate,) in space.run(f"SELECT DISTINCT fate FROM {rows} WHERE reward NOT NULL")
    ]
    return [sizes[splits_in_use[0]]] * 2 if len(splits_in_use) == 1 else sizes


def divided(rows: str, keys: list[str], size: float, split: Split, space: Workspace) -> str:
    """Return SQL for the tally with each row's events split at random one by one, as in a log.

    Every event is worth `size` or 0, so the numbers of test events are binomial draws.
    """
    is_aggregate = "reward IS NOT NULL AND size > 1"
    pooled = space.frame(
        f"""SELECT {", ".join(keys)}, sum(n)::BIGINT AS n,
            sum(round(total / {literal(size)})::BIGINT * records)::BIGINT AS ones
        FROM {rows} WHERE {is_aggregate} GROUP BY ALL ORDER BY ALL"""
    )
    rng, parts = np.random.default_rng(split.seed), []
    for reward, events in ((size, pooled["ones"]), (0.0, pooled["n"] - pooled["ones"])):
        test_events = rng.binomial(events, split.test_share)
        for fate, n in enumerate((events - test_events, test_events)):
            single_events_row = {"reward": reward, "total": reward, "size": 1, "records": n, "n": n}
            parts.append(pooled[keys].assign(fate=fate, **single_events_row))
    events_view = space.view_of(pd.concat(parts).query("n > 0"))
    return f"(FROM {rows} WHERE NOT ({is_aggregate}) UNION ALL BY NAME FROM {events_view})"


def two_valued_sd(cells: pd.DataFrame, size: float) -> pd.Series:
    """Return the sample sd of each cell, whose n events are each worth `size` or 0."""
    variance = (cells["mean"] * (size - cells["mean"])).clip(lower=0)
    return np.sqrt(variance * cells["n"] / (cells["n"] - 1).where(cells["n"] > 1))
