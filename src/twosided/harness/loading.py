"""Imports the classes and functions that a config names, and builds policies from its entries.

An *entry* is the part of a config that describes one policy. A *reference* is a text of the form
`module:name`. LRB is the Low-Rank Bandit of `bandits/paper/lrb.py`.
"""

import sys
from collections.abc import Callable, Mapping
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from twosided.bandits.custom import Custom
from twosided.bandits.protocol import Policy
from twosided.bandits.unfolded import Unfolded
from twosided.errors import InputError


def load_class(reference: str) -> type:
    """Import the class that `module:Class` names, or raise `InputError`."""
    if not isinstance(loaded := _load(reference), type):
        raise InputError(f"{reference} is not a class")
    return loaded


def load_function(reference: str) -> Callable[..., Any]:
    """Import the function that `module:function` names, or raise `InputError`."""
    if ":" not in reference or not callable(loaded := _load(reference)):
        raise InputError(f"{reference} must name a function, as in module:function")
    return loaded


@cache
def _load(reference: str) -> Any:
    """Import `module:name`, looking in the working directory first."""
    module, _, name = reference.partition(":")
    if module.partition(".")[0] != "twosided" and str(Path.cwd()) not in sys.path:
        sys.path.insert(0, str(Path.cwd()))
    try:
        return getattr(import_module(module), name)
    except Exception as error:  # the user's module may raise anything
        raise InputError(f"cannot load {reference}: {type(error).__name__}: {error}") from error


def current_class_path(reference: str) -> str:
    """Return the current `module:Class` of a built-in policy.

    `reference` is the policy's name, such as "LRB", or its path in any release. The path of a
    user's class is returned as it is.
    """
    if ":" in reference and not reference.startswith("twosided."):
        return reference
    if ":" not in reference and reference not in _policies([reference]):
        names = ", ".join(_policies(import_module("twosided").__all__))
        raise InputError(f"{reference!r} is neither module:Class nor one of {names}")
    policy_class = load_class(reference if ":" in reference else f"twosided:{reference}")
    return f"{policy_class.__module__}:{policy_class.__name__}"


def _policies(names: list[str]) -> list[str]:
    """Return those of the package's public names that a config may give as a policy's class."""
    public_objects = ((name, getattr(import_module("twosided"), name, None)) for name in names)
    classes = ((name, kind) for name, kind in public_objects if isinstance(kind, type))
    return [name for name, kind in classes if issubclass(kind, Policy) and kind is not Unfolded]


def build_policy(entry: Mapping[str, Any], params: dict[str, Any]) -> Policy:
    """Build the policy of a config's entry, with `params` as the arguments of its class.

    A plain class is wrapped in `Custom`. LRB's estimator and second phase are loaded in their turn,
    if the config names them.
    """
    policy_class = load_class(entry["class"])
    if not issubclass(policy_class, Policy):
        policy: Policy = Custom(partial(policy_class, **params))
    elif entry["class"].endswith(".lrb:LRB"):
        loaded_params: dict[str, Any] = {}
        if isinstance(estimator := params.get("estimator"), str):
            loaded_params["estimator"] = load_function(estimator)
        if isinstance(second_phase := params.get("second_phase"), dict):
            loaded_params["second_phase"] = build_policy(second_phase, second_phase["params"])
        policy = policy_class(**params | loaded_params)
    else:
        policy = policy_class(**params)
    return Unfolded(policy) if entry.get("unfold") else policy
