"""The config of a log study, which tunes policies on historical events and tests on the rest.

A *log* is a table of past events, such as impressions and their clicks. `world` says whether
simulations take the cells' means as they are ("raw"), or shrunk toward an additive fit. g(h) is the
number of cells within h of the best, and ψ is how far the best cell of a random submatrix falls
short of the best of all.
"""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator, model_validator

from twosided.bandits.roles import check_aim
from twosided.data.schema import Section
from twosided.workflow.settings.entries import Count, Entry, Label, Span, Trials
from twosided.workflow.settings.log_policies import BASELINES, LOG_POLICIES, suited
from twosided.workflow.settings.problems import Horizons, Pull
from twosided.workflow.settings.question import LogQuestion
from twosided.workflow.settings.studies import (
    PolicyStudy,
)


class HistoryFit(Section):
    """How the paper's g(h) and ψ are fitted to the historical cells, to derive LRB's parameters."""

    trials: Trials | None = None
    zeta_range: Span = (0.1, 0.3)
    theta: Annotated[float, Field(gt=0)] = 1.0


class LogStudy(PolicyStudy, Pull, LogQuestion):
    """The study of one log: an entry under `logs`."""

    world: Literal["raw", "shrunk"] = "raw"
    baselines: list[Label] = BASELINES
    policies: dict[Label, Entry | None] = Field(default={}, validate_default=True)
    horizons: Horizons | None = None
    fit: HistoryFit = HistoryFit()
    unit: str = "reward"
    if_absent: str | None = None
    simulated: bool = False
    simulated_impressions: Count | None = None

    @property
    def is_simulated(self) -> bool:
        return self.simulated or bool(self.simulated_impressions)

    @field_validator("policies", mode="before")
    @classmethod
    def _with_defaults(cls, stated: Any, info: ValidationInfo) -> Any:
        """Merge the user's policies into the default ones that suit the log's question.

        An entry that has a default policy's label and no `class` changes that policy. It is dropped
        if that policy cannot run in this study.
        """
        earlier_fields = info.data
        if not isinstance(stated, dict) or not {"data", "aim", "given", "averaged"} <= set(
            earlier_fields
        ):
            return stated
        roles = bool(earlier_fields["given"]), bool(earlier_fields["averaged"])
        defaults = suited(
            earlier_fields["aim"],
            *roles,
            earlier_fields["data"].divisible,
            len(earlier_fields["data"].all_sides) == 1,
        )
        merged = defaults | stated
        for label, entry in stated.items():
            if label in LOG_POLICIES and isinstance(entry, dict) and "class" not in entry:
                not_automatic = {"automatic": False} if entry.get("grid") else {}
                merged[label] = (
                    defaults[label] | not_automatic | entry if label in defaults else None
                )
        return merged

    @model_validator(mode="after")
    def _roles_suit_aim(self) -> "LogStudy":
        check_aim(self.aim, *self.axes)
        return self
