"""Checks a config before any job runs, and words the first fault as one message."""

from copy import deepcopy
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import ValidationError

from twosided.data.schema import Section
from twosided.errors import InputError
from twosided.text.messages import speaking
from twosided.workflow.settings.config import Config


def checked(config: dict[str, Any]) -> Config:
    """Return the validated config, or raise an InputError that names the key of its first fault."""
    try:
        with speaking("config"):
            return Config.model_validate(config)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = ".".join(str(part) for part in fault["loc"] if "[" not in str(part))
    if fault["type"] == "extra_forbidden":
        close = get_close_matches(str(fault["loc"][-1]), _keys_at(fault["loc"][:-1]), n=1)
        problem = "unknown key" + (f" (did you mean '{close[0]}'?)" if close else "")
    elif fault["type"] == "missing":
        problem = "this key is required"
    elif fault["type"] == "value_error":
        problem = fault["msg"].removeprefix("Value error, ")
    else:
        problem = f"{fault['msg']}, but found {fault['input']!r:.80}"
    where = f"config key {key}" if key else "config"
    raise InputError(f"{where}: {problem}. config/README.md lists every key.")


def with_users_rivals(config: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the config with a user's policy in place of any added rival whose label it has.

    Snakemake merges the user's `overrides` into the default config key by key. The rivals that we
    add to the paper's studies are the entries with `beside`. If the user's entry under such a label
    states a class, it is taken whole instead, since the rival's grid would not suit another class.
    """
    config = deepcopy(config)
    for study in ("synthetic", "contextual", "suite", "fresh_suite"):
        stated = overrides.get(study)
        policies = stated.get("policies") if isinstance(stated, dict) else None
        for label, entry in policies.items() if isinstance(policies, dict) else ():
            if isinstance(entry, dict) and "class" in entry:
                merged = config[study]["policies"]
                merged[label] = entry if "beside" in merged[label] else merged[label]
    return config


def _keys_at(place: tuple[str | int, ...]) -> list[str]:
    """Return the keys of the config's section at a path, to suggest one for a misspelt key.

    The parts of the path that are users' names or positions in a list do not change the section.
    """
    sections: list[type[Section]] = [Config]
    for part in place:
        fields = [field for section in sections if (field := _fields(section).get(str(part)))]
        sections = [
            found for field in fields for found in _sections_in(field.annotation)
        ] or sections
    return [key for section in sections for key in _fields(section)]


def _fields(section: type[Section]) -> dict[str, Any]:
    return {field.alias or name: field for name, field in section.model_fields.items()}


def _sections_in(annotation: Any) -> list[type[Section]]:
    """Return the sections that a type annotation mentions, at any depth."""
    if arguments := get_args(annotation):
        return [section for argument in arguments for section in _sections_in(argument)]
    return [annotation] if isinstance(annotation, type) and issubclass(annotation, Section) else []
