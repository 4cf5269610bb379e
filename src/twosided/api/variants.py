"""The policies that `compare` is given under one name, among which it tunes.

A user may list several policies under one name, such as one class with different arguments. Each of
them is a *variant*, and the best on the tuning trials is reported under that name.
"""

from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any, NamedTuple

from twosided.bandits.custom import Custom, as_policy, class_name
from twosided.bandits.protocol import Policy
from twosided.bandits.unfolded import Unfolded
from twosided.errors import InputError
from twosided.figures.printing import setting_of


class Variant(NamedTuple):
    """One of the policies that share a name, with what sets it apart from the others."""

    policy: Policy
    kind: str  # the name of its class
    arguments: dict[str, Any]  # its values of the arguments that any policy of its list changes
    setting: str  # those arguments as text, with the class if the list has several


def variants_of(label: str, entry: Any) -> list[Variant]:
    """Describe the policy, or each of the list of policies, that the user gave under this label."""
    entries = entry if isinstance(entry, list | tuple) else [entry]
    if not (policies := [*map(as_policy, entries)]):
        raise InputError(f"the list of policies under {label} is empty")
    unwrapped_policies = [as_policy(p.policy) if isinstance(p, Unfolded) else p for p in policies]
    changed_keys = {
        key for policy in unwrapped_policies for key in _arguments(policy, changed_only=True)
    }
    is_one_class = len({*map(class_name, unwrapped_policies)}) == 1
    variants = []
    for policy, unwrapped in zip(policies, unwrapped_policies, strict=True):
        arguments = {
            key: value for key, value in _arguments(unwrapped).items() if key in changed_keys
        }
        kind, setting = class_name(unwrapped), setting_of(arguments, {})
        variants.append(
            Variant(policy, kind, arguments, setting if is_one_class else f"{kind}({setting})")
        )
    return variants


def _arguments(policy: Policy, changed_only: bool = False) -> dict[str, Any]:
    """Return a policy's arguments or, with `changed_only`, those that are not the defaults."""
    if isinstance(policy, Custom):
        return dict(policy.factory.keywords) if isinstance(policy.factory, partial) else {}
    if not is_dataclass(policy):
        return {}
    values = ((field, getattr(policy, field.name)) for field in fields(policy))
    return {f.name: x for f, x in values if not changed_only or repr(x) != repr(f.default)}
