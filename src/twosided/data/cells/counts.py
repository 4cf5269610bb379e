"""Rows that stand for many events: noticing them, and what they tell of the single events."""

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

_FILLERS = {"n", "no", "num", "number", "of", "count", "total", "unique", "email", "emails", "page"}
_MEANS = {"mean", "average", "avg", "rate", "ctr", "cvr", "pct", "percent", "accuracy"}
_EXPOSURES = {
    *("impressions", "impression", "impr", "imps", "views", "pageviews", "reach", "exposures"),
    *("sends", "sent", "delivered", "recipients", "visitors", "visits", "sessions", "users"),
    *("trials", "attempts", "samples", "events", "shown", "impressionen", "impresiones", "anzahl"),
}


def hint_at_counts(table: FileTable, used: Iterable[str]) -> None:
    """Warn of an unused column whose name and values are those of a count of events."""
    taken = set(map(fold, used))
    for place, name in enumerate(table.parts[0].header):
        words = set(re.findall(r"\w+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))))
        counting = words & {*_EXPOSURES, "n", "count"} and words <= _EXPOSURES | _FILLERS
        if counting and fold(name) not in taken:
            values = [re.sub(r"\.0$|\W(?=\d{3})", "", text.strip()) for text in table.head(place)]
            many = sum(text.isdecimal() and text not in ("0", "1") for text in values)
            if many and 2 * sum(map(str.isdecimal, values)) > len(values):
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
        digits = (
            f"WHEN abs(round({share}, {d}) - {share}) < 1e-13 THEN 0.51e-{d}" for d in range(2, 9)
        )
        slack = f"CASE {' '.join(digits)} ELSE 1e-7 END" if rated else "1e-13"
        whole = f"abs(round({share} * size) / size - {share}) <= {slack}"
        fits = f"CASE WHEN {share} BETWEEN 0 AND 1 + 1e-13 THEN {whole} ELSE false END"
        for (fate,) in space.run(
            f"SELECT fate FROM {rows} WHERE reward NOT NULL GROUP BY fate HAVING bool_and({fits})"
        ):
            sizes[fate] = size
    used = [
        fate for (fate,) in space.run(f"SELECT DISTINCT fate FROM {rows} WHERE reward NOT NULL")
    ]
    return [sizes[used[0]]] * 2 if len(used) == 1 else sizes


def divided(rows: str, keys: list[str], size: float, split: Split, space: Workspace) -> str:
    """Return SQL for the tally with each row's events split at random one by one, as in a log.

    Every event is worth `size` or 0, so the numbers of test events are binomial draws.
    """
    many = "reward IS NOT NULL AND size > 1"
    pooled = space.frame(
        f"""SELECT {", ".join(keys)}, sum(n)::BIGINT AS n,
            sum(round(total / {literal(size)})::BIGINT * records)::BIGINT AS ones
        FROM {rows} WHERE {many} GROUP BY ALL ORDER BY ALL"""
    )
    rng, parts = np.random.default_rng(split.seed), []
    for reward, events in ((size, pooled["ones"]), (0.0, pooled["n"] - pooled["ones"])):
        test = rng.binomial(events, split.test_share)
        for fate, n in enumerate((events - test, test)):
            single = {"reward": reward, "total": reward, "size": 1, "records": n, "n": n}
            parts.append(pooled[keys].assign(fate=fate, **single))
    drawn = space.view_of(pd.concat(parts).query("n > 0"))
    return f"(FROM {rows} WHERE NOT ({many}) UNION ALL BY NAME FROM {drawn})"


def two_valued_sd(cells: pd.DataFrame, size: float) -> pd.Series:
    """Return the sample sd of each cell, whose n events are each worth `size` or 0."""
    spread = (cells["mean"] * (size - cells["mean"])).clip(lower=0)
    return np.sqrt(spread * cells["n"] / (cells["n"] - 1).where(cells["n"] > 1))
