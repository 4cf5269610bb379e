"""The bodies of requests and responses, from which FastAPI makes the OpenAPI description."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from twosided.live.batch import checked_ticket

MOST_REWARDS = 10_000  # in one request, since choices wait while they are recorded


def _checked_by_the_experiment(description: str, *forms: dict[str, Any]) -> Any:
    """A field whose faults the experiment can name better than a schema can."""
    schema: dict[str, Any] = {"anyOf": [*forms, {"type": "null"}]}
    return Field(None, description=description, json_schema_extra=schema)


_LABEL = {"type": ["string", "number", "boolean"]}
_LABELS = {"type": "array", "items": _LABEL}


class ChooseRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    unit: Any = _checked_by_the_experiment(
        "Who the choice is for, such as a user. A unit keeps its choice while that is on offer.",
        _LABEL,
    )
    given: Any = _checked_by_the_experiment(
        "The label of each given side. An unknown or missing one gets the pooled shares.",
        {"type": "object", "additionalProperties": {"anyOf": [_LABEL, {"type": "null"}]}},
    )
    among: Any = _checked_by_the_experiment(
        "The candidates: labels of the chosen side, a list of labels by side, or whole options.",
        _LABELS,
        {"type": "object", "additionalProperties": _LABELS},
        {"type": "array", "items": _LABELS},
    )


class Choice(BaseModel):
    labels: dict[str, str] = Field(description="The label of each side.")
    ticket: int = Field(description="The number under which the reward is told.")
    probability: float = Field(description="The chance with which the choice was drawn.")


class TicketReward(BaseModel):
    model_config = ConfigDict(extra="forbid")

    ticket: Annotated[int, BeforeValidator(checked_ticket)]
    reward: Annotated[float, Field(allow_inf_nan=False)]


ONE, MANY = "one", "many"
Rewards = Annotated[
    Annotated[TicketReward, Tag(ONE)]
    | Annotated[list[TicketReward], Field(max_length=MOST_REWARDS, fail_fast=True), Tag(MANY)],
    Discriminator(lambda body: MANY if isinstance(body, list) else ONE),
]


class Receipt(BaseModel):
    recorded: int = Field(description="The number of rewards that are new.")
    repeated: int = Field(description="The number that were told before, and count once.")
    late: int = Field(
        description="The number of new ones that missed their window, and count as 0."
    )


class FlagRequest(BaseModel):
    context: dict[str, Any] | None = Field(
        None,
        description="`targetingKey` is the unit. The given sides and `among` are read from the "
        "other fields, and the rest are ignored.",
    )


class FlagMetadata(BaseModel):
    ticket: int
    probability: float


class FlagValue(BaseModel):
    key: str
    value: str
    variant: str
    reason: Literal["SPLIT"]
    metadata: FlagMetadata


class FlagError(BaseModel):
    key: str
    errorCode: str
    errorDetails: str


class Health(BaseModel):
    status: Literal["ok", "degraded"] = Field(description="It is degraded if the last fit failed.")
    fit_age: float | None = Field(description="Seconds since the fit whose shares are served.")
    error: str | None = Field(description="Why the last fit failed.")


class Error(BaseModel):
    detail: str
