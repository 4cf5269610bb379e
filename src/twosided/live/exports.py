"""The tables that `Experiment.export` returns.

Rewards have the sign that the user told them with, even if the experiment minimises.

The *facts* are all that the file has recorded: *events* (asks, rewards and cancellations) and
*changes* (everything else). A *ticket* is the number of an *ask*, the record that a combination was
handed out. A *period* is a span of time that the user names, such as a day, and its *report* is a
batch of its totals. A *further outcome* is a quantity that is measured beside the reward, such as a
cost.
"""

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
from twosided.live.store import StoredReward
from twosided.text.messages import listing

# The kinds of change that the table of changes leaves out.
_UNLISTED = "assumption", "blocks", "doubt", FIT, "measure", "only_listed", "selfs", "window"
UNKNOWN_LABEL = "(unknown)"  # stands for a segment that the experiment does not have


def exported(database: sqlite3.Connection, setup: Setup, table: str) -> pd.DataFrame:
    """Return the table of that name, from the facts as they stand now."""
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
    """Return a row for each change that users should see, with a description in words.

    The column `after` has the number of the last event before the change.
    """
    rows, reported_periods, grid = [], set[str](), setup.whole_grid
    first_reward_query = "SELECT reward, count FROM events WHERE number = ?"
    latest_corrections: dict[int, tuple[float, int]] = {}
    history, reported_outcomes = TicketHistory(database), set[tuple[str, str]]()
    for _, after, kind, name, details in changes(database, head.change):
        if kind == "outcomes":
            rows += [
                (after, *entry) for entry in _changed_outcomes(details, history, reported_outcomes)
            ]
            continue
        if kind in ("add", "retire", "restore"):
            rows += [(after, kind, f"{details['side']}: {label}") for label in labels_of(details)]
            continue
        if kind in ("archive", "unarchive"):
            description = f"{details['side']}: {listing(details['labels'])}"
        elif "cell" in details:
            description = " / ".join(grid.labels(grid.arms[details["cell"]]))
        elif kind == "extend":
            description = f"to {details['horizon']} pulls"
        elif kind == "kind":
            description = details["kind"]
        elif kind == "control":
            description = " / ".join(details["control"].values())
        elif kind == "describe":
            description = ", ".join(dict.fromkeys([*details["descriptors"], *details["ordered"]]))
        elif kind == "rows":
            description = "; ".join(f"{key}: {value}" for key, value in details["kept"].items())
        elif kind in _UNLISTED:
            continue
        elif kind == "correct":
            old_reward = (
                latest_corrections.get(details["event"])
                or database.execute(first_reward_query, (details["event"],)).fetchall()[0]
            )
            latest_corrections[details["event"]] = new_reward = details["reward"], details["count"]
            old_text, new_text = _reward_in_words(*old_reward), _reward_in_words(*new_reward)
            description = f"ticket {name}: from {old_text} to {new_text}"
        elif kind == "period":
            period_totals = [StoredReward.of_total(row) for row in details["totals"]]
            total = sum(reward.total for reward in period_totals)
            count = sum(reward.events for reward in period_totals)
            description = f"{name}: {_reward_in_words(total, count)}"
            if name in reported_periods:
                kind = "restate"
            reported_periods.add(name)
            reported_outcomes |= {(name, key) for reward in period_totals for key in reward.more}
        else:  # shares were handed out by `weights`, perhaps for a named period
            description = name or ""
        rows.append((after, kind, description))
    return pd.DataFrame(rows, columns=["after", "change", "what"])


def _changed_outcomes(
    details: dict[str, Any], history: TicketHistory, reported_outcomes: set[tuple[str, str]]
) -> Iterator[tuple[str, str]]:
    """Yield the kind and the description of each value that a change of outcomes replaces.

    `history` has the earlier values by ticket, and `reported_outcomes` has each (period, outcome)
    that was reported earlier. Both are updated with this change.
    """
    totals: dict[tuple[str, str], float] = {}
    for row in (StoredReward(*values) for values in details["rows"]):
        for key, value in outcomes_in(row.more).items():
            if row.ticket:
                if (past_values := history.of(row.ticket).get(key)) and past_values[-1] != value:
                    description = (
                        f"{key.removeprefix(OUTCOME)} from {past_values[-1]:.12g} to {value:.12g}"
                    )
                    yield "correct", f"ticket {row.ticket}: {description}"
                history.add(row.ticket, {key: value})
            elif details["reports"] and (period := row.more.get("period")):
                totals[period, key] = totals.get((period, key), 0) + value
    for (period, key), total in totals.items():
        if (period, key) in reported_outcomes and period not in details.get("beside", ()):
            yield "restate", f"{period}: {key.removeprefix(OUTCOME)} {total:.12g}"
        reported_outcomes.add((period, key))


def _reward_in_words(total: float, count: int) -> str:
    if not count:
        return "none"
    return f"{total:.12g} over {count}" if count > 1 else f"{total:.12g}"


def _rewards(
    database: sqlite3.Connection, setup: Setup, head: Head, only_choices: bool = False
) -> pd.DataFrame:
    """Return a row for each reward as it now counts, with its ticket and its further columns.

    `share` is the share of traffic that `weights` gave the row's combination in its period. With
    `only_choices`, the table has only the rewards that answer an ask.
    """
    log = standing(database, setup, head, asks=False)
    log = settled_results(database, setup, head, log).every_row
    log = log.where((log.counts > 0) | ~log.rewarded)
    if only_choices:
        log = log.where(log.numbers("answers") > 0)
    shares, weights_by_period = np.full(len(log), np.nan), _handed_out(database, head)
    for place, name in enumerate(log.periods.names):
        if name in weights_by_period:
            rows, details = log.periods.codes == place, weights_by_period[name].details
            share_of_cell = dict(zip(details["cells"], details["shares"], strict=True))
            cells = setup.whole_grid.cells[log.arms[rows]].tolist()
            shares[rows] = [share_of_cell.get(cell, 0.0) for cell in cells]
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
    further_columns = log.without("arm", "number", "answers", UNKNOWN, *values).columns
    values |= {
        _heading(name, values): _values(column)
        for name, column in further_columns.items()
        if isinstance(column, Factor) or not np.isnan(column).all()
    }
    labels = setup.whole_grid.columns(log.arms)
    for side in setup.given:
        labels[side][log.numbers(UNKNOWN) == 1] = UNKNOWN_LABEL
    return frame_of(labels, values)


def _iso_times(seconds: Floats) -> Any:
    """Return Unix times as ISO text in UTC, to the millisecond. NaN becomes a missing value."""
    milliseconds = np.nan_to_num(1000 * seconds).astype(np.int64).astype("datetime64[ms]")
    texts = np.datetime_as_string(milliseconds, timezone="UTC").astype(object)
    texts[np.isnan(seconds)] = None
    return pd.array(texts, "str")


def _heading(name: str, other_headings: Collection[str]) -> str:
    """Return a column's heading: an outcome loses its internal prefix unless that name is taken."""
    return name if name.removeprefix(OUTCOME) in other_headings else name.removeprefix(OUTCOME)


def _values(column: Column) -> Any:
    return pd.array(column.tolist(), "str") if isinstance(column, Factor) else column


def _handed_out(database: sqlite3.Connection, head: Head) -> dict[str, Fact]:
    """Return the call of `weights` that applied to each period, by the period's name.

    That is the last call that named the period or, failing that, the last call without a name
    before the period was first told.
    """
    named_calls, unnamed_calls, last_unnamed_call = (
        dict[str, Fact](),
        dict[str, Fact | None](),
        None,
    )
    for fact in changes(database, head.change, "weights", "period"):
        if fact.kind == "period":
            unnamed_calls.setdefault(fact.name, last_unnamed_call)
        elif fact.name is None:
            last_unnamed_call = fact
        else:
            named_calls[fact.name] = fact
    return {name: fact for name, fact in unnamed_calls.items() if fact} | named_calls


def _shares(database: sqlite3.Connection, setup: Setup, head: Head) -> pd.DataFrame:
    """Return a row for each share that `weights` handed out, with the number of its call."""
    facts = changes(database, head.change, "weights")
    sizes = [len(fact.details["cells"]) for fact in facts]
    cells = np.array([cell for fact in facts for cell in fact.details["cells"]], np.int64)
    shares: Floats = np.array([share for fact in facts for share in fact.details["shares"]], float)
    names = pd.array(np.array([fact.name for fact in facts], object).repeat(sizes), "str")
    values = {"share": shares, "period": names, "call": np.arange(1, len(facts) + 1).repeat(sizes)}
    return frame_of(setup.whole_grid.columns(setup.whole_grid.arms[cells]), values)
