"""The config's description of one problem: where its means come from, and what a pull returns.

A *pull* is one try of one cell, and the *horizon* is the number of pulls in a run. A *side* is a
factor of the grid. Its *role* is given (its label arrives, and is not chosen), averaged (a choice
must be good on average over it), or else chosen. A *family* is a built-in distribution of grids,
and a *generator* is a user's function that draws one. `told_sd` is the noise sd that policies are
told, which may differ from the true one.
"""

import inspect
import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    StrictInt,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from twosided.bandits.roles import Axes, check_aim, checked_roles
from twosided.core.sides import MAX_CELLS, MAX_SIDES
from twosided.data.asking import Aim
from twosided.data.columns import StatedBounds
from twosided.data.schema import Section, validated
from twosided.data.spec import LogData
from twosided.harness.loading import load_function
from twosided.workflow.settings.entries import Count, Span


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _noise(given: Any, as_number: ValidatorFunctionWrapHandler) -> Any:
    """Validate `noise_sd`, which is one sd for all cells or one for each.

    The sds of the cells are given as nested lists, as {column: NAME} or as {function: module:name}.
    """
    if isinstance(given, dict):
        if [(key, type(name)) for key, name in given.items()] not in (
            [("column", str)],
            [("function", str)],
        ):
            raise ValueError("give either {column: NAME} or {function: module:name}")
        if "function" in given:
            load_function(given["function"])
        return given
    if not isinstance(given, list):
        return as_number(given)
    try:
        sds = np.array(given, float)
    except (TypeError, ValueError):
        raise ValueError("the cells' sds must be numbers, in lists of equal length") from None
    if not (np.isfinite(sds) & (sds >= 0)).all():
        raise ValueError("each cell's sd must be a finite number of at least 0")
    return sds.tolist()


Horizon = Annotated[int, Field(ge=2, le=1_000_000, strict=True)]
Horizons = Annotated[list[Horizon], Field(min_length=1), AfterValidator(lambda v: sorted(set(v)))]
Side = Annotated[int, Field(ge=2, le=1000)]
Sd = Annotated[float, Field(ge=0)]
Role = Annotated[list[StrictInt | str], BeforeValidator(_listed)]
Family = Literal[
    "factors", "additive", "clustered", "independent", "contextual",
    "weakest", "nearness", "decaying", "spiked", "one-sided",
]  # fmt: skip

SOURCES = "generator", "file", "log"  # of the means; a problem with none of them uses its `family`
# A user's generator is passed each of these keys that is stated and that it has an argument for.
PASSED = "shape", "size", "rank", "law", "context"
# The keys that have an effect: in every problem, with each source, and with each family.
_COMMON_KEYS = {"horizons", "pulls", "noise_sd", "noise_df", "told_sd", "batch", "delay", "drift"}
_COMMON_KEYS |= {"aim", "given", "averaged", "slate"}
_KEYS_BY_SOURCE = {
    "family": {"family", "shape", "size", "between", "bounds", "minimise"},
    "generator": {"generator", "params", "between", "bounds", "minimise"},
    "file": {"file", "sides", "reward", "between", "bounds", "minimise", "simulated"},
    "log": {"log", "events_per_pull"},
}
_KEYS_BY_FAMILY = dict.fromkeys(("factors", "clustered", "nearness"), ("law", "rank"))
_KEYS_BY_FAMILY["contextual"] = "rank", "context"
# Earlier releases accepted these keys even where they have no effect, so they are still accepted.
_TOLERATED = {"family", "law", "shape", "rank", "context", "between", "events_per_pull"}


class Pull(Section):
    """The keys that say what one simulated pull returns."""

    pulls: Literal["gaussian", "bernoulli"] = "gaussian"
    events_per_pull: Count = 1
    noise_sd: Sd | None = None

    @model_validator(mode="after")
    def _one_event(self) -> "Pull":
        if self.pulls == "bernoulli" and (self.events_per_pull != 1 or self.noise_sd is not None):
            raise ValueError("a Bernoulli pull is one 0/1 event: no events_per_pull or noise_sd")
        return self


class ProblemConfig(Pull):
    """Random grids of a `family` or a `generator`, or the cells of a `file` or a `log`."""

    horizons: Horizons
    noise_sd: Annotated[Sd | None, WrapValidator(_noise), PlainSerializer(lambda sd: sd)] = None
    family: Family = "factors"
    law: Literal["gaussian", "uniform", "exponential", "lognormal", "student", "sparse"] = "uniform"
    shape: Annotated[list[Side], Field(min_length=2, max_length=MAX_SIDES)] = [100, 100]
    size: Side | None = None
    rank: Count = 3
    context: Count = 7
    between: Span | None = None
    bounds: StatedBounds | None = None
    generator: str | None = None
    params: dict[str, Any] = {}
    file: str | None = None
    sides: Annotated[list[str], BeforeValidator(_listed)] = []
    reward: str | None = None
    simulated: bool = False
    log: str | None = None
    noise_df: Annotated[float, Field(gt=2)] | None = None
    told_sd: Annotated[
        Sd | Literal["true", "unknown"], BeforeValidator(lambda sd: "true" if sd is True else sd)
    ] = "true"
    batch: Count = 1
    delay: Annotated[int, Field(ge=0, strict=True)] = 0
    drift: Sd = 0.0
    slate: Count = 1
    minimise: bool = False
    aim: Aim = "earn"
    given: Role = []
    averaged: Role = []

    @property
    def source(self) -> str:
        """Where the means come from: "generator", "file", "log" or "family"."""
        return next((key for key in SOURCES if getattr(self, key)), "family")

    @property
    def lengths(self) -> list[int]:
        """The shape, with `size` labels on each side if that is stated."""
        return [self.size or length for length in self.shape]

    @property
    def passed(self) -> list[str]:
        """The keys of `PASSED` that the user's generator gets as arguments."""
        if not self.generator:
            return []
        parameters = inspect.signature(load_function(self.generator)).parameters
        takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in parameters.values())
        stated = self.model_fields_set | ({"shape"} if self.size else set())
        return [key for key in PASSED if key in stated and (takes_any or key in parameters)]

    @property
    def used(self) -> set[str]:
        """The keys that have an effect on this problem."""
        keys = _COMMON_KEYS | _KEYS_BY_SOURCE[self.source] | {*self.passed}
        if self.source == "family":
            keys |= {*_KEYS_BY_FAMILY.get(self.family, ["law"])}
        return keys | ({"size"} if "shape" in keys else set())

    @property
    def facts(self) -> set[str]:
        """The facts about the true means that a policy may ask for with `told`."""
        facts = {"frobenius_norm", "spectral_norm"}
        if self.source == "family" or "rank" in (*self.passed, *self.params):
            facts.add("rank")
        if self.source == "family" and self.family == "contextual":
            facts |= {"parameter_norm", "context_norm"}
        return facts

    @property
    def data(self) -> LogData:
        """The description of the problem's file. With no `sides`, it is a labelled matrix."""
        return self._table_of(self.reward)

    @property
    def noise_data(self) -> LogData | None:
        """The description of the file's column of noise sds, if `noise_sd` names one."""
        noise: Any = self.noise_sd
        is_column = isinstance(noise, dict) and "column" in noise
        return self._table_of(noise["column"]) if is_column else None

    def _table_of(self, column: str | None) -> LogData:
        columns = {"sides": self.sides, "reward": column} if self.sides else {"wide": True}
        unsplit = {"split": "none", "min_events": 1, "empty": "absent"}
        return validated(LogData, {"events": self.file, **columns, **unsplit})

    def roles(self, data: LogData | None) -> dict[str, list[Any]]:
        """Return the given and averaged sides: by name if there is a table, and else by axis."""
        stated = {"given": self.given, "averaged": self.averaged}
        if data is None:
            return dict(zip(stated, map(list, self.axes(None)), strict=True))
        names = list(data.all_sides)
        by_role = zip(stated, self.axes(data), strict=True)
        return {role: [names[axis] for axis in axes] for role, axes in by_role}

    def axes(self, data: LogData | None) -> tuple[Axes, Axes]:
        """Return the axes of the given sides and of the averaged sides.

        `data` describes the table of the problem's cells, if any, whose sides can be named.
        """

        def axis(side: int | str) -> Any:
            if isinstance(side, str) and data:
                return list(data.all_sides).index(data.side_named(side))
            return {"row": 0, "col": 1}.get(side, side)  # type: ignore[arg-type]

        # A generator's number of sides is not known before it runs.
        count_without_table = MAX_SIDES if self.generator else len(self.shape)
        count = len(data.all_sides) if data else count_without_table
        return checked_roles(count, map(axis, self.given), map(axis, self.averaged))

    @model_validator(mode="after")
    def _has_one_source(self) -> "ProblemConfig":
        if len(sources := [key for key in SOURCES if getattr(self, key)]) > 1:
            raise ValueError(f"give only one of {' and '.join(sources)}")
        tolerated = _TOLERATED if self.source in ("family", "log") else set()
        unused_keys = sorted(self.model_fields_set - self.used - tolerated)
        if unused_keys := [key for key in unused_keys if getattr(self, key)]:
            raise ValueError(f"{unused_keys[0]} has no effect on this problem's {self.source}")
        if self.file and bool(self.sides) != bool(self.reward):
            raise ValueError("a file needs both sides and reward, or neither if it is a matrix")
        if self.generator:
            self._check_generator(self.generator)
        return self

    @model_validator(mode="after")
    def _has_noise(self) -> "ProblemConfig":
        if self.log is None and self.pulls == "gaussian" and self.noise_sd is None:
            raise ValueError("add noise_sd")
        if self.source == "family" and self.pulls == "bernoulli" and self.between is None:
            raise ValueError("Bernoulli pulls need between: [lowest mean, highest mean]")
        if self.pulls == "bernoulli" and self.noise_df:
            raise ValueError("a Bernoulli pull is one 0/1 event: no noise_df")
        return self

    @model_validator(mode="after")
    def _noise_suits_source(self) -> "ProblemConfig":
        noise: Any = self.noise_sd
        if isinstance(noise, list | dict) and self.log:
            raise ValueError("the pulls of a log have one noise_sd for all cells")
        if isinstance(noise, dict) and "column" in noise and not self.sides:
            raise ValueError("noise_sd as a column needs a file with sides and a reward")
        if isinstance(noise, list) and self.file:
            raise ValueError("name the file's column of sds, as in noise_sd: {column: sd}")
        shape = list(np.shape(noise)) if isinstance(noise, list) else self.lengths
        if self.source == "family" and shape != self.lengths:
            raise ValueError(f"noise_sd has the shape {shape}, but the means have {self.lengths}")
        return self

    @model_validator(mode="after")
    def _fits(self) -> "ProblemConfig":
        check_aim(self.aim, self.given, self.averaged)
        if self.slate > 1 and self.aim == "find":
            raise ValueError("a slate is shown to earn, so it does not go with the aim find")
        if self.source != "family":
            return self
        if self.family == "contextual" and len(self.shape) > 2:
            raise ValueError("the family contextual has two sides")
        classes = self.rank ** len(self.shape) if self.family == "clustered" else 0
        if max(math.prod(self.lengths), classes) > MAX_CELLS:
            raise ValueError(f"a grid has at most {MAX_CELLS:,} cells")
        return self

    def _check_generator(self, reference: str) -> None:
        signature = inspect.signature(load_function(reference))
        try:
            signature.bind(None, **dict.fromkeys([*self.passed, *self.params]))
        except TypeError as error:
            raise ValueError(
                f"{reference}{signature} gets a NumPy Generator, then {', '.join(PASSED)} where "
                f"it names them and they are stated, and params: {error}"
            ) from None
