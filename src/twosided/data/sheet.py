"""Reading a file or a DataFrame into labels and observations, for an answer or an experiment.

The result is a `Sheet`, whatever the file's format. An *answer* analyses the table once, and a live
*experiment* stores its rows. A *side* is a factor whose *labels* are chosen among, and a *cell*, or
*arm*, is the flat index of a combination of labels. The rows come from a *tally*, the table in
DuckDB with identical rows counted together (cells/tally.py), in which `fate < 2` selects the rows
in use.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from twosided.core.arrays import Flags
from twosided.core.assumptions import Assumption, empty_outcomes, empty_rewards, percent_signs
from twosided.core.doubts import Doubt
from twosided.core.observations import NO_ROWS, OUTCOME, Factor, Observations
from twosided.core.sides import LEARN_GROUPS, MAX_CELLS
from twosided.data.cells.events import cell_query, grouped
from twosided.data.cells.joins import Joined, open_events
from twosided.data.cells.observing import observations_of
from twosided.data.cells.purpose import Purpose
from twosided.data.cells.rules import term_value
from twosided.data.cells.screening import count_events
from twosided.data.cells.tally import Tally
from twosided.data.frames import readable
from twosided.data.reading.values import label
from twosided.data.reading.workspace import Workspace, literal, open_workspace
from twosided.data.spec import LogData
from twosided.errors import InputError
from twosided.text.messages import named

ANSWERING = Purpose(listing=True)


@dataclass(frozen=True)
class Sheet:
    """A table as it was read: its sides, its rows as observations, and what to tell the user.

    Running totals are still as the table has them, and so include the rows that fail a filter.
    core/preparation.py takes the remaining steps.
    """

    source: str
    sides: dict[str, list[str]]
    observations: Observations
    blank: Flags  # for each combination, whether a row lists it with no reward
    notes: list[str] = field(default_factory=list)  # each starts with "note: " or "warning: "
    unmeasured: int = 0  # rows with an empty reward
    ambiguity: str | None = None  # a message, if those empty rewards may well mean 0
    filtered: int = 0  # rows that the user wished to leave out
    failures: Observations = NO_ROWS  # the rows that gave no result: `arm`, `line` and `ticket`
    doubts: tuple[Doubt, ...] = ()
    assumptions: tuple[Assumption, ...] = ()  # the guesses that were made in reading the table
    # The settings that were taken from the names of columns, as in `ColumnLayout`.
    adopted: frozenset[str] = frozenset()
    exported: bool = False  # whether the table is an experiment's export
    is_empty: bool = False  # whether it has no reward, no failure and no count of 0
    mapping: pd.DataFrame | None = None  # from raw labels to the groups that stand for them


def read_sheet(
    data: LogData, frame: Any = None, threads: int = 1, purpose: Purpose = ANSWERING
) -> Sheet:
    """Read the table that `data` describes, or the DataFrame `frame` in place of its file.

    Historical and test rows are treated alike. The result does not depend on `threads`.
    """
    with readable(data, frame) as (data, scrubbed), open_workspace(threads) as space:
        tally = count_events(data, space, purpose)
        # An experiment needs the running totals of its labels, even if no row of them is used yet.
        sides, place_tables, _ = grouped(
            tally.with_deferred(purpose.labels) if purpose.labels else tally, space
        )
        if not all(sizes := [len(labels) for labels in sides.values()]) and not purpose.strict:
            raise InputError(
                f"{tally.source}: no row has all its labels. Check those columns, or say what an "
                f"empty one stands for with {named('empty_label')}"
            )
        if math.prod(sizes) > MAX_CELLS:
            raise InputError(
                f"{tally.source}: {' × '.join(map(str, sizes))} combinations pass the limit of "
                f"{MAX_CELLS:,}. Use fewer sides, or name one of them with {named('block')}. "
                + LEARN_GROUPS
            )
        # Every row in use gets the split 0, so that `cell` is simply the row's arm.
        rows = cell_query(tally, "CASE WHEN fate < 2 THEN 0 END", sides, place_tables)
        blank = np.zeros(math.prod(sizes), bool)
        unmeasured_cells = space.run(
            f"SELECT DISTINCT cell FROM ({rows}) WHERE reward IS NULL AND NOT failed"
        )
        blank[[cell for (cell,) in unmeasured_cells]] = True
        failures, with_running_totals = _failures(rows, tally, space), tally.with_deferred()
        rows = cell_query(with_running_totals, "CASE WHEN fate < 2 THEN 0 END", sides, place_tables)
        observations = observations_of(
            rows, with_running_totals, space, {"line": "line"} if purpose.strict else {}
        )
        percentages = _percentages(tally)
        has_zero_counts = space.run(f"SELECT 1 FROM {tally.rows} WHERE size = 0 LIMIT 1")
    notes = list(space.notes)
    if left_out := "; ".join(f"{count:,} ({reason})" for reason, count in tally.rows_left_out):
        notes.append(f"note: {tally.source}: rows left out: {left_out}.")
    blank_assumptions = [] if data.blank or purpose.strict else _on_empty_outcomes(observations)
    blanks_unexplained = tally.blanks and not (data.blank or tally.ambiguity or purpose.strict)
    if blanks_unexplained and blank[observations.arms[observations.rewarded]].any():
        blank_assumptions.insert(0, empty_rewards())
    notes += [assumed.as_note("warning") for assumed in blank_assumptions]
    return Sheet(
        scrubbed(tally.source),
        sides,
        observations,
        blank,
        [*map(scrubbed, notes)],
        unmeasured=tally.blanks,
        ambiguity=tally.ambiguity,
        filtered=tally.filtered,
        failures=failures,
        doubts=tally.doubts,
        assumptions=(*percentages, *blank_assumptions, *space.assumptions),
        adopted=tally.layout.adopted,
        exported=tally.layout.exported,
        is_empty=not (len(observations) or len(failures) or has_zero_counts),
        mapping=tally.mapping,
    )


def _failures(rows: str, tally: Tally, space: Workspace) -> Observations:
    """Return the rows that were tried and gave no result. `rows` is a query from `cell_query`."""
    if not tally.data.failed:
        return NO_ROWS
    line = "line" if tally.purpose.strict else "0"
    ticket = "ticket" if tally.layout.tickets else "NULL"
    failed_rows = space.run(
        f"SELECT {line}, cell, records, {ticket} FROM ({rows}) WHERE failed ORDER BY ALL"
    )
    numbers = np.array([row[:3] for row in failed_rows], np.int64).reshape(-1, 3).T
    columns = dict(zip(("line", "arm", "repeats"), numbers, strict=True))
    return Observations({**columns, "ticket": Factor.of(row[3] for row in failed_rows)})


def _percentages(tally: Tally) -> list[Assumption]:
    """Return an assumption for each column of outcomes whose first values have a percent sign."""
    assumptions, terms = [], () if tally.data.wide else tally.data.outcome.sum
    for name in (*(term.column for term in terms), *tally.layout.outcomes):
        table = (column := tally.tables[name]).table
        if table.has(column.name) and not column.number_kind:
            texts = table.head(table.position(table.parts[0], column.name))
            assumptions += [percent_signs(name)] if "%" in "".join(texts) else []
    return assumptions


def _on_empty_outcomes(rows: Observations) -> list[Assumption]:
    """Return an assumption for each further outcome that is sometimes empty and never 0.

    An export may leave a zero empty. The outcome's mean is then overstated, which misleads a limit
    on it.
    """
    assumptions = []
    for name in rows.starting(OUTCOME):
        values = rows.numbers(name)[rows.rewarded]
        empty_rows = int(rows.repeats[rows.rewarded][np.isnan(values)].sum())
        if empty_rows and not (np.isnan(values).all() or (values == 0).any()):
            assumptions.append(empty_outcomes(name.removeprefix(OUTCOME), empty_rows))
    return assumptions


def place_of(data: LogData, frame: Any, labels: tuple[str, ...], value: float) -> str | None:
    """Return where the row with these labels and this reward or rate is, as in "line 12".

    Returns None if the row cannot be found. The table is read again, so this serves only messages.
    """
    sides, reward = data.all_sides.values(), data.outcome
    if not data.events or data.joins or any(len(side.by) > 1 for side in sides):
        return None
    keys = [(side.by[0], text) for side, text in zip(sides, labels, strict=True)]
    names = [item.column for item in (*(key for key, _ in keys), *reward.sum)]
    with readable(data, frame) as (data, _), open_workspace() as space:
        assert data.events
        tables = Joined(open_events(data.events, [], names, space, data.wide), [], names)
        total = " + ".join(term_value(t, tables[t.column], data.blank) for t in reward.sum)
        tests = [
            f"{label(tables[key.column])} = {literal(text)}"
            for key, text in keys
            if key.is_label and not (data.merge_labels or key.activity or text == data.empty_label)
        ]
        has_value = (
            f"abs({literal(reward.scale)} * ({total}) - {literal(value)}) <= {abs(value) / 1e9}"
        )
        places = tables.events.places(
            f"CASE WHEN {' AND '.join([*tests, 'true'])} THEN {has_value} END"
        )
        place = next(places, None)
    return place and place.removeprefix(f"{tables.events.name}, ")
