"""The config's entry for one policy, and the types of values that other sections share.

A *setting* is one choice of the policy's arguments, and its *grid* lists the settings that tuning
tries. In place of a grid, LRB (the low-rank bandit) may have an `automatic` one, or a `recipe` that
derives its arguments from the regret bounds. `relative` names arguments that are stated as
multiples of the sd of the cells' means. `related` gives the policy a log's historical means, and
`told` gives it facts about the true means, such as their rank. An entry with `beside` runs only if
the policy with that label does.
"""

import inspect
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from twosided.bandits.protocol import Policy
from twosided.data.schema import Section
from twosided.harness.grids import expand
from twosided.harness.loading import build_policy, current_class_path, load_class

Trials = Annotated[int, Field(ge=2, strict=True)]
Count = Annotated[int, Field(ge=1, strict=True)]
Label = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")]
Fact = Literal["rank", "frobenius_norm", "spectral_norm", "parameter_norm", "context_norm"]
Share = Annotated[float, Field(gt=0, lt=1)]


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] >= span[1]:
        raise ValueError("the first number must be below the second")
    return span


Span = Annotated[tuple[Share, Share], AfterValidator(_rising)]


def _values(given: Any) -> list[Any]:
    """Return a grid's values for one argument, given as a list, a single value or a range."""
    if isinstance(given, dict):
        are_integers = all(isinstance(value, int) for value in given.values())
        if set(given) != {"from", "to", "step"} or not are_integers or given["step"] < 1:
            raise ValueError("a range needs the whole numbers from, to and step")
        return list(range(given["from"], given["to"] + 1, given["step"]))
    return given if isinstance(given, list) else [given]


TuningGrid = dict[str, Annotated[list[Any], BeforeValidator(_values), Field(min_length=1)]]


class Entry(Section):
    """A policy's class, its fixed arguments and its grid. config/README.md describes each key."""

    class_: str = Field(alias="class")
    params: dict[str, Any] = {}
    grid: list[TuningGrid] = []
    automatic: bool = False
    relative: list[str] = []
    recipe: bool = False
    related: bool = False
    told: list[Fact] = []
    unfold: bool = False
    trials: Trials | None = None
    tuning_trials: Trials | None = None
    batch: Count | None = None
    beside: Label | None = None

    @property
    def tuned(self) -> bool:
        return bool(self.grid) or self.automatic

    def examples(self) -> list[Policy]:
        """Build the policy at each setting that it would have on a small matrix, for checks."""
        entry = self.model_dump(by_alias=True)
        settings = expand(entry, (10, 10), 100, 1.0)
        return [build_policy(entry, params | dict.fromkeys(self.told, 1)) for params in settings]

    @field_validator("class_")
    @classmethod
    def _qualified(cls, name: str) -> str:
        return current_class_path(name)

    @field_validator("grid", mode="before")
    @classmethod
    def _listed(cls, grid: Any) -> Any:
        return [grid] if isinstance(grid, dict) else grid or []

    @field_validator("params", "grid")
    @classmethod
    def _second_phases_in_full(cls, given: Any, info: ValidationInfo) -> Any:
        """Write any policy that is LRB's `second_phase` in the full form of `_in_full`."""
        if not info.data.get("class_", "").endswith(".lrb:LRB"):
            return given
        if isinstance(given, dict):
            return {key: _in_full(key, value) for key, value in given.items()}
        return [{key: [_in_full(key, x) for x in grid[key]] for key in grid} for grid in given]

    def at(self, arguments: dict[str, Any]) -> "Entry":
        """Return the entry with these arguments fixed, and no longer tuned."""
        grids = [{key: grid[key] for key in grid if key not in arguments} for grid in self.grid]
        changes = {"params": self.params | arguments, "grid": grids}
        stated = self.model_dump(by_alias=True, include=set(Entry.model_fields))
        return Entry.model_validate(stated | changes)

    @model_validator(mode="after")
    def _accepted_by_class(self) -> "Entry":
        """Check that the keys suit each other, and that the class takes every setting."""
        if [bool(self.grid), self.automatic, self.recipe].count(True) > 1:
            raise ValueError("give only one of grid, automatic and recipe")
        if (self.automatic or self.recipe) and not self.class_.endswith(".lrb:LRB"):
            raise ValueError("automatic and recipe are for the class LRB only")
        if self.class_.endswith(".practice:Shortlist") and not self.related:
            raise ValueError("the class Shortlist needs related: true")
        warm = [self.params.get("warm"), *(v for grid in self.grid for v in grid.get("warm", []))]
        if self.class_.endswith(".lrb:LRB") and any(warm) and not self.related:
            raise ValueError("a warm start needs related: true")
        try:
            settings = expand(self.model_dump(), (10, 10), 100, 1.0)
        except (KeyError, TypeError, ValueError):
            raise ValueError("relative must name numbers that params or grid gives") from None
        for params in settings:
            _try_arguments(self.class_, params | dict.fromkeys(self.told, 1))
        return self


class SharedEntry(Entry):
    """A policy at the top level of the config, which joins every study or those in `studies`."""

    studies: list[str] | None = None


def _in_full(argument: str, value: Any) -> Any:
    """Write a policy that is LRB's `second_phase` as {class: module:Class, params: {…}}.

    Any other argument's value is returned as it is.
    """
    if argument != "second_phase" or value in ("ucb", "thompson"):
        return value
    stated = {"class": value} if isinstance(value, str) else value
    if not (
        isinstance(stated, dict)
        and isinstance(stated.get("class"), str)
        and isinstance(stated.get("params", {}), dict)
        and set(stated) <= {"class", "params"}
    ):
        raise ValueError("second_phase is ucb, thompson, a class, or a class with its params")
    try:
        policy = {"class": current_class_path(stated["class"]), "params": stated.get("params", {})}
        _try_arguments(policy["class"], policy["params"])
    except ValueError as error:
        raise ValueError(f"second_phase must be ucb, thompson or a policy: {error}") from None
    return policy


def _try_arguments(reference: str, params: dict[str, Any]) -> None:
    """Raise ValueError unless the class takes these arguments, and can serve as a policy."""
    policy_class = load_class(reference)
    try:
        if issubclass(policy_class, Policy):
            build_policy({"class": reference}, params)
            return
        task_arguments = dict.fromkeys(("shape", "horizon", "noise_sd", "rng"))
        inspect.signature(policy_class).bind(**task_arguments, **params)
    except TypeError as error:
        takes = ", ".join(inspect.signature(policy_class).parameters) or "no arguments"
        raise ValueError(f"{error}; {policy_class.__name__} takes {takes}") from None
    for method in ("choose", "observe"):
        if not callable(getattr(policy_class, method, None)):
            raise ValueError(
                f"{policy_class.__name__} needs a method {method}(); see docs/policies.md"
            )
