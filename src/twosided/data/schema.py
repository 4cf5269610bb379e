"""The base of all settings, whether they come as flags, as arguments or from a config.

A *setting* is one option that the user can give, such as `count`. It is declared once, as a field
of a `Section`, and the flag, the Python argument and the config key all come from that field.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from twosided.errors import InputError
from twosided.text.messages import named

Model = TypeVar("Model", bound=BaseModel)
Stated = Mapping[str, Any]  # the settings that a user gave, by key and not yet checked


@dataclass(frozen=True)
class Flag:
    """An annotation that makes a field a command-line flag too.

    `takes` is the type of the flag's value. For a list or a dict the flag is repeated, and a tuple
    is given with commas between its entries. The help of a dict must start with its form and a
    comma, as in "SIDE=FILE, ...", since errors quote that part.
    """

    help: str
    takes: Any = str
    panel: str | None = None  # the title of the panel of `--help` that lists the flag


class Section(BaseModel):
    """An immutable group of settings, which refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def stated(self, *keys: str) -> str:
        """Return the names of those settings among `keys` that are set, as text for a message."""
        return named(*(key for key in keys if getattr(self, key)))


def validated(model: type[Model], values: Any) -> Model:
    """Validate flags or arguments, and raise an InputError that names the first faulty setting."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        # "events" and "split" are sections of a config, which flags and arguments do not have.
        keys = [
            key for key in fault["loc"] if isinstance(key, str) and key not in ("events", "split")
        ]
        problem = fault["msg"].removeprefix("Value error, ")
        problem = "there is no such setting" if fault["type"] == "extra_forbidden" else problem
        raise InputError(f"{named(keys[0]).strip('`')}: {problem}" if keys else problem) from None
