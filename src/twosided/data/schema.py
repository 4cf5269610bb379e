"""The base of every config section."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from twosided.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    """Refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def validated(model: type[Model], values: Any) -> Model:
    """Validate what options or arguments gave, and word a fault as that of the one at fault."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        keys = [key for key in fault["loc"] if isinstance(key, str) and key.isidentifier()]
        problem = fault["msg"].removeprefix("Value error, ")
        problem = "there is no such setting" if fault["type"] == "extra_forbidden" else problem
        raise InputError(f"{keys[-1].replace('_', ' ')}: {problem}" if keys else problem) from None
