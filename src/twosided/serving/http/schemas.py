"""The bodies of requests and responses, from which FastAPI makes the OpenAPI description.

The descriptions are shown to the API's users one field at a time, so each defines its terms.
"""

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
        "Whom the choice is for, such as a user's id. The same unit gets the same choice again, "
        "for as long as the experiment still offers that choice and `among` allows it.",
        _LABEL,
    )
    given: Any = _checked_by_the_experiment(
        "The label of each given side. A side is a factor of the experiment, and a given side is "
        'one that you observe and do not choose, as in {"country": "FR"}. If a label is unknown or '
        "missing, the choice is drawn with probabilities that are averaged over that side's "
        "labels, weighted by their traffic.",
        {"type": "object", "additionalProperties": {"anyOf": [_LABEL, {"type": "null"}]}},
    )
    among: Any = _checked_by_the_experiment(
        "Limits the choice to some candidates, in one of three forms. If one side (factor) is "
        'chosen, a list of its labels: ["hat", "cap"]. Or the allowed labels by side: '
        '{"item": ["hat", "cap"]}. Or a list of whole options, each with a label for every chosen '
        'side: [["hat", "red"], ["cap", "blue"]].',
        _LABELS,
        {"type": "object", "additionalProperties": _LABELS},
        {"type": "array", "items": _LABELS},
    )


class Choice(BaseModel):
    labels: dict[str, str] = Field(
        description="The label of each side (factor), by the side's name."
    )
    ticket: int = Field(
        description="The number that identifies this choice. Send it back with the reward."
    )
    probability: float = Field(description="The chance with which the choice was drawn.")


class TicketReward(BaseModel):
    """The reward of one choice, with the ticket that came with that choice."""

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
    repeated: int = Field(
        description="The number of rewards that had been sent before. They count only once."
    )
    late: int = Field(
        description="The number of new rewards that count as 0, because they came after the "
        "experiment's window, which is the time that a reward may take after its choice."
    )


class FlagRequest(BaseModel):
    """A request to evaluate a flag, in OpenFeature's remote evaluation protocol (OFREP)."""

    context: dict[str, Any] | None = Field(
        None,
        description="OpenFeature's evaluation context. `targetingKey` says whom the choice is for, "
        "such as a user. A field that is named after a given side (a factor that you observe and "
        "do not choose) has that side's label, and `among` limits the candidates. Other fields are "
        "ignored.",
    )


class FlagMetadata(BaseModel):
    """The OpenFeature flag's ticket, to send back with the reward, and the chance of its draw."""

    ticket: int
    probability: float


class FlagValue(BaseModel):
    """An evaluated OpenFeature flag. Both `value` and `variant` are the chosen label."""

    key: str
    value: str
    variant: str
    reason: Literal["SPLIT"]
    metadata: FlagMetadata


class FlagError(BaseModel):
    """OpenFeature's answer for a flag that could not be evaluated."""

    key: str
    errorCode: str
    errorDetails: str


class Health(BaseModel):
    status: Literal["ok", "degraded"] = Field(description="It is degraded if the last fit failed.")
    fit_age: float | None = Field(
        description="Seconds since the model fit from which the choices are now drawn."
    )
    error: str | None = Field(description="Why the last fit failed.")


class Error(BaseModel):
    detail: str
