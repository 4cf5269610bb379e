"""Labels that come and go. A call is checked as a whole, in time linear in its labels."""

import logging
import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

from twosided.answers.question import checked_order
from twosided.core.descriptors import Value
from twosided.data.descriptors import rows_of
from twosided.errors import InputError
from twosided.live.facts.changes import Planned, record_changes
from twosided.live.label_lists import is_one_label, labels_in
from twosided.live.policies import check_growth
from twosided.live.setup import Setup
from twosided.text.messages import listing


class Synced(NamedTuple):
    """The labels that `Experiment.sync` changed.

    Attributes
    ----------
    added : list of str
        The labels that the experiment did not have.
    restored : list of str
        The retired labels that the catalogue lists again.
    retired : list of str
        The labels that the catalogue no longer lists.
    """

    added: list[str]
    restored: list[str]
    retired: list[str]


def add(
    database: sqlite3.Connection, setup: Setup, side: str, given: object, descriptors: Any
) -> None:
    side, labels = _named(setup, side, given)
    rows = _descriptors_of(setup, side, labels, descriptors)
    for label, row in rows.items():
        if setup.descriptors[side]["rows"].get(label, row) != row:
            raise InputError(f"the {side} {label!r} is there already, with other descriptors")
    _record(database, setup, _arrivals(setup, side, labels, rows))


def retire(database: sqlite3.Connection, setup: Setup, side: str, given: object) -> None:
    side, labels = _named(setup, side, given)
    for label in labels:
        setup.grid.place(side, label)  # which refuses an unknown one
    _record(database, setup, _departures(setup, side, labels))


def sync(
    database: sqlite3.Connection, setup: Setup, side: str, given: object, descriptors: Any
) -> Synced:
    """The labels that the experiment has keep their descriptors, whatever the catalogue says."""
    if is_one_label(given):
        raise InputError(f"a catalogue is a list of labels, not {given!r}; nothing was changed")
    side, labels = _named(setup, side, given)
    if not labels:
        raise InputError(
            f"the catalogue is empty, and would retire every {side}; nothing was changed"
        )
    rows = _descriptors_of(setup, side, _undescribed(setup, side, labels), descriptors)
    listed = set(labels)
    dropped = [label for label in setup.grid.sides[side] if label not in listed]
    planned = [*_arrivals(setup, side, labels, rows), *_departures(setup, side, dropped)]
    _record(database, setup, planned)
    return Synced(
        added=[fact["label"] for kind, fact in planned if kind == "add"],
        restored=[fact["label"] for kind, fact in planned if kind == "restore"],
        retired=[fact["label"] for kind, fact in planned if kind == "retire"],
    )


def _named(setup: Setup, side: str, given: object) -> tuple[str, list[str]]:
    """The side under which the facts are kept, and the labels as the experiment spells them."""
    grid = setup.grid
    grid.axis(side)  # which refuses an unknown one
    known = grid.sides[side]
    spelled = (
        known[grid.place(side, label)] if grid.has(side, label) else label
        for label in labels_in(given, side, known)
    )
    return grid.stand_in(side), list(dict.fromkeys(spelled))


def _undescribed(setup: Setup, side: str, labels: Sequence[str]) -> list[str]:
    """On a side that has descriptors, those of the labels that have none yet."""
    if side not in setup.descriptors:
        return []
    return [label for label in labels if label not in setup.descriptors[side]["rows"]]


def _descriptors_of(
    setup: Setup, side: str, labels: Sequence[str], descriptors: Any
) -> dict[str, list[Value]]:
    described = setup.descriptors.get(side)
    if descriptors is None:
        if described and (lacking := _undescribed(setup, side, labels)):
            needs = "needs its own" if len(lacking) == 1 else "need their own"
            raise InputError(
                f"each {side} has descriptors, so {listing(lacking, 5)} {needs}: "
                f"{listing(described['columns'], 10)}. What is not known may be empty"
            )
        return {}
    if not described:
        raise InputError(f"no other {side} has descriptors, so those of one would tell nothing")
    if not labels:
        return {}
    found = rows_of(descriptors, side, labels, described)
    for note in found["notes"]:
        logging.getLogger("twosided").warning("warning: %s", note)
    return found["rows"]


def _arrivals(
    setup: Setup, side: str, labels: Sequence[str], descriptors: dict[str, list[Value]]
) -> list[Planned]:
    planned = list[Planned]()
    for label in labels:
        fact: dict[str, Any] = {"side": side, "label": label}
        if (side, label) in setup.retired:
            planned.append(("restore", fact))
        elif not setup.grid.has(side, label):
            check_growth(setup.policy)
            if label in descriptors:
                fact["descriptors"] = descriptors[label]
            planned.append(("add", fact))
    return planned


def _departures(setup: Setup, side: str, labels: Sequence[str]) -> list[Planned]:
    live = (label for label in labels if (side, label) not in setup.retired)
    return [("retire", {"side": side, "label": label}) for label in live]


def _record(database: sqlite3.Connection, setup: Setup, planned: list[Planned]) -> None:
    """The caller's transaction undoes the changes if the order of a side refuses a new label."""
    after = record_changes(database, setup, planned)
    checked_order(after.grid, after.ordered)
