"""An experiment's facts as DataFrames, in the user's own sign."""

import sqlite3
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from twosided.answers.frames import frame_of
from twosided.core.arrays import Floats
from twosided.core.observations import OUTCOME, Column, Factor
from twosided.errors import InputError
from twosided.live.catalogue import labels_of
from twosided.live.facts.log import (
    FIT,
    Fact,
    Head,
    changes,
    head_of,
    probabilities_of,
    standing,
)
from twosided.live.facts.outcomes import TicketHistory, outcomes_in
from twosided.live.facts.settling import TIME, UNKNOWN, settled_results
from twosided.live.setup import Setup
from twosided.live.store import Reward
from twosided.text.messages import listing

# The kinds of change that the table of changes leaves out.
_UNLISTED = "assumption", "blocks", "doubt", FIT, "measure", "only_listed", "selfs", "window"
UNKNOWN_LABEL = "(unknown)"  # stands for a segment that the experiment does not have


def exported(database: sqlite3.Connection, setup: Setup, table: str) -> pd.DataFrame:
    tables: dict[str, Callable[..., pd.DataFrame]] = {
        "rewards": _rewards,
        "choices": partial(_rewards, only_choices=True),
        "shares": _shares,
        "changes": _changes,
    }
    if table not in tables:
        raise InputError(f"the table must be one of {', '.join(tables)}, not {table!r}")
    head = head_of(database)
    return tables[table](database, setup.current(database, head.change), head)


def _changes(database: sqlite3.Connection, setup: Setup, head: Head) -> pd.DataFrame:
    """Every change, in order, after the event with that number."""
    rows, reported, grid = [], set[str](), setup.whole_grid
    first = "SELECT reward, count FROM events WHERE number = ?"
    stood: dict[int, tuple[float, int]] = {}
    history, had = TicketHistory(database), set[tuple[str, str]]()
    for _, after, kind, name, says in changes(database, head.change):
        if kind == "outcomes":
            rows += [(after, *entry) for entry in _changed_outcomes(says, history, had)]
            continue
        if kind in ("add", "retire", "restore"):
            rows += [(after, kind, f"{says['side']}: {label}") for label in labels_of(says)]
            continue
        if kind in ("archive", "unarchive"):
            what = f"{says['side']}: {listing(says['labels'])}"
        elif "cell" in says:
            what = " / ".join(grid.labels(grid.arms[says["cell"]]))
        elif kind == "extend":
            what = f"to {says['horizon']} pulls"
        elif kind == "kind":
            what = says["kind"]
        elif kind == "control":
            what = " / ".join(says["control"].values())
        elif kind == "describe":
            what = ", ".join(dict.fromkeys([*says["descriptors"], *says["ordered"]]))
        elif kind == "rows":
            what = "; ".join(f"{key}: {value}" for key, value in says["kept"].items())
        elif kind in _UNLISTED:
            continue
        elif kind == "correct":
            old = (
                stood.get(says["event"]) or database.execute(first, (says["event"],)).fetchall()[0]
            )
            stood[says["event"]] = new = says["reward"], says["count"]
            what = f"ticket {name}: from {_reward(*old)} to {_reward(*new)}"
        elif kind == "period":
            total, count = (sum(row[k] for row in says["totals"]) for k in (1, 2))
            kind, what = "restate" if name in reported else kind, f"{name}: {_reward(total, count)}"
            reported.add(name)
            had |= {(name, key) for row in says["totals"] for key in Reward.of_total(row).more}
        else:
            what = name or ""
        rows.append((after, kind, what))
    return pd.DataFrame(rows, columns=["after", "change", "what"])


def _changed_outcomes(
    says: dict[str, Any], history: TicketHistory, had: set[tuple[str, str]]
) -> Iterator[tuple[str, str]]:
    """The corrections and restatements in one change, which it then adds to `history` and `had`.

    `had` has each period with each outcome that was reported for it.
    """
    totals: dict[tuple[str, str], float] = {}
    for row in (Reward(*values) for values in says["rows"]):
        for key, value in outcomes_in(row.more).items():
            if row.ticket:
                if (earlier := history.of(row.ticket).get(key)) and earlier[-1] != value:
                    what = f"{key.removeprefix(OUTCOME)} from {earlier[-1]:.12g} to {value:.12g}"
                    yield "correct", f"ticket {row.ticket}: {what}"
                history.add(row.ticket, {key: value})
            elif says["reports"] and (period := row.more.get("period")):
                totals[period, key] = totals.get((period, key), 0) + value
    for (period, key), total in totals.items():
        if (period, key) in had and period not in says.get("beside", ()):
            yield "restate", f"{period}: {key.removeprefix(OUTCOME)} {total:.12g}"
        had.add((period, key))


def _reward(total: float, count: int) -> str:
    return "none" if not count else f"{total:.12g}" + f" over {count}" * (count > 1)


def _rewards(
    database: sqlite3.Connection, setup: Setup, head: Head, only_choices: bool = False
) -> pd.DataFrame:
    log = standing(database, setup, head, asks=False)
    log = settled_results(database, setup, head, log).every_row
    log = log.where((log.counts > 0) | ~log.rewarded)
    if only_choices:
        log = log.where(log.numbers("answers") > 0)
    shares, handed = np.full(len(log), np.nan), _handed_out(database, head)
    for place, name in enumerate(log.periods.names):
        if name in handed:
            rows, says = log.periods.codes == place, handed[name].says
            by_cell = dict(zip(says["cells"], says["shares"], strict=True))
            cells = setup.whole_grid.cells[log.arms[rows]].tolist()
            shares[rows] = [by_cell.get(cell, 0.0) for cell in cells]
    tickets = pd.Series(log.numbers("ticket"), dtype="Int64")
    values: dict[str, Any] = {
        "reward": log.totals,
        "count": log.counts,
        "period": _values(log.periods),
    }
    values |= {"share": shares, "ticket": tickets.where(tickets > 0)}
    if not np.isnan(probabilities := probabilities_of(database, log)).all():
        values["probability"] = probabilities
    if not np.isnan(log.numbers(TIME)).all():
        values[TIME] = _iso_times(log.numbers(TIME))
    further = log.without("arm", "number", "answers", UNKNOWN, *values).columns
    values |= {
        _heading(name, values): _values(column)
        for name, column in further.items()
        if isinstance(column, Factor) or not np.isnan(column).all()
    }
    labels = setup.whole_grid.columns(log.arms)
    for side in setup.given:
        labels[side][log.numbers(UNKNOWN) == 1] = UNKNOWN_LABEL
    return frame_of(labels, values)


def _iso_times(seconds: Floats) -> Any:
    """In UTC, to the millisecond. NaN becomes a gap."""
    milliseconds = np.nan_to_num(1000 * seconds).astype(np.int64).astype("datetime64[ms]")
    texts = np.datetime_as_string(milliseconds, timezone="UTC").astype(object)
    texts[np.isnan(seconds)] = None
    return pd.array(texts, "str")


def _heading(name: str, taken: Collection[str]) -> str:
    """A further outcome goes by its own name, unless another column has that."""
    return name if name.removeprefix(OUTCOME) in taken else name.removeprefix(OUTCOME)


def _values(column: Column) -> Any:
    return pd.array(column.tolist(), "str") if isinstance(column, Factor) else column


def _handed_out(database: sqlite3.Connection, head: Head) -> dict[str, Fact]:
    """A period's weights are the last that name it, or else the last unnamed before it was told."""
    named, unnamed, last = dict[str, Fact](), dict[str, Fact | None](), None
    for fact in changes(database, head.change, "weights", "period"):
        if fact.kind == "period":
            unnamed.setdefault(fact.name, last)
        elif fact.name is None:
            last = fact
        else:
            named[fact.name] = fact
    return {name: fact for name, fact in unnamed.items() if fact} | named


def _shares(database: sqlite3.Connection, setup: Setup, head: Head) -> pd.DataFrame:
    facts = changes(database, head.change, "weights")
    sizes = [len(fact.says["cells"]) for fact in facts]
    cells = np.array([cell for fact in facts for cell in fact.says["cells"]], np.int64)
    shares: Floats = np.array([share for fact in facts for share in fact.says["shares"]], float)
    names = pd.array(np.array([fact.name for fact in facts], object).repeat(sizes), "str")
    values = {"share": shares, "period": names, "call": np.arange(1, len(facts) + 1).repeat(sizes)}
    return frame_of(setup.whole_grid.columns(setup.whole_grid.arms[cells]), values)
