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
    if not module.startswith("twosided.") and str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        found = getattr(import_module(module), name)
    except Exception as error:  # the user's module may raise anything
        raise InputError(f"cannot load {reference}: {type(error).__name__}: {error}") from error
    if not isinstance(found, type):
        raise InputError(f"{reference} is not a class")
    return found


def build_policy(reference: str, params: dict[str, Any]) -> Policy:
    found = load_class(reference)
    return found(**params) if issubclass(found, Policy) else Custom(partial(found, **params))
