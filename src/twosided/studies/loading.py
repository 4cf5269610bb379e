"""From `module:Class` and its parameters to a policy."""

import sys
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from twosided.bandits.custom import Custom
from twosided.bandits.protocol import Policy
from twosided.errors import InputError


@cache
def load_class(reference: str) -> type:
    """Import `module:Class`, looking in the working directory first."""
    module, _, name = reference.partition(":")
    if module.partition(".")[0] != "twosided" and str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        found = getattr(import_module(module), name)
    except Exception as error:  # the user's module may raise anything
        raise InputError(f"cannot load {reference}: {type(error).__name__}: {error}") from error
    if not isinstance(found, type):
        raise InputError(f"{reference} is not a class")
    return found


def own_path(reference: str) -> str:
    """The `module:Class` that one of our policies has now, from its name or a path of any release.

    That of a user's class stays as it is.
    """
    if ":" in reference and not reference.startswith("twosided."):
        return reference
    if ":" not in reference and reference not in _policies([reference]):
        names = ", ".join(_policies(import_module("twosided").__all__))
        raise InputError(f"{reference!r} is neither module:Class nor one of {names}")
    found = load_class(reference if ":" in reference else f"twosided:{reference}")
    return f"{found.__module__}:{found.__name__}"


def _policies(names: list[str]) -> list[str]:
    found = ((name, getattr(import_module("twosided"), name, None)) for name in names)
    return [name for name, own in found if isinstance(own, type) and issubclass(own, Policy)]


def build_policy(reference: str, params: dict[str, Any]) -> Policy:
    found = load_class(reference)
    return found(**params) if issubclass(found, Policy) else Custom(partial(found, **params))
