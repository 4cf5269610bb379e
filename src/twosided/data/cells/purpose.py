"""What a table is read for, and which of its columns are used without a setting that names them.

A table is read for an *answer*, which analyses it once; for a *study*, which tunes and scores
policies on it; or for a live *experiment*, which stores its rows and is then said to be *told*
them. An *export* is the table in which an experiment writes its rows out again. A *setting* is a
flag, a config key or a Python argument, such as `count`. A setting is *adopted* if the user did not
give it and a column of that name supplies it.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from twosided.core.observations import ADJUST, COMPARED, EXCLUDED, PROBABILITY
from twosided.data.columns import NO_PROPENSITY
from twosided.data.comparisons import comparison_of
from twosided.data.limits import parts_of
from twosided.data.reading.table import FileTable
from twosided.data.schema import Stated
from twosided.data.spec import FRAME, LogData
from twosided.data.terms import Reward
from twosided.errors import InputError
from twosided.text.messages import named, setting, shown

EXPORTED = "reward", "count", "period", "share", "ticket"  # an experiment's export has all of these
# In an export, or a DataFrame that is told to an experiment, a column with one of these names
# serves as that setting.
RECOGNISED_NAMES = "count", "period", "block", "per", "sd", "se", "unit"


@dataclass(frozen=True)
class Purpose:
    """What a table is read for. The defaults are those of a study.

    An answer sets `listing`: a row that has only its labels is kept, as a combination to be tried.
    Telling an experiment sets `strict`: each row keeps its line number, and a row that lacks a
    value is refused.
    """

    listing: bool = False
    strict: bool = False
    tickets: bool = False  # whether to read a column `ticket`, with the IDs of earlier choices
    labels: Collection[str] = ()  # known labels, which are never taken for totals or look-alikes
    # The experiment's settings, which apply if the table has their columns.
    kept: Stated = field(default_factory=dict)
    # The outcomes besides the reward, which limits and trade-offs name. An answer needs all their
    # columns, and an experiment reads those that are there.
    outcomes: Collection[str] = ()
    evaluating: bool = False  # whether it is an off-policy evaluation, which needs the rows' order
    time: str | None = None  # the column that gives that order
    raw: bool = False  # groups are to be learned, so a side may have any number of labels
    # Whether the table is the history that starts an experiment. Its labels need not all have a
    # group.
    is_history: bool = False
    test_only: bool = False  # the historical rows are left out


@dataclass(frozen=True)
class ColumnLayout:
    """A table's description, completed by what its header shows."""

    data: LogData
    exported: bool = False  # whether the table is an experiment's export
    # The settings that were taken from the names of columns. Such a column may have empty values.
    adopted: frozenset[str] = frozenset()
    tickets: bool = False  # whether the column `ticket` is read
    outcomes: tuple[str, ...] = ()  # the columns of the further outcomes
    marks: tuple[str, ...] = ()  # an export's columns that say which filters a running total fails
    probability: str | None = None  # the column of propensities, even if rows are not weighed
    time: str | None = None  # the column that orders the rows for an off-policy evaluation


def layout_of(data: LogData, table: FileTable, purpose: Purpose) -> ColumnLayout:
    """Complete the description from the table's header, and check that its settings fit.

    In an experiment's export, and in a DataFrame that is told to an experiment, columns such as
    `count` and `period` are recognised by their names.
    """
    header, reward_columns = table.parts[0].header, [term.column for term in data.outcome.sum]
    exported = reward_columns == ["reward"] and not data.rate and set(EXPORTED) <= set(header)
    is_told_frame = purpose.strict and table.name.endswith(FRAME) and not data.wide
    data = data.model_copy(update=_inherited_settings(data, table, purpose.kept, exported))
    adopted: dict[str, Any] = {}
    if exported or is_told_frame:
        data = _with_renamed_sides(data, header)
        adopted = _adopted_settings(data, [name for name in header if name not in purpose.outcomes])
        if (
            reward_columns == ["reward"]
            and "total" in header
            and (data.count or "count" in adopted)
        ):
            data = data.model_copy(update={"reward": Reward.model_validate("total")})
    elif purpose.strict:
        _warn_of_unused(data, table)
    data = data.model_copy(update=adopted)
    if data.sd and (data.se or data.per):
        raise InputError(
            "an sd is the spread of single events, so it goes with neither `se` nor `per`"
        )
    if data.cumulative and not (data.period or purpose.strict):
        raise InputError(f"running totals need their order in time: give {named('period')}")
    if data.window and not (data.period or purpose.strict):
        raise InputError(
            f"{named('window')} leaves out the latest periods, so it needs their column: give "
            f"{named('period')}"
        )
    if data.as_of and not (data.window or purpose.strict):
        raise InputError(f"{named('as_of')} needs a {named('window')}")
    tickets = purpose.tickets and not data.wide and table.has("ticket")
    marks = tuple(name for name in header if exported and name.startswith((EXCLUDED, COMPARED)))
    outcomes = _outcomes(data, table, purpose)
    probability = data.propensity_column
    has_unused_probability = PROBABILITY in set(header) - _used_columns(data) - {
        *outcomes,
        *data.adjust,
        data.unit,
    }
    # Only the keys of `adopted` matter from here on. They name the columns that may have gaps.
    if has_unused_probability and not (probability or data.wide) and (exported or purpose.strict):
        probability, adopted[PROBABILITY] = PROBABILITY, True  # it is kept, for a later evaluation
    elif exported:  # rows that no policy chose have no propensity
        adopted[PROBABILITY] = True
    if (
        probability
        and not data.unit
        and "unit" in set(header) - _used_columns(data) - {*data.adjust}
    ):
        table.space.warn(
            f"{table.name}: the column 'unit' is not used. If a unit may keep its choice over "
            f"several rows, the intervals are too short without {setting('unit', 'unit')}"
        )
    time = purpose.time
    if purpose.evaluating and exported and not time and "time" in set(header) - _used_columns(data):
        time, adopted["time"] = "time", True
    return ColumnLayout(
        data,
        exported=exported,
        adopted=frozenset(adopted),
        tickets=tickets,
        outcomes=outcomes,
        marks=marks,
        probability=probability,
        time=time,
    )


def _outcomes(data: LogData, table: FileTable, purpose: Purpose) -> tuple[str, ...]:
    """Return the columns to read for the further outcomes.

    `a/b` is a ratio of two columns, unless a column has that very name. The reward, its count and
    its exposure are left out, since they are read anyway.
    """
    if purpose.outcomes and data.wide:
        if purpose.strict:
            return ()
        raise InputError(
            f"a wide table has one outcome, so it takes no {named('limits', 'tradeoffs')}"
        )
    names = (part for x in purpose.outcomes for part in ([x] if table.has(x) else parts_of(x)))
    already_read = {
        "reward",
        *(data.measure.get(key) for key in ("reward", "rate", "count", "per")),
    }
    wanted = (
        name
        for name in names
        if name not in already_read and (table.has(name) or not purpose.strict)
    )
    return tuple(dict.fromkeys(wanted))


def columns_of(name: str, table: FileTable) -> list[str]:
    """Return the columns behind a factor. `a:b` crosses two, unless a column has that very name."""
    return [name] if table.has(name) else [part.strip() for part in name.split(":")]


def _used_columns(data: LogData) -> set[str | None]:
    """Return the columns of the sides, reward, count, exposure, sd, se, blocks and period."""
    sides = (key.column for side in data.all_sides.values() for key in side.by)
    terms = (term.column for term in data.outcome.sum)
    return {*sides, *terms, *data.block, data.count, data.period, data.per, data.sd, data.se}


def _adopted_settings(data: LogData, header: list[str]) -> dict[str, Any]:
    """Return the settings that unused columns give by their names, such as `count`."""
    unused_columns = set(header) - _used_columns(data) - {data.unit, *data.adjust}
    settings: dict[str, Any] = {
        k: k for k in RECOGNISED_NAMES if k in unused_columns and not getattr(data, k)
    }
    if "block" in settings:
        settings["block"] = ["block"]
    if adjust := [name for name in header if name in unused_columns and name.startswith(ADJUST)]:
        settings["adjust"] = [*data.adjust, *adjust]
    return settings


def _with_renamed_sides(data: LogData, header: list[str]) -> LogData:
    """Read a side from the column `NAME_side` if there is one.

    An export renames a side like that when another of its columns has the side's name.
    """
    sides = []
    for side in data.sides:
        renamed = f"{side.by[0].column}_side"
        if renamed in set(header) - _used_columns(data):
            key = side.by[0].model_copy(update={"column": renamed})
            side = side.model_copy(update={"name": side.title, "by": [key]})
        sides.append(side)
    return data.model_copy(update={"sides": sides})


def _inherited_settings(
    data: LogData, table: FileTable, experiment_settings: Stated, exported: bool
) -> dict[str, Any]:
    """Return the experiment's settings that apply to this table.

    Those are the settings that are not stated for the table itself, and whose columns it has.
    """

    def present(name: str) -> bool:
        return all(map(table.has, columns_of(name, table)))

    settings = {
        key: value for key, value in experiment_settings.items() if getattr(data, key) in (None, [])
    }
    if not present(settings.get("unit") or ""):
        settings.pop("unit", None)
    name = settings.get("propensity", NO_PROPENSITY)
    if name != NO_PROPENSITY and not table.has(name):
        del settings["propensity"]
        if not table.has(PROBABILITY):
            table.space.warn(
                f"{table.name} has no column {shown(name)}, so all its rows get the same weight"
            )
    if "adjust" in settings:
        settings["adjust"] = [*filter(present, settings["adjust"])]
    if "failed" in settings:
        settings["failed"] = [x for x in settings["failed"] if table.has(comparison_of(x).column)]
    for text in settings.pop("where", ()):
        if table.has(column := comparison_of(text).column):
            settings.setdefault("where", []).append(text)
        elif not exported:
            table.space.warn(
                f"{table.name} has no column {shown(column)}, so the filter {shown(text)} is not "
                "applied"
            )
    return settings


def _warn_of_unused(data: LogData, table: FileTable) -> None:
    """Warn of a column called period or block that no setting names."""
    for key in ("period", "block"):
        if key in set(table.parts[0].header) - _used_columns(data) and not getattr(data, key):
            table.space.warn(
                f"{table.name}: the column {shown(key)} is not used. To compare within each, add "
                + setting(key, key)
            )
