"""Changes to what can be asked, and to the horizon. One that changes nothing is not recorded."""

import sqlite3
from collections.abc import Sequence
from typing import Any

from twosided.answers.question import check_outcomes, checked_descriptors, checked_order
from twosided.bandits.checks import whole
from twosided.core.grid import checked_control
from twosided.core.labels import text_of
from twosided.data.columns import kept_of
from twosided.data.descriptors import row_of
from twosided.data.reading.source import listed
from twosided.data.schema import Stated
from twosided.errors import InputError
from twosided.live import store
from twosided.live.facts.log import head_of, standing
from twosided.live.policies import check_growth
from twosided.live.setup import Setup
from twosided.model.family import check_fit, checked_kind
from twosided.text.messages import listing


def add(
    database: sqlite3.Connection, setup: Setup, side: str, label: object, descriptors: Any
) -> None:
    side = setup.grid.stand_in(side)
    new, like = not setup.grid.has(side, label), setup.descriptors.get(side)
    fact: dict[str, Any] = {"side": side, "label": text_of(side, label)}
    if descriptors is not None and not like:
        raise InputError(f"no other {side} has descriptors, so those of one would tell nothing")
    if like and descriptors is not None:
        fact["descriptors"] = row = row_of(descriptors, side, fact["label"], like)
        if not new and row != like["rows"][_name(setup, side, label)]:
            raise InputError(f"the {side} {label!r} is there already, with other descriptors")
    elif like and new:
        raise InputError(
            f"each {side} has descriptors, so {label!r} needs its own: "
            f"{listing(like['columns'], 10)}. What is not known may be empty"
        )
    if new:
        check_growth(setup.policy)
        checked_order(setup.changed([(0, "add", fact)]).grid, setup.ordered)
        _record(database, setup, "add", **fact)
    elif (side, name := _name(setup, side, label)) in setup.retired:
        _record(database, setup, "restore", side=side, label=name)


def retire(database: sqlite3.Connection, setup: Setup, side: str, label: object) -> None:
    side = setup.grid.stand_in(side)
    if (side, name := _name(setup, side, label)) not in setup.retired:
        _record(database, setup, "retire", side=side, label=name)


def forbid(database: sqlite3.Connection, setup: Setup, labels: Sequence[object]) -> None:
    if (cell := setup.grid.cell(labels)) not in setup.forbidden | setup.absent:
        _record(database, setup, "forbid", cell=cell)


def allow(database: sqlite3.Connection, setup: Setup, labels: Sequence[object]) -> None:
    if (cell := setup.grid.cell(labels)) in setup.absent:
        raise InputError(f"the combination {tuple(labels)} does not exist in this experiment")
    if setup.grid.has_selfs(setup.grid.arms[[cell]]):
        open_selfs(database, setup)
    if cell in setup.forbidden:
        _record(database, setup, "allow", cell=cell)
    if setup.failures.get(cell):
        _record(database, setup, "recover", cell=cell)


def open_selfs(database: sqlite3.Connection, setup: Setup) -> None:
    if not setup.selfs:
        store.add_change(database, "selfs", {"selfs": True})


def extend(database: sqlite3.Connection, setup: Setup, horizon: int) -> None:
    if whole("horizon", horizon) < setup.horizon:
        raise InputError(
            f"{setup.horizon} pulls are planned already. Give the new total, not {horizon} more"
        )
    if horizon > setup.horizon:
        _record(database, setup, "extend", horizon=int(horizon))


def restate(database: sqlite3.Connection, setup: Setup, stated: Stated) -> None:
    """The settings that come with a table. They hold for all rewards, the earlier ones too."""
    if stated.get("control"):
        _state_control(database, setup, stated["control"])
    if stated.get("kind"):
        _state_kind(database, setup, stated["kind"])
    if stated.get("descriptors") or stated.get("ordered"):
        _describe(database, setup, stated.get("descriptors"), listed(stated.get("ordered", ())))
    if (kept := setup.kept | kept_of(stated)) != setup.kept:
        check_outcomes(setup.outcomes, kept_of(stated), setup.measure)
        store.add_change(database, "rows", {"kept": kept})


def _state_kind(database: sqlite3.Connection, setup: Setup, kind: str) -> None:
    if checked_kind(kind) != setup.kind:
        rewards = standing(database, setup, head_of(database), asks=False)
        check_fit(kind, rewards.totals, rewards.sizes)
        store.add_change(database, "kind", {"kind": kind})


def _state_control(database: sqlite3.Connection, setup: Setup, control: object) -> None:
    labels = checked_control(setup.grid, control, [*setup.given, *setup.averaged])
    if labels != setup.control:
        store.add_change(database, "control", {"control": labels})


def _describe(
    database: sqlite3.Connection, setup: Setup, descriptors: object, ordered: Sequence[str]
) -> None:
    """In addition to what is known of the other sides."""
    fact = {
        "descriptors": setup.descriptors | checked_descriptors(setup.grid, descriptors),
        "ordered": checked_order(setup.grid, [*setup.ordered, *ordered]),
    }
    if fact != {"descriptors": setup.descriptors, "ordered": setup.ordered}:
        store.add_change(database, "describe", fact)


def _name(setup: Setup, side: str, label: object) -> str:
    place = setup.grid.place(side, label)
    return setup.grid.sides[side][place]


def _record(database: sqlite3.Connection, setup: Setup, kind: str, **fact: Any) -> None:
    if not setup.changed([(0, kind, fact)]).open.any():
        raise InputError("that would leave no combination to try; nothing was changed")
    store.add_change(database, kind, fact)
