"""The config of a log study, which tunes policies on a log's past and tests them on the rest."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from twosided.bandits.roles import check_aim
from twosided.data.schema import Section
from twosided.workflow.settings.contests import (
    Contest,
)
from twosided.workflow.settings.entries import Count, Entry, Label, Span, Trials
from twosided.workflow.settings.log_policies import BASELINES, LOG_POLICIES, suited
from twosided.workflow.settings.problems import Horizons, Pull
from twosided.workflow.settings.question import Question


class Fit(Section):
    trials: Trials | None = None
    zeta_range: Span = (0.1, 0.3)
    theta: Annotated[float, Field(gt=0)] = 1.0


class Log(Contest, Pull, Question):
    world: Literal["raw", "shrunk"] = "raw"
    baselines: list[Label] = BASELINES
    policies: dict[Label, Entry | None] = Field(default={}, validate_default=True)
    horizons: Horizons | None = None
    fit: Fit = Fit()
    unit: str = "reward"
    if_absent: str | None = None
    simulated: bool = False
    simulated_impressions: Count | None = None

    @property
    def is_simulated(self) -> bool:
        return self.simulated or bool(self.simulated_impressions)

    @field_validator("policies", mode="before")
    @classmethod
    def _with_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        known = info.data
        if not isinstance(given, dict) or not {"data", "aim", "given", "averaged"} <= set(known):
            return given
        roles = bool(known["given"]), bool(known["averaged"])
        defaults = suited(
            known["aim"], *roles, known["data"].divisible, len(known["data"].all_sides) == 1
        )
        merged = defaults | given
        for label, entry in given.items():
            if label in LOG_POLICIES and isinstance(entry, dict) and "class" not in entry:
                own_grid = {"automatic": False} if entry.get("grid") else {}
                merged[label] = defaults[label] | own_grid | entry if label in defaults else None
        return merged

    @model_validator(mode="after")
    def _roles_suit_aim(self) -> "Log":
        check_aim(self.aim, *self.axes)
        return self
