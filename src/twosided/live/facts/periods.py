"""Traffic in periods: the shares that are handed out, and the totals that come back."""

import json
import re
import sqlite3
from collections.abc import Iterable
from typing import Any

import numpy as np

from twosided.arrays import Floats
from twosided.bandits.aims.traffic import even_shares, with_floor
from twosided.bandits.checks import real
from twosided.bandits.classic.practice import EvenSplit
from twosided.bandits.protocol import Learner
from twosided.data.reading.text import clean
from twosided.errors import InputError
from twosided.live import store
from twosided.live.facts.rewards import Told, at_row
from twosided.live.setup import Setup
from twosided.storage.spreadsheet import safe_text

_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[ T]00:00(:00(\.0+)?)?")


def period_name(period: object) -> str:
    """A day is one period, whether it comes as text, a date or a timestamp."""
    if isinstance(period, float) and period.is_integer():  # as in a column that has gaps
        period = int(period)
    if period is None or (name := str(period).strip()) in ("", "nan", "NaT", "<NA>"):
        raise InputError("a period needs a name, such as 2025-03-01")
    return day[1] if (day := _MIDNIGHT.fullmatch(name)) else name


def by_period(batch: list[Told], period: Any) -> tuple[dict[str, list[Told]], dict[int, Told]]:
    """The totals of each period, and the others by their row. `period` is one, or one a row."""
    single = isinstance(period, str) or not isinstance(period, Iterable)
    if len(each := [period] * len(batch) if single else list(period)) != len(batch):
        raise InputError(f"there are {len(batch)} totals, but periods for {len(each)}")
    periods, loose = dict[str, list[Told]](), {}
    if single and period is not None and not batch:
        raise InputError(
            f"the report of {period_name(period)} has no rows, and would erase that period. If it "
            "had no traffic, send a row with a count of 0; nothing was recorded"
        )
    for index, (told, own) in enumerate(zip(batch, each, strict=True)):
        with at_row(index):
            if own is None:
                loose[index] = told
            elif told.ticket is None:
                periods.setdefault(period_name(own), []).append(told)
            else:
                raise InputError("a period's total answers no pull, so it takes no ticket")
    return periods, {index: told for index, told in loose.items() if told.events}


def record_periods(database: sqlite3.Connection, periods: dict[str, list[Told]]) -> int:
    """Their totals replace all that they had. Returns the number of totals that are new.

    A name in the form that it has after a trip through a CSV file is the same name.
    """
    query = "SELECT DISTINCT name FROM changes WHERE kind = 'period'"
    known = [name for (name,) in database.execute(query)] if periods else []
    forms = clean, lambda name: clean(safe_text(name)), str
    names = {form(name): name for form in forms for name in known}
    return sum(_record_period(database, names.get(n, n), told) for n, told in periods.items())


def _record_period(database: sqlite3.Connection, name: str, batch: Iterable[Told]) -> int:
    rows = [[told.cell, told.total, told.events, *told.stated] for told in batch if told.events]
    rows.sort(key=lambda row: (row[:3], repr(row[3:])))
    query = "SELECT json FROM changes WHERE kind = 'period' AND name = ? ORDER BY number DESC"
    last = database.execute(f"{query} LIMIT 1", (name,)).fetchone()
    if rows == (json.loads(last[0])["totals"] if last else []):
        return 0
    store.add_change(database, "period", {"totals": rows}, name)
    return len(rows)


def shares_of(learner: Learner, setup: Setup, floor: float) -> Floats:
    table, averaged = setup.table, bool(setup.averaged)
    rivals = int((table >= 0).sum(axis=None if averaged else 1).max())
    if real("floor", floor) * rivals > 1 + 1e-9:
        raise InputError(
            f"a floor of {floor:g} for each of {rivals:,} combinations is more than all traffic; "
            f"it can be at most 1/{rivals}"
        )
    even = isinstance(setup.policy, EvenSplit)
    shares = even_shares(table, averaged) if even else learner.shares()
    return with_floor(shares, table, averaged, floor)


def record_shares(
    database: sqlite3.Connection, setup: Setup, shares: Floats, name: str | None
) -> None:
    arms = np.flatnonzero(shares)
    fact = {"cells": setup.grid.cells[arms].tolist(), "shares": shares[arms].tolist()}
    store.add_change(database, "weights", fact, name)
