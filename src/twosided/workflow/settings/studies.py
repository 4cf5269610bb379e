"""The config of the studies that compare policies: the paper's, the suites and a user's.

An *entry* is a policy's description in the config, and its *label* is its name there. A *trial* is
one random draw of a problem, which every policy meets with the same seed. To *sweep* a key is to
run the problem at each of several values of it. "The paper" is Bayati, Cao and Chen
(arXiv:2210.00340).
"""

from difflib import get_close_matches
from functools import cached_property
from itertools import product
from typing import Annotated, Any

from pydantic import Field, ValidationError, model_validator

from twosided.data.schema import Section
from twosided.workflow.settings.entries import Entry, Label, Trials
from twosided.workflow.settings.problems import ProblemConfig

HORIZON = "horizon", "horizons"  # a sweep may name the horizon in either way
# The columns that tables of results already have, and that a swept key therefore cannot be called.
_COLUMNS = {"policy", "problem", "trial", "trials", "regret", "params", "seed", "data", "origin"}
_COLUMNS |= {"m", "f", "h", "c", "step", "baseline", "pairs", "cut", "unconverged", "top_gap"}


class PolicyStudy(Section):
    """The keys that are common to all studies that compare policies on paired trials.

    A policy that is set to null is left out, and so is any policy that runs `beside` it.
    """

    policies: dict[Label, Entry | None]
    baselines: list[Label] = ["ss-ucb", "ss-greedy", "lrb-tuned"]
    trials: Trials | None = None
    tuning_trials: Trials | None = None

    @property
    def running(self) -> dict[str, Entry]:
        """The entries of the policies that are not left out, by label."""
        enabled = {label: entry for label, entry in self.policies.items() if entry}
        return {
            label: entry for label, entry in enabled.items() if entry.beside in (None, *enabled)
        }

    def arguments_of(self, label: str) -> dict[str, dict[str, Any]]:
        """Return the values of the policy's swept arguments, by the name of each problem."""
        return {}

    @model_validator(mode="after")
    def _beside_a_policy(self) -> "PolicyStudy":
        for label, entry in self.policies.items():
            if entry and entry.beside not in (None, *self.policies):
                raise ValueError(f"policies.{label}.beside: there is no policy {entry.beside!r}")
        return self

    def problems_of(self, study: str) -> dict[str, ProblemConfig]:
        """Return the study's problems by name. A log study has none, as its problem is the log."""
        return {}


class Excerpt(Section):
    """The smaller numbers of trials from which the paper draws some of its figures."""

    trials: Trials
    tuning_trials: Trials


class Generated(PolicyStudy):
    """One of the paper's two studies on random matrices: `synthetic` or `contextual`."""

    problem: ProblemConfig
    excerpt: Excerpt

    def problems_of(self, study: str) -> dict[str, ProblemConfig]:
        return {study: self.problem}


class Suite(PolicyStudy):
    """A study that runs the same policies on many problems. A problem set to null is left out."""

    problems: dict[Label, ProblemConfig | None]

    def problems_of(self, study: str) -> dict[str, ProblemConfig]:
        return {name: problem for name, problem in self.problems.items() if problem}


class ComparisonStudy(PolicyStudy):
    """A user's study, which runs one problem at each combination of the swept values.

    Such a combination is a *point*. A swept key of the form LABEL.ARGUMENT is an argument of the
    policy with that label.
    """

    policies: dict[Label, Entry | None] = {}
    baselines: list[Label] = []
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = {}
    problem: ProblemConfig  # at the first point

    @cached_property
    def points(self) -> dict[str, dict[str, Any]]:
        """The swept values of each point, under a name such as "rank=2, noise_sd=0.5".

        The horizon makes no points, since one problem is run at all of its horizons.
        """
        swept = {key: values for key, values in self.sweep.items() if key not in HORIZON}
        points = [dict(zip(swept, values, strict=True)) for values in product(*swept.values())]
        return {", ".join(f"{k}={as_text(v)}" for k, v in p.items()): p for p in points}

    @cached_property
    def _problems(self) -> dict[str, ProblemConfig]:
        stated, problems = self.problem.model_dump(exclude_unset=True), {}
        for name, point in self.points.items():
            try:
                problems[name] = ProblemConfig.model_validate(_problem_at(stated, point))
            except ValidationError as error:
                cause = error.errors()[0]["msg"].removeprefix("Value error, ")
                raise ValueError(f"at {name}: {cause}") from None
        return problems

    def problems_of(self, study: str) -> dict[str, ProblemConfig]:
        return {name or study: problem for name, problem in self._problems.items()}

    def arguments_of(self, label: str) -> dict[str, dict[str, Any]]:
        prefix = f"{label}."
        keys = [key for key in self.sweep if key.startswith(prefix)]
        points = self.points.items() if keys else ()
        return {
            name: {key.removeprefix(prefix): point[key] for key in keys} for name, point in points
        }

    @property
    def swept(self) -> list[str]:
        """The keys that regret is plotted against."""
        keys = list(self.sweep)
        if len(self.problem.horizons) > 1 and not any(key in HORIZON for key in keys):
            keys.append("horizon")
        return keys

    @model_validator(mode="before")
    @classmethod
    def _at_first_point(cls, given: Any) -> Any:
        """Put each swept key's first value into the problem, which then need not state it."""
        if not isinstance(given, dict):
            return given
        sweep, problem = given.get("sweep"), given.get("problem")
        if not (isinstance(sweep, dict) and isinstance(problem, dict)):
            return given
        first = {}
        for key, values in sweep.items():
            if not (isinstance(values, list) and values):
                raise ValueError(f"sweep.{key} must be a list of values")
            if key in HORIZON:
                lists = (value if isinstance(value, list) else [value] for value in values)
                first["horizons"] = [horizon for horizons in lists for horizon in horizons]
            elif is_of_policy(key) or key in ProblemConfig.model_fields or problem.get("generator"):
                first[key] = values[0]
            else:
                close = get_close_matches(str(key), ProblemConfig.model_fields, n=1)
                hint = f" (did you mean '{close[0]}'?)" if close else ""
                raise ValueError(f"sweep.{key}: a problem has no such key{hint}")
        return given | {"problem": _problem_at(problem, first)}

    @model_validator(mode="after")
    def _sweep_has_effect(self) -> "ComparisonStudy":
        effective_keys = {*HORIZON}.union(
            *({*problem.used, *problem.params} for problem in self._problems.values())
        )
        for key, values in self.sweep.items():
            if key in _COLUMNS:
                raise ValueError(f"sweep.{key}: results have a column of that name; use another")
            if key not in effective_keys and not is_of_policy(key):
                raise ValueError(f"sweep.{key}: it has no effect on this problem")
            if len({*map(as_text, values)}) < len(values):
                raise ValueError(f"sweep.{key}: a value is listed twice")
        return self


def is_of_policy(key: Any) -> bool:
    """Return whether a swept key has the form LABEL.ARGUMENT, and so is a policy's argument."""
    return "." in str(key)


def as_text(value: Any) -> str:
    """Format a swept value for a point's name. A list, such as a shape, becomes "10x20"."""
    if isinstance(value, list):
        return "x".join(map(as_text, value))
    return "none" if value is None else str(value)


def _problem_at(problem: dict[str, Any], point: dict[str, Any]) -> dict[str, Any]:
    """Return the problem's keys with the point's swept values put in.

    A swept key that no problem has, or that this one has in `params`, is an argument of its
    generator.
    """
    params = problem.get("params") or {}
    point = {key: value for key, value in point.items() if not is_of_policy(key)}
    arguments = {
        k: v for k, v in point.items() if k in params or k not in ProblemConfig.model_fields
    }
    keys = {key: value for key, value in point.items() if key not in arguments}
    return problem | keys | ({"params": params | arguments} if arguments else {})
