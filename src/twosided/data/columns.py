"""The settings that describe a table. Each field is a flag, a config key and a Python argument.

Snakemake loads this module at every start, so it imports nothing heavy.

A *side* is a factor such as the headline, its levels are its *labels*, and a *combination* has one
label from each side. An *event* is one observation, such as an impression, and a row with a count
stands for that many. `Flag` holds each field's help text.
"""

import os
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator, model_validator

from twosided.core.sides import MAX_SIDES
from twosided.data.comparisons import comparison_of
from twosided.data.reading.arrow import arrow_as_frame, is_arrow
from twosided.data.reading.source import Source, Text, Texts, listed
from twosided.data.schema import Flag, Section, Stated, validated
from twosided.data.terms import NamedSide, Reward, Side, sides_in_order
from twosided.errors import InputError
from twosided.text.durations import duration_text, seconds_of
from twosided.text.messages import named
from twosided.text.numbers import numbers_of

# A wide table is read as three columns: its first column, the other columns' names, their values.
WIDE_LABEL, WIDE_HEADING, WIDE_VALUE = "(labels)", "(headings)", "(values)"
NO_PROPENSITY = "none"  # as the setting `propensity`, it says that no column holds one
# The settings that a live experiment keeps, and applies to the tables that it records later.
KEPT: tuple[str, ...]
KEPT = "where", "unit", "adjust", "cumulative", "empty_label", "bounds", "fixed", "failed", "window"
KEPT += ("propensity",)
NOT_EVALUATED = (  # the settings that have no meaning for an off-policy evaluation
    *("block", "period", "rate", "per", "sd", "se", "wide", "failed", "fixed", "adjust"),
    *("cumulative", "control", "ordered", "descriptors"),
)
NOT_FOR_GROUPING = (  # the settings that have no meaning when groups are learned
    *("row", "col", "wide", "sd", "se", "fixed", "cumulative", "merge_labels"),
    *("control", "ordered", "descriptors", "groups", "propensity"),
)
# The titles of the panels in `--help`.
MORE, ROWS, QUESTION = "More about the table", "What a row is", "Question"
LABELS = "What is known about the labels"
Blank = Literal["missing", "zero"]
Kind = Literal["events", "counts", "amounts", "measurements"]


def _checked_comparisons(texts: list[str]) -> list[str]:
    """Check that each text is a comparison, and return the texts."""
    return [text for text in texts if comparison_of(text)]


def _unless_none(names: list[str]) -> list[str]:
    """Read the word "none" as an empty list, which a flag could not give otherwise."""
    return [] if names == ["none"] else names


def _parsed_bounds(bounds: Any) -> Any:
    """Parse the two bounds. An open end is given as None, empty or infinite, and becomes None."""
    ends = bounds.split(",") if isinstance(bounds, str) else bounds
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise ValueError("give the lowest and the highest reward, as in 0,100. One may be empty")
    parsed = list[Any]()
    for end, infinity in zip(ends, ("-inf", "inf"), strict=True):
        if end is None or str(end).strip().lower() in ("", "none", infinity):
            parsed.append(None)
        elif (number := numbers_of([end])[0][0] if isinstance(end, str) else end) is None:
            raise ValueError(f"{end!r} is not a number")
        else:
            parsed.append(number)
    return parsed


def _ordered_bounds(bounds: tuple[float | None, float | None]) -> tuple[float | None, float | None]:
    low, high = bounds
    if low is not None and high is not None and low >= high:
        raise ValueError(f"the lower bound {low:g} must come first, and lie below {high:g}")
    return bounds


StatedBounds = Annotated[
    tuple[float | None, float | None],
    BeforeValidator(_parsed_bounds),
    AfterValidator(_ordered_bounds),
]


def _duration(window: Any) -> str:
    """Return the window as text that `seconds_of` reads, with one spelling for each length."""
    text = duration_text(window.total_seconds()) if isinstance(window, timedelta) else str(window)
    return duration_text(seconds_of(text))


def _time_as_text(time: Any) -> Any:
    """Turn a date into text, since YAML and Python may give it as an object."""
    return str(time) if isinstance(time, date) else time


def _control_labels(control: Any) -> Any:
    """Turn the control's labels into text, in a mapping by side or in a list."""
    if isinstance(control, Mapping):
        return {side: str(label) for side, label in control.items()}
    return [*map(str, listed(control))]


def _by_side(descriptors: Any) -> Any:
    if not isinstance(descriptors, Mapping):
        raise ValueError("it must map a side's name to a path or a DataFrame")
    return descriptors


def _source_or_frame(table: Any, as_source: Callable[[Any], Source]) -> Any:
    """Validate one side's descriptors.

    A DataFrame, or descriptors that were read before, pass as they are. A path becomes a `Source`.
    """
    table = arrow_as_frame(table)
    if hasattr(table, "reset_index") or (isinstance(table, dict) and "rows" in table):
        return table
    if isinstance(table, list) and not all(isinstance(path, str) for path in table):
        raise ValueError("give each side a path or a DataFrame")
    return as_source(os.fspath(table) if isinstance(table, os.PathLike) else table)


def _mapping(groups: Any, as_source: Callable[[Any], Source]) -> Any:
    """Validate `groups`, and return a DataFrame or a `Source`.

    The result of `twosided.group` stands for its table `mapping`.
    """
    groups = getattr(groups, "mapping", groups)
    if hasattr(groups, "to_parquet") or is_arrow(groups):
        return arrow_as_frame(groups)
    if isinstance(groups, os.PathLike):
        return as_source(os.fspath(groups))
    if isinstance(groups, str | Source) or (isinstance(groups, dict) and "path" in groups):
        return as_source(groups)
    raise ValueError(
        "give what `group` returned, or a file or a DataFrame with side, label and group"
    )


class Columns(Section):
    """What the columns of a table mean. docs/input.md explains each setting.

    The flags that name no panel come first in `--help`.
    """

    sides: Annotated[
        list[NamedSide],
        BeforeValidator(sides_in_order),
        Flag(
            "A column of labels to choose among, such as the headline. Repeat it for up to 6 "
            "sides.",
            list,
        ),
    ] = Field(default=[])
    reward: Annotated[
        Reward | None,
        Flag(
            "The column of the result, such as clicks. If it is repeated, the columns are added "
            "up.",
            list,
        ),
    ] = None
    count: Annotated[
        Text | None,
        Flag(
            "The column of each row's number of events, such as impressions. The reward is then "
            "their total."
        ),
    ] = None
    block: Annotated[
        Texts,
        Flag(
            "A column such as the site or the plate. Combinations are compared within each of its "
            "values. Repeatable.",
            list,
        ),
    ] = Field(default=[])
    period: Annotated[
        Text | None,
        Flag(
            "The column of each row's day or week. Combinations are compared within each period.",
            str,
            MORE,
        ),
    ] = None
    rate: Annotated[
        Reward | None,
        Flag(
            "The column of each row's mean reward, such as a click rate. Give it with --count, in "
            "place of --reward.",
            str,
            MORE,
        ),
    ] = None
    per: Annotated[
        Text | None,
        Flag(
            "The column of an exposure, such as spend. A combination's mean is then its total "
            "reward over its total exposure.",
            str,
            MORE,
        ),
    ] = None
    sd: Annotated[
        Text | None, Flag("The column of the standard deviation among a row's events.", str, MORE)
    ] = None
    se: Annotated[
        Text | None, Flag("The column of the standard error of a row's mean.", str, MORE)
    ] = None
    blank: Annotated[
        Blank | None,
        Flag("Whether an empty reward means not measured (missing) or 0 (zero).", Blank, MORE),
    ] = None
    kind: Annotated[
        Kind | None,
        Flag(
            "What the reward is: 0 or 1 (events), whole numbers (counts), sums such as money "
            "(amounts), or any other number (measurements). Default: inferred from the values.",
            Kind,
            MORE,
        ),
    ] = None
    bounds: Annotated[
        StatedBounds | None,
        Flag(
            "The lowest and the highest possible reward, as in 0,100. Either may be left empty.",
            str,
            MORE,
        ),
    ] = None
    row: Annotated[
        Side | None,
        Flag(
            "The column of labels for the rows of a matrix. Give it with --col, in place of "
            "--side.",
            list,
            MORE,
        ),
    ] = None
    col: Annotated[
        Side | None,
        Flag("The column of labels for the columns of a matrix. See --row.", list, MORE),
    ] = None
    wide: Annotated[
        bool,
        Flag(
            "The table is wide: its header holds the labels of the last side, with the rewards "
            "under them.",
            bool,
            MORE,
        ),
    ] = False
    merge_labels: Annotated[
        bool,
        Flag(
            "Merge labels that differ only in case, spacing, character width or final punctuation.",
            bool,
            MORE,
        ),
    ] = False
    keep_totals: Annotated[
        bool,
        Flag(
            "Keep the rows that seem to be totals of other rows, which are otherwise left out.",
            bool,
            MORE,
        ),
    ] = False

    where: Annotated[
        Texts,
        AfterValidator(_checked_comparisons),
        Flag(
            "Use only the rows that pass this comparison, as in 'state = COMPLETE'. Repeatable.",
            list,
            ROWS,
        ),
    ] = Field(default=[])
    failed: Annotated[
        Texts,
        AfterValidator(_checked_comparisons),
        Flag(
            "A comparison that marks the rows which were tried and gave no result, as in 'state = "
            "FAIL'. Repeatable.",
            list,
            ROWS,
        ),
    ] = Field(default=[])
    fixed: Annotated[
        Annotated[Texts, AfterValidator(_unless_none)] | None,
        Flag(
            "A further outcome that is a known property and has no noise, such as a price. Give "
            "none if all are measured. Repeatable.",
            list,
            ROWS,
        ),
    ] = None
    unit: Annotated[
        Text | None,
        Flag(
            "The column of a unit that has several rows, such as a person or a plot. Its rows are "
            "not taken as independent.",
            str,
            ROWS,
        ),
    ] = None
    adjust: Annotated[
        Texts,
        Flag(
            "The column of a covariate or a further factor to adjust for. rep:row crosses two "
            "columns. Repeatable.",
            list,
            ROWS,
        ),
    ] = Field(default=[])
    cumulative: Annotated[
        bool | None,
        Flag(
            "Whether each period's row holds running totals, and not just that period's.",
            bool,
            ROWS,
        ),
    ] = None
    window: Annotated[
        Annotated[str, BeforeValidator(_duration)] | None,
        Flag(
            "How long a reward may take to come, as in 7d, 12h or 30min. Periods that may still "
            "get rewards are left out.",
            str,
            ROWS,
        ),
    ] = None
    as_of: Annotated[
        Annotated[Text, BeforeValidator(_time_as_text)] | None,
        Flag(
            "With --window, the time at which the rewards were counted. Default: the end of the "
            "last period.",
            str,
            ROWS,
        ),
    ] = None
    propensity: Annotated[
        Text | None,
        Flag(
            "The column of the probability with which a policy made each row's choice. Give none "
            "if no column holds that.",
            str,
            ROWS,
        ),
    ] = None
    empty_label: Annotated[
        Text | None, Flag("Read an empty label as this one, such as none.", str, ROWS)
    ] = None

    control: Annotated[
        list[str] | dict[Text, str],
        BeforeValidator(_control_labels),
        Flag(
            "The label of the control that others are compared with. Give one for each side.",
            list,
            QUESTION,
        ),
    ] = Field(default=[])
    ordered: Annotated[
        Texts,
        Flag(
            "A side whose labels are numbers, such as 80 °C, so that near ones behave alike. "
            "Repeatable.",
            list,
            LABELS,
        ),
    ] = Field(default=[])
    descriptors: Annotated[
        dict[Text, Annotated[Source, WrapValidator(_source_or_frame)]],
        BeforeValidator(_by_side),
        Flag(
            "SIDE=FILE, where the file has a row of known properties for each label of the side. "
            "Repeatable.",
            dict,
            LABELS,
        ),
    ] = Field(default={})
    groups: Annotated[
        Annotated[Source, WrapValidator(_mapping)] | None,
        Flag("A file that maps labels to groups, as `twosided groups` writes it.", str, LABELS),
    ] = None

    @property
    def similar_sides(self) -> list[str]:
        """The sides whose groups a study learns from the historical rewards."""
        return [name for name, side in self.all_sides.items() if side.merge == "similar"]

    @property
    def has_mapping(self) -> bool:
        """Whether a mapping of labels to groups is given, or is to be learned."""
        return self.groups is not None or bool(self.similar_sides)

    @property
    def all_sides(self) -> dict[str, Side]:
        """The sides by name, whether they come from `sides`, `row` and `col`, or `wide`."""
        sides: dict[str, Side | None] = {side.title: side for side in self.sides}
        sides = sides or {"row": self.row, "col": self.col}
        if self.wide and (self.block or self.period) and not (self.sides or self.row):
            sides = {}
        if self.wide:
            sides["col"] = Side.model_validate(WIDE_HEADING)
        return {name: side or Side.model_validate(WIDE_LABEL) for name, side in sides.items()}

    def side_named(self, name: str) -> str:
        """Return the name of the side that is called `name`, or is made from a column so called."""
        sides = self.all_sides
        made_from_column = (
            title for title, side in sides.items() if name in (key.column for key in side.by)
        )
        if found := name if name in sides else next(made_from_column, None):
            return found
        raise InputError(f"{name!r} is not a side; the sides are {', '.join(sides)}")

    @property
    def ordered_sides(self) -> list[str]:
        """The names of the sides whose labels are numbers, as the setting `ordered` says."""
        return [*map(self.side_named, self.ordered)]

    @property
    def propensity_column(self) -> str | None:
        """The column of propensities by which the rows are weighed, or None."""
        return None if self.propensity == NO_PROPENSITY else self.propensity

    @property
    def outcome(self) -> Reward:
        """The definition of a row's value: the rate, the reward, or a wide table's entries."""
        return self.rate or self.reward or Reward.model_validate(WIDE_VALUE)

    @property
    def measure(self) -> dict[str, str]:
        """The user's names for the reward or the rate, and for any count, exposure and period.

        The key "summed" is present if the reward adds up several columns.
        """
        names = {key: name for key in ("count", "per", "period") if (name := getattr(self, key))}
        if self.reward or self.rate:
            names["rate" if self.rate else "reward"] = self.outcome.name
        return names | ({"summed": "yes"} if len(self.outcome.sum) > 1 else {})

    @model_validator(mode="after")
    def _sides_fit(self) -> "Columns":
        if self.sides and (pair := self.stated("row", "col")):
            raise ValueError(f"give {named('sides')} for each side, or {pair}, not both")
        names = [side.title for side in self.sides]
        if self.wide:
            names.append("col")
        if self.sides and len(names) > MAX_SIDES:
            raise ValueError(f"give 1 to {MAX_SIDES} sides, not {len(names)}")
        if len(set(names)) < len(names):
            raise ValueError(
                f"each side needs a name of its own, but their names are {', '.join(names)}"
            )
        if self.wide and (
            extra := self.stated("col", "reward", "rate", "count", "per", "sd", "se")
        ):
            raise ValueError(
                f"with {named('wide')} the header gives the last side and the values are the "
                f"rewards. Drop {extra}"
            )
        return self

    @model_validator(mode="after")
    def _counts_fit(self) -> "Columns":
        count, rate, reward = named("count"), named("rate"), named("reward")
        if self.rate and (self.reward or not self.count):
            raise ValueError(f"{rate} is a mean of events. Give it with {count}, and no {reward}")
        if self.per and (self.count or self.rate):
            raise ValueError(
                f"{named('per')} takes the place of {count}. Give it with {reward}, and with "
                f"neither {count} nor {rate}"
            )
        if self.sd and (extra := self.stated("se", "per")):
            raise ValueError(
                f"{named('sd')} is the spread of single events, so it does not go with {extra}"
            )
        if self.count and self.reward and any(t.bounds or t.one_of for t in self.reward.sum):
            raise ValueError(
                "with count, reward is a total of events, which cannot be compared with a value. "
                "If the comparison holds for each of a row's events, give it as rate"
            )
        if self.cumulative and (extra := self.stated("sd", "se")):
            raise ValueError(
                f"{extra} does not go with {named('cumulative')}, since the spread of a "
                "running total does not give that of one period. Drop it"
            )
        if self.cumulative and self.window:
            raise ValueError(
                f"{named('window')} does not go with {named('cumulative')}, since a running total "
                "has a late reward in the period in which it came. Give each period's own totals, "
                "with each reward in the period of the event that led to it"
            )
        return self

    @model_validator(mode="after")
    def _propensity_fits(self) -> "Columns":
        if self.propensity_column and (extra := self.stated("wide", "cumulative", "sd", "se")):
            raise ValueError(
                f"{named('propensity')} weighs single choices or their counts, so it does not go "
                f"with {extra}"
            )
        return self

    @model_validator(mode="after")
    def _roles_differ(self) -> "Columns":
        used_columns = {
            key.column for side in self.all_sides.values() for key in side.by if key.is_label
        }
        if shared_columns := used_columns & {*self.block, self.period}:
            raise ValueError(
                f"{min(shared_columns)} is a side, so it cannot also be a block or the period"
            )
        used_columns |= {term.column for term in self.outcome.sum}
        roles: dict[str, list[Any]] = {"unit": [self.unit], "adjust": self.adjust}
        roles["propensity"] = [self.propensity_column]
        for key, columns in roles.items():
            if shared_columns := used_columns & {*columns}:
                raise ValueError(
                    f"{min(shared_columns)} is a side or the reward, so it cannot also be given as "
                    + named(key)
                )
        return self


def kept_of(stated: Stated) -> dict[str, Any]:
    """Return the settings that an experiment keeps for later tables, in a form that JSON holds."""
    to_keep = {key: stated[key] for key in KEPT if stated.get(key) is not None}
    kept = (
        validated(Columns, to_keep).model_dump(mode="json", exclude_defaults=True)
        if to_keep
        else {}
    )
    return kept | {key: stated[key] for key in ("date_format",) if stated.get(key)}
