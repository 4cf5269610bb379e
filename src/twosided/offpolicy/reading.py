"""From a table to a log of choices. It is read as for `best`, but keeps rows without a reward.

A *side* is one factor of the experiment, such as the item, and its *labels* are its levels. A
*given* side is one whose label is observed and not chosen, such as a visitor's country. A row's
*probability* is its propensity, the chance with which the logged policy chose it. The *window* is
the time that a reward may take to arrive.

The frames of rows have the columns `cell` (the flat index of the row's labels), `total` (its
reward), `size` (its count of events) and `records` (how many identical rows of the log it stands
for).
"""

import math
from dataclasses import dataclass
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from twosided.core.grid import Grid
from twosided.core.observations import PROBABILITY
from twosided.core.sides import LEARN_GROUPS, MAX_CELLS
from twosided.data.cells.events import cell_query, grouped
from twosided.data.cells.purpose import Purpose
from twosided.data.cells.screening import count_events
from twosided.data.cells.tally import Tally
from twosided.data.columns import NOT_EVALUATED
from twosided.data.frames import readable
from twosided.data.reading.workspace import Workspace, open_workspace
from twosided.data.spec import NO_SPLIT, LogData
from twosided.errors import InputError
from twosided.offpolicy.log import ChoiceLog
from twosided.text.durations import seconds_of
from twosided.text.messages import counted, named, setting
from twosided.text.times import time_of

LARGEST_SECONDS = 1e11  # a Unix time above this is in milliseconds or less


@dataclass(frozen=True)
class LoggedChoices:
    """A log with its labels, the notes from reading it, and whether its rows have times."""

    log: ChoiceLog
    grid: Grid
    notes: list[str]  # sentences
    is_timed: bool


def read_choices(
    data: LogData,
    frame: Any,
    given: list[str],
    time: str | None,
    rng: np.random.Generator,
    threads: int = 1,
) -> LoggedChoices:
    """Read the log that `data` describes, with a row for each choice and its probability.

    `frame` is the DataFrame, if the log is one and not a file. Of a log that has a split, only the
    test rows are read. `rng` orders the rows that have the same time or none.
    """
    if unsupported_keys := data.stated(*NOT_EVALUATED):
        raise InputError(
            f"an evaluation takes one row for each choice, as it is. Drop {unsupported_keys}"
        )
    if data.window and data.blank == "missing":
        raise InputError(
            f"an empty reward counts as 0 once its {named('window')} has passed, so drop "
            + setting("blank", "missing")
        )
    if data.as_of and not data.window:
        raise InputError(f"{named('as_of')} needs a {named('window')}")
    window, description = data.window, data.model_copy(update={"window": None, "as_of": None})
    if window and data.blank == "zero":  # the window says when a blank is a zero
        description = description.model_copy(update={"blank": None})
    with (
        readable(description, frame) as (description, scrubbed),
        open_workspace(threads) as workspace,
    ):
        tally = count_events(
            description, workspace, Purpose(listing=True, time=time, evaluating=True)
        )
        if not tally.layout.probability:
            raise InputError(
                "an evaluation needs the chance with which each logged choice was made. Name its "
                f"column, as in {setting('propensity', 'probability')}"
            )
        if window and not tally.layout.time:
            raise InputError(f"{named('window')} needs the time of each row: give {named('time')}")
        if tally.ambiguity and not window:
            raise InputError(f"{tally.source}: {tally.ambiguity}")
        sides, group_sizes, rows = _rows(tally, workspace)
    source = scrubbed(tally.source)
    notes = [_sentence(scrubbed(note), source) for note in workspace.notes]
    notes += [doubt.warning for doubt in tally.doubts]
    if left_out_counts := "; ".join(
        f"{count:,} ({reason})" for reason, count in tally.rows_left_out
    ):
        notes.append(f"Rows left out: {left_out_counts}.")
    rows = _single_choices(rows, source, notes, rng)
    if window:
        rows = _closed(rows, window, data.as_of, notes)
    elif data.blank == "missing" and (blank := rows["total"].isna()).any():
        notes.append(f"{counted(int(blank.sum()), 'row')} without a reward left out, as stated.")
        rows = rows[~blank]
    grid = Grid(sides)
    given_axes = tuple(sorted({grid.axis(data.side_named(name)) for name in given}))
    if len(given_axes) == len(sides):
        raise InputError(f"every side is {named('given')}, which leaves a policy nothing to choose")
    chosen_group_sizes = {
        side: sizes for side, sizes in group_sizes.items() if grid.axis(side) not in given_axes
    }
    rows = _spread_over_members(rows, grid, chosen_group_sizes, notes)
    return LoggedChoices(_log(rows, grid, given_axes, data, source), grid, notes, "time" in rows)


def _rows(
    tally: Tally, workspace: Workspace
) -> tuple[dict[str, list[str]], dict[str, dict[str, int]], pd.DataFrame]:
    """Each side's labels, the sizes of any groups, and the rows in a canonical order.

    `tally` is the result of the first pass over the log, which counted and screened its rows.
    """
    sides, places, members = grouped(tally, workspace)
    group_sizes = {
        name: members.loc[members["side"] == name, "group"].value_counts().to_dict()
        for name, side in tally.data.all_sides.items()
        if side.groups
    }
    if not (size := math.prod(map(len, sides.values()))):
        raise InputError(f"{tally.source}: no row has all its labels and a probability")
    if size > MAX_CELLS:
        raise InputError(
            f"{tally.source}: {size:,} combinations pass the limit of {MAX_CELLS:,}. "
            + LEARN_GROUPS
        )
    fields = [field.alias for field in tally.fields if field.name in (PROBABILITY, "unit", "time")]
    # The column `fate` is 0 in training rows and 1 in test rows. Without a split it is 0 in both.
    fate = 0 if tally.data.split == NO_SPLIT else 1
    rows_sql = cell_query(tally, f"CASE WHEN fate = {fate} THEN 0 END", sides, places)
    columns = ", ".join(["cell", "total", "size", "records", *fields])
    rows = workspace.frame(f"SELECT {columns} FROM ({rows_sql}) WHERE size > 0 ORDER BY ALL")
    return sides, group_sizes | tally.mapped, rows


def _single_choices(
    rows: pd.DataFrame, source: str, notes: list[str], rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each choice, in order of time. Rows of the same time come in random order."""
    has_probability = rows[PROBABILITY].notna()
    if not has_probability.any():
        raise InputError(f"{source}: no row has a probability, so none can be weighed")
    if rows_without_probability := int(rows["records"][~has_probability].sum()):
        notes.append(f"{counted(rows_without_probability, 'row')} without a probability left out.")
    rows = rows[has_probability]
    if (rows["size"] > 1).any():
        raise InputError(
            f"{source}: an evaluation takes one row for each choice, but a row has the count "
            f"{rows['size'].max():,}"
        )
    rows = rows.iloc[rng.permutation(np.arange(len(rows)).repeat(rows["records"]))]
    if "time" in rows and rows["time"].isna().all():
        return rows.drop(columns="time")
    return rows.sort_values("time", kind="stable") if "time" in rows else rows


def _spread_over_members(
    rows: pd.DataFrame, grid: Grid, group_sizes: dict[str, dict[str, int]], notes: list[str]
) -> pd.DataFrame:
    """Adjust the probabilities where the log chose a label, and a policy chooses its group.

    `group_sizes` has the groups' sizes by side. A policy that gives a group the share s gives each
    of its m labels s / m. So a row weighs s / (m p), as if the group had the probability m p.
    """
    for side, sizes in group_sizes.items():
        if max(sizes.values()) > 1:
            groups = pd.Series(grid.columns(rows["cell"].to_numpy())[side])
            rows = rows.assign(**{PROBABILITY: rows[PROBABILITY] * groups.map(sizes).to_numpy()})
            notes.append(
                f"A policy that chooses a group of {side} is taken to pick at random among the "
                "group's labels in this log."
            )
    return rows


def _closed(rows: pd.DataFrame, window: str, as_of: str | None, notes: list[str]) -> pd.DataFrame:
    """The rows whose window had ended by `as_of`, or else by the log's last time.

    A blank reward is 0 in those. The others go even if they have a reward, or only the quick
    successes among them would count.
    """
    if "time" not in rows or rows["time"].isna().any() or rows["time"].max() > LARGEST_SECONDS:
        raise InputError(f"with {named('window')}, each row's time must be a date or in seconds")
    now = rows["time"].max()
    if as_of:
        if not (stated_time := time_of(as_of)) or stated_time.replace(tzinfo=UTC).timestamp() < now:
            raise InputError(f"{named('as_of')} must be a time no earlier than the log's last")
        now = stated_time.replace(tzinfo=UTC).timestamp()
    is_closed = rows["time"] <= now - seconds_of(window)
    if not is_closed.any():
        raise InputError(f"the log is shorter than the window of {window}, so no reward is final")
    notes.append(
        f"{counted(int((~is_closed).sum()), 'row')} of the last {window} left out, since their "
        "rewards may still come. In the others, an empty reward counts as 0."
    )
    return rows[is_closed].fillna({"total": 0.0})


def _log(
    rows: pd.DataFrame, grid: Grid, given: tuple[int, ...], data: LogData, source: str
) -> ChoiceLog:
    """Make the arrays of the log, and refuse rewards that leave no valid range for a mean."""
    arms, rewards = rows["cell"].to_numpy(np.int64), rows["total"].to_numpy(float)
    has_reward = ~np.isnan(rewards)
    if not has_reward.any():
        raise InputError(f"{source}: no row has a reward yet")
    units = pd.factorize(rows["unit"])[0] if "unit" in rows else np.full(arms.size, -1)
    # Each row that names no unit becomes a unit of its own.
    units[units < 0] = units.max() + 1 + np.arange(np.count_nonzero(units < 0))
    bounds = data.bounds or (None, None)
    log = ChoiceLog(
        grid.shape, given, arms, rows[PROBABILITY].to_numpy(float), rewards, units, bounds
    )
    mean = float(rewards[has_reward].mean())
    if not log.bounds[0] <= mean <= log.bounds[1]:
        raise InputError(f"{source}: the mean reward {mean:g} lies outside the {named('bounds')}")
    if log.bounds[0] >= log.bounds[1]:
        raise InputError(
            f"{source}: every reward is {mean:g}, so nothing shows how far they can differ. State "
            f"their {named('bounds')}"
        )
    return log


def _sentence(note: str, source: str) -> str:
    """Turn one of the reader's notes into a sentence, without its prefix and the file's name."""
    text = note.partition(": ")[2].removeprefix(f"{source}: ")
    return text[0].upper() + text[1:]
