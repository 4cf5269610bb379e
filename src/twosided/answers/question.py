"""The question about a grid, the checks of its settings, and its task for a policy.

A *side* is a factor, its *labels* are its levels, and a *combination* (or cell) has one label of
each side. An *arm* is a combination's index in the flattened grid. A *setting* is mostly an
argument of the user's. In `Question.table` it is a combination of labels of the chosen sides. An
*arrival* has one label of each given side. A *further outcome* is a quantity beside the reward,
such as a cost, that a limit or a trade-off names. The *control* is the baseline that the user
compares the other choices with.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from itertools import compress, product
from typing import Any

import numpy as np

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.checks import whole
from twosided.bandits.classic.practice import EvenSplit
from twosided.bandits.protocol import Policy, Task
from twosided.bandits.roles import Axes, check_unpaired, checked_roles, layout
from twosided.core.arrays import Flags, Floats, Ints
from twosided.core.bounds import UNBOUNDED, Bounds, check_bounds
from twosided.core.catalogue import pair_hints
from twosided.core.descriptors import Described, as_numbers, hints
from twosided.core.grid import Grid, checked_control
from twosided.core.observations import Observations, RowError
from twosided.core.pairs import stand_in, standing
from twosided.core.preparation import prepared
from twosided.core.windows import OpenPeriods, Window, without_open
from twosided.data.asking import GOAL, Asked
from twosided.data.columns import NO_PROPENSITY
from twosided.data.descriptors import read_all
from twosided.data.limits import limit_of, parts_of
from twosided.data.reading.formats.headers import fold
from twosided.errors import InputError
from twosided.model.family import COUNTS, checked_kind
from twosided.text.messages import joined, named, setting


class Question:
    """The grid, the policy and all settings that say what is sought, but no observations.

    A question never changes once it is in use, so threads can share it. `settings` is a mapping as
    `checked_settings` returns it.

    A combination is *open* if it can be tried or chosen: it exists, and is neither forbidden nor
    retired. `open` has that flag for each arm. A side is *given* if its labels arrive by
    themselves, *averaged* if a choice must be good on average over its labels, and otherwise
    *chosen*.
    """

    def __init__(self, grid: Grid, policy: Policy, settings: Mapping[str, Any]) -> None:
        self.grid, self.policy, self.horizon = grid, policy, settings["horizon"]
        self.noise_sd, self.seed = settings["noise_sd"], settings["seed"]
        self.stream = 0  # the seed of an answer's posterior draws. Each outcome has its own
        self.given, self.averaged = settings["given"], settings["averaged"]
        self.kind = settings["kind"]  # of the rewards, if it is stated
        self.control = settings["control"]  # a label for each chosen side, or None
        self.descriptors: dict[str, Described] = settings.get("descriptors", {})
        self.ordered: list[str] = settings.get("ordered", [])
        self.kept: dict[str, Any] = settings.get("kept", {})  # how to read a row: see `kept_of`
        self.as_of: str | None = settings.get("as_of")  # when the rewards were counted, if stated
        self.bounds: Bounds = tuple(self.kept.get("bounds", UNBOUNDED))
        self.fixed: list[str] | None = self.kept.get("fixed")  # None: guess which outcomes are
        self.minimise, self._related = settings["minimise"], settings.get("related")
        self.sign = -1 if self.minimise else 1  # learners maximise, and get each reward times this
        self.limits = [*map(limit_of, settings.get("limits", ()))]
        self.tradeoffs: dict[str, str] = settings.get("tradeoffs", {})
        self.top: int | None = settings.get("top")
        self.above: float | None = settings.get("above")
        self.measure: dict[str, str] = settings.get("measure", {})  # as `Columns.measure`
        self.retired = set[tuple[str, str]]()  # each as (side, label)
        self.selfs: bool = settings.get("selfs", False)  # whether a label can pair with itself
        self.open = standing(grid.shape, grid.pair, self.selfs)
        self.open[grid.arms[settings["absent"]]] = False
        self.failed = np.zeros(self.open.size, bool)  # whether a try has given no result
        self.failed[grid.arms[settings.get("failures", [])]] = True

    @property
    def outcomes(self) -> list[str]:
        """The names of the outcomes that the trade-offs and the limits mention."""
        return list(dict.fromkeys([*self.tradeoffs, *(limit.outcome for limit in self.limits)]))

    @property
    def weighs(self) -> bool:
        """Whether the rows are weighed by the inverse of their propensity."""
        return self.kept.get("propensity", NO_PROPENSITY) != NO_PROPENSITY

    @property
    def the_limits(self) -> str:
        """The words "the limit" or "the limits", for a message."""
        return "the limits" if len(self.limits) > 1 else "the limit"

    def about(self, outcome: str, known: bool, inverted: bool) -> "Question":
        """Return a copy of the question in which a further outcome is the reward.

        The copy has no limits, trade-offs or shortlist, and has random draws of its own. `known`
        says that the outcome is a fixed property with no noise, and `inverted` that its rows hold
        the reciprocal of the ratio that is asked about.
        """
        other, parts = copy(self), parts_of(outcome)
        from_tradeoff = [self.tradeoffs[outcome] == "min"] if outcome in self.tradeoffs else []
        # A trade-off says which direction is good. Without one, the outcome's first limit does.
        other.minimise = [
            *from_tradeoff,
            *(x.at_most for x in self.limits if x.outcome == outcome),
        ][0]
        if inverted:
            other.minimise = not other.minimise
        other.sign = -1 if other.minimise else 1
        other.noise_sd = 0.0 if known or self.noise_sd == 0 else None
        other.stream = 1 + self.outcomes.index(outcome)
        other.seed = self.seed + 2**32 * other.stream
        other.kind = COUNTS if inverted and other.noise_sd is None else None
        other.top = other.above = None
        other.bounds = UNBOUNDED
        # Its rows are increments already, where the table's are running totals.
        other.kept = {} if self.kept.get("cumulative") is None else {"cumulative": False}
        if self.weighs:
            other.kept["propensity"] = self.kept["propensity"]
        other._related, other.limits, other.tradeoffs = None, [], {}
        names = {
            key: self.measure[key] for key in ("count", "per", "period") if key in self.measure
        }
        other.measure = names | {"rate" if "rate" in self.measure else "reward": outcome}
        if known or len(parts) > 1:
            other.measure = dict(zip(("reward", "per"), parts, strict=False))
        return other

    def task(self) -> Task:
        """Return what a policy or a model is told about the problem."""
        fields: dict[str, Any] = {"exists": None if self.open.all() else self.open}
        if self._related:
            fields["related"] = self.sign * self._related_by_arm("means")
            fields["related_counts"] = self._related["counts"] and self._related_by_arm("counts")
        fields["given"], fields["averaged"] = axes_of(self.grid, self.given, self.averaged)
        fields |= {"kind": self.kind, "negated": self.minimise, "descriptors": self.numbers}
        fields |= {"pair": self.grid.pair, "bounds": self.bounds}
        fields["has_control"] = self.control is not None
        return Task(self.grid.shape, self.horizon, self.noise_sd, self.seed, **fields)

    @property
    def window(self) -> Window | None:
        """How long a reward may take to come, or None if that is not stated."""
        if not (length := self.kept.get("window")):
            return None
        column = self.measure.get("period", "period")
        return Window(length, self.as_of, self.kept.get("date_format"), column)

    def without_open(self, rows: Observations, chosen: Flags) -> tuple[Observations, OpenPeriods]:
        """Leave out the rows of periods whose rewards may still come, and say which those are.

        `rows` are as they were read. Only those that `chosen` flags can be left out.
        """
        if not self.window:
            return rows, OpenPeriods()
        stated = {*map(fold, self.fixed or ())}
        fixed = [
            x for name in self.outcomes if fold(name) in stated for x in (name, *parts_of(name))
        ]
        return without_open(rows, self.window, chosen, fixed)

    def per_period(self, observations: Observations) -> Observations:
        """Return the rows as they are analysed: filtered, and with running totals as increments."""
        with self._naming_labels(observations):
            return prepared(observations, bool(self.kept.get("cumulative")))

    def check_bounds(self, rows: Observations) -> None:
        """Refuse rewards that contradict the stated bounds. The rows are those of `per_period`."""
        with self._naming_labels(rows):
            check_bounds(rows, self.bounds, self.noise_sd)

    @contextmanager
    def _naming_labels(self, observations: Observations) -> Iterator[None]:
        """Within the block, add the combination and the period to any error about a row."""
        try:
            yield
        except RowError as error:
            row = observations.where(np.array([error.index]))
            place = " / ".join(self.grid.labels(row.arms[0]))
            if period := row.periods.tolist()[0]:
                place += f" in the period {period}"
            raise InputError(f"{place}: {error}") from None

    def hints(self, rows: Observations) -> list[str]:
        """Return suggestions of settings that the labels seem to call for, such as an order."""
        sides, paired = self.grid.sides, self.grid.paired
        suggestions = hints(sides, [*self.descriptors, *self.ordered, *paired[1:]])
        return suggestions if paired else pair_hints(sides, self.chosen_sides, rows) + suggestions

    @property
    def chosen_sides(self) -> list[str]:
        """The sides that are neither given nor averaged."""
        return [side for side in self.grid.sides if side not in (*self.given, *self.averaged)]

    @cached_property
    def numbers(self) -> dict[int, Floats]:
        """By axis, the labels' order and descriptors as numbers, in the form that `Task` takes."""
        return as_numbers(self.grid.sides, self.descriptors, self.ordered)

    @cached_property
    def table(self) -> Ints:
        """The arms, with a row for each arrival or averaged label and a column for each setting.

        It has −1 where a combination is not open.
        """
        return self.task().table()

    @cached_property
    def controls(self) -> Ints | None:
        """The control's arm for each row of `table`, open or not."""
        if self.control is None:
            return None
        arms = layout(self.grid.shape, max(axes_of(self.grid, self.given, self.averaged)))
        return self.grid.folded(arms[:, self._place(self.control)])

    def arrival(self, given: Mapping[str, object] | None) -> int:
        """Return the row of `table` that has these labels on the given sides."""
        if given and not self.given:
            raise InputError("this experiment has no given side, so it chooses every label")
        if not isinstance(given := given or {}, Mapping) or set(given) != set(self.given):
            example = {side: self.grid.sides[side][0] for side in self.given}
            raise InputError(
                f"say who arrives, with one label for {' and for '.join(self.given)}, as in "
                + setting("given", example)
            )
        row = self._place(given)
        if given and self.table[row].max() < 0:
            raise InputError(f"no combination is open for {dict(given)}")
        return row

    def by_labels(self, values: Floats) -> dict[tuple[str, ...], float]:
        """Map the labels of each open combination to its entry of `values`, which is by arm."""
        pairs = zip(product(*self.grid.sides.values()), values.tolist(), strict=True)
        return dict(compress(pairs, self.open))

    def _place(self, labels: Mapping[str, object]) -> int:
        """Return the index of these labels among the combinations of just their sides."""
        place = 0
        for side in (side for side in self.grid.sides if side in labels):
            place = place * len(self.grid.sides[side]) + self.grid.place(side, labels[side])
        return place

    def _related_by_arm(self, key: str) -> Floats:
        """Return the related data's "means" or "counts" by arm, with NaN where it has none."""
        assert self._related
        by_arm = np.full(self.open.size, np.nan)
        by_arm[self.grid.arms[self._related["cells"]]] = self._related[key]
        return by_arm


def checked_settings(
    grid: Grid,
    policy: Policy,
    asked: Asked,
    *,
    absent: Iterable[int] = (),
    horizon: int = 2000,
    kind: str | None = None,
    control: object = None,
    descriptors: object = None,
    ordered: Iterable[str] = (),
    kept: Mapping[str, Any] = {},
    measure: Mapping[str, str] = {},
    selfs: bool = False,
) -> dict[str, Any]:
    """Check a question's settings against the grid, and return them in a form that JSON can hold.

    `absent` lists the arms that do not exist.

    `kept` has the settings on how to read a row, and `measure` the names of the reward's columns.
    `selfs` says whether a label of a pair can go with itself.
    """
    absent_arms, possible = sorted(set(absent)), standing(grid.shape, grid.pair, selfs)
    if possible[absent_arms].sum() == possible.sum():
        raise InputError("absent lists every combination, which leaves none to try")
    roles, names = axes_of(grid, asked.given, asked.averaged), list(grid.sides)
    check_unpaired(grid.pair, *roles)
    policy.check_roles(*roles)
    given, averaged = ([names[axis] for axis in axes] for axes in roles)
    control = checked_control(grid, control, [*given, *averaged])
    _check_goal(grid, policy, asked, control is not None)
    check_outcomes(asked.outcomes, kept, measure)
    return {
        "absent": absent_arms,
        "minimise": asked.minimise,
        "horizon": whole("horizon", horizon),
        "noise_sd": asked.noise_sd,
        "seed": asked.seed,
        "given": given,
        "averaged": averaged,
        "kind": checked_kind(kind),
        "control": control,
        "descriptors": checked_descriptors(grid, descriptors),
        "ordered": checked_order(grid, ordered),
        "kept": dict(kept),
        **asked.model_dump(include=set(GOAL)),
        "measure": dict(measure),
        "pair": grid.paired,
        "selfs": selfs,
    }


def _check_goal(grid: Grid, policy: Policy, asked: Asked, has_control: bool) -> None:
    """Refuse limits, trade-offs or a shortlist that do not suit the policy or other settings."""
    stated = asked.model_dump(include=set(GOAL), exclude_defaults=True)
    if stated and not isinstance(policy, BayesLowRank | EvenSplit):
        raise InputError(
            f"{type(policy).__name__} seeks the reward alone, and only the best. With "
            f"{named(next(iter(stated)))}, use BayesLowRank or EvenSplit"
        )
    if asked.tradeoffs and {"top", "above"} & set(stated):
        raise InputError(
            f"{named('tradeoffs')} gives a list of its own, so it goes with neither "
            f"{named('top')} nor {named('above')}. State the further outcome in {named('limits')}"
        )
    for limit in map(limit_of, asked.limits):
        if limit.of_control and not has_control:
            raise InputError(f"the limit {limit.text!r} needs a control: give {named('control')}")
    for side in set(asked.outcomes) & set(grid.sides):
        raise InputError(
            f"{side} is a side, not an outcome. To leave labels out, use {named('where')}"
        )


def check_outcomes(
    outcomes: list[str], kept: Mapping[str, Any], measure: Mapping[str, str]
) -> None:
    """Refuse settings of the table that contradict the limits and the trade-offs."""
    columns = {fold(part) for outcome in outcomes for part in (outcome, *parts_of(outcome))}
    columns -= {fold(measure[key]) for key in ("count", "per") if key in measure}
    for name in (name for name in kept.get("adjust", ()) if fold(name) in columns):
        raise InputError(
            f"{name} is an outcome, so it cannot be in {named('adjust')}: that would take out the "
            "very differences that are asked about. Adjust only for what the labels cannot have "
            "caused"
        )
    for name in kept.get("fixed") or ():
        if fold(name) in map(fold, ["reward", measure.get("reward") or measure.get("rate", "")]):
            raise InputError(
                f"{name} is the reward, so it cannot be {named('fixed')}. If its values are exact, "
                f"state {setting('noise_sd', 0)}"
            )
        if fold(name) not in map(fold, outcomes):
            raise InputError(
                f"{named('fixed')} names {name}, which is not an outcome in {named('limits')} or "
                f"{named('tradeoffs')}. Write it as it stands there"
            )


def checked_descriptors(grid: Grid, descriptors: object) -> dict[str, Described]:
    """Read each side's descriptors. The two sides of a pair share theirs, under the first side."""
    by_side = read_all(grid.sides, descriptors)
    if grid.paired and all(side in by_side for side in grid.paired):
        first, second = (by_side[side]["rows"] for side in grid.paired)
        if first != second:
            raise InputError(f"{joined(grid.paired)} are a pair, so give their descriptors once")
    return {grid.stand_in(side): described for side, described in by_side.items()}


def checked_order(grid: Grid, ordered: Iterable[str]) -> list[str]:
    """Return the ordered sides in the grid's order, with a pair under its first side."""
    axes = set(map(grid.axis, [ordered] if isinstance(ordered, str) else ordered or ()))
    sides = [list(grid.sides)[axis] for axis in sorted({stand_in(x, grid.pair) for x in axes})]
    as_numbers(grid.sides, {}, sides)  # which refuses labels that are no numbers
    return sides


def axes_of(grid: Grid, given: Iterable[str], averaged: Iterable[str]) -> tuple[Axes, Axes]:
    """Return the axes of the given sides, and those of the averaged sides."""
    roles = ([names] if isinstance(names, str) else names for names in (given, averaged))
    return checked_roles(len(grid.shape), *([grid.axis(name) for name in names] for names in roles))
