"""Reading a table and setting up its analysis, for `best`, `next`, `analyse` and the studies.

A *sheet* is a table as the reader returns it: its observations, with the reader's notes and
guesses. A *side* is a factor, its *labels* are its levels, and a *combination* (or cell) has one
label of each side. An *arm* is a combination's index in the flattened grid. A combination is
*listed* if some row names it, with or without a reward. The *mapping* puts a side's raw labels into
groups.
"""

import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from twosided.answers.doubts import confounded, properties_of_labels
from twosided.answers.findings import Analysis
from twosided.answers.question import Question, checked_settings
from twosided.bandits.bayes import BayesLowRank
from twosided.core.observations import Factor
from twosided.core.sides import OTHERS
from twosided.data.asking import Asked
from twosided.data.columns import KEPT, WIDE_HEADING, WIDE_LABEL, kept_of
from twosided.data.pairs import paired
from twosided.data.reading.arrow import arrow_as_frame
from twosided.data.schema import Stated, validated
from twosided.data.sheet import ANSWERING, Sheet, place_of, read_sheet
from twosided.data.spec import LogData, log_data
from twosided.errors import InputError


class SheetAnalysis(Analysis):
    """The analysis of a table.

    Parameters
    ----------
    sheet : Sheet
        The table as it was read.
    data : LogData
        The user's description of the table.
    asked : Asked
        The user's question.
    table : DataFrame, optional
        The DataFrame that the sheet was read from, in which a warning looks up a row.

    Attributes
    ----------
    candidates : array of bool
        The arms that may be proposed next. These are all open arms, unless `only_listed` is set
        and some rows lack a reward: then they are the arms of those rows.
    """

    def __init__(self, sheet: Sheet, data: LogData, asked: Asked, table: Any = None) -> None:
        sheet, grid = paired(sheet, [*map(data.side_named, asked.pair)], data.merge_labels)
        self.sheet, self._data, self._table = sheet, data, table
        self.source = Path(sheet.source).name
        self.columns = [  # the table's own name for each side
            side.by[0].column if side.by[0].column not in (WIDE_LABEL, WIDE_HEADING) else name
            for name, side in data.all_sides.items()
        ]
        roles = {key: [*map(data.side_named, getattr(asked, key))] for key in ("given", "averaged")}
        rows = sheet.observations
        measured, rewarded, failed = (
            np.bincount(arms, minlength=sheet.blank.size) > 0
            for arms in (
                rows.arms[~rows.excluded],
                rows.arms[rows.rewarded & ~rows.excluded],
                sheet.failures.arms,
            )
        )
        listed = sheet.blank | measured | failed
        row_settings = {key: getattr(data, key) for key in KEPT}
        policy = BayesLowRank(asked.usual_aim)
        settings = checked_settings(
            grid,
            policy,
            asked.model_copy(update=roles),
            absent=np.flatnonzero(~listed).tolist() if asked.only_listed else (),
            kind=data.kind,
            control=data.control,
            descriptors={data.side_named(side): known for side, known in data.descriptors.items()},
            ordered=data.ordered_sides,
            kept=kept_of(row_settings | {"date_format": sheet.observations.date_format}),
            measure=data.measure,
            # A matrix has a diagonal, whether or not a label can go with itself.
            selfs=grid.has_selfs(np.flatnonzero(measured if data.wide else listed)),
        )
        settings["failures"] = np.flatnonzero(failed).tolist()
        settings["absent"] += np.flatnonzero(failed & ~rewarded).tolist()
        question = Question(grid, policy, settings | {"as_of": data.as_of})
        rows, self.open_periods = question.without_open(rows, np.ones(len(rows), bool))
        super().__init__(question, rows, sheet.doubts, sheet.assumptions)
        self.question.check_bounds(self.observations)
        if not self.question.open.any():
            raise InputError(
                f"{sheet.source}: every combination has failed. List others as rows with no reward"
            )
        for name, side in properties_of_labels(self):
            if not isinstance(rows.adjustments[name], Factor):
                raise InputError(confounded(name, side).warning.removesuffix("."))
        self.only_listed = asked.only_listed
        self.unlisted = int(np.count_nonzero(self.question.open & ~listed))
        self.candidates = self.question.open.copy()
        if asked.only_listed and sheet.blank.any():
            self.candidates &= sheet.blank

    def arrival(self, given: Mapping[str, object] | None) -> int:
        """Find an arrival as `Question.arrival` does, but let a raw label stand for its group."""
        if (mapping := self.sheet.mapping) is not None and isinstance(given, Mapping):
            given, grid = dict(given), self.question.grid
            for side, members in mapping.groupby("side"):
                if side in given and not grid.has(side, label := given[side]):
                    groups = members.set_index("label")["group"]
                    given[side] = groups.get(str(label), groups.get(OTHERS, label))
        return self.question.arrival(given)

    @property
    def remarks(self) -> list[str]:
        """The remarks, with the notes on how the file was read, since those affect the answer."""
        texts = (note.partition(": ")[2] for note in self.sheet.notes)
        texts = (text.removeprefix(f"{self.sheet.source}: ") for text in texts)
        texts = (text.replace(self.sheet.source, "the table") for text in texts)
        return [text[0].upper() + text[1:] for text in texts] + super().remarks

    def progress(self) -> str:
        other_rows = {
            "not yet measured": self.sheet.unmeasured,
            "left out as asked": self.sheet.filtered,
        }
        other_rows["failed"] = int(self.sheet.failures.repeats.sum())
        return super().progress() + "".join(
            f" {n:,} more {why}." for why, n in other_rows.items() if n
        )

    def place(self, row: int) -> str | None:
        """Say where a row is in the user's table, by searching it for the labels and the value."""
        rows = self.observations
        value = rows.totals[row] / (rows.counts[row] if self._data.rate else 1)
        grid = self.question.grid
        labels = grid.labels(rows.arms[row])
        try:
            line = place_of(self._data, self._table, labels, value)
            if grid.pair and not line:
                swapped = list(labels)
                swapped[grid.pair[0]], swapped[grid.pair[1]] = (labels[k] for k in grid.pair[::-1])
                line = place_of(self._data, self._table, tuple(swapped), value)
        except InputError:  # the file has gone or changed since
            line = None
        return ", ".join(filter(None, [line, super().place(row)])) or None


def analysis_of(table: Any, described: Stated, asked: Stated) -> SheetAnalysis:
    """Read a DataFrame, an Arrow table, a path or several paths, and return the analysis.

    `described` has the settings that the user stated about the table, and `asked` those about the
    question.
    """
    table = arrow_as_frame(table)
    if described.get("number_rows") and not any(map(described.get, ("sides", "row", "block"))):
        described = {**described, "block": [WIDE_LABEL]}  # nobody asks which row number is best
    data, question = log_data(table, described), validated(Asked, asked)
    with ThreadPoolExecutor(1) as background:
        if len(data.all_sides) > 1:  # only then may low rank be tried
            background.submit(_load_compiler)
        purpose = replace(ANSWERING, outcomes=question.outcomes)
        sheet = read_sheet(data, table, os.cpu_count() or 1, purpose)
    if sheet.ambiguity:
        raise InputError(f"{sheet.source}: {sheet.ambiguity}")
    return SheetAnalysis(sheet, data, question, table)


def _load_compiler() -> None:
    """numba loads most of itself on a kernel's first call. That can be done while DuckDB reads."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()
