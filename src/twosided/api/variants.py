"""The policies that `compare` is given under one name, among which it tunes."""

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


def variants_of(label: str, given: Any) -> list[Variant]:
    """Describe the policy, or each of the list of policies, that is `given` under this label."""
    listed = given if isinstance(given, list | tuple) else [given]
    if not (policies := [*map(as_policy, listed)]):
        raise InputError(f"the list of policies under {label} is empty")
    inner = [as_policy(p.policy) if isinstance(p, Unfolded) else p for p in policies]
    changed = {key for policy in inner for key in _arguments(policy, changed_only=True)}
    one_class = len({*map(class_name, inner)}) == 1
    variants = []
    for policy, bare in zip(policies, inner, strict=True):
        arguments = {key: value for key, value in _arguments(bare).items() if key in changed}
        kind, setting = class_name(bare), setting_of(arguments, {})
        variants.append(
            Variant(policy, kind, arguments, setting if one_class else f"{kind}({setting})")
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
