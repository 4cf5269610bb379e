"""Labels that come and go. A call is checked as a whole, in time linear in its labels."""

import logging
import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twosided.answers.question import checked_order
from twosided.core.descriptors import Value
from twosided.data.descriptors import rows_of
from twosided.errors import InputError
from twosided.live.catalogue import Planned
from twosided.live.facts.archiving import planned_archive
from twosided.live.facts.changes import planned_listing, record_changes
from twosided.live.label_lists import is_one_label, labels_in
from twosided.live.members import group_of, has_members
from twosided.live.policies import check_growth, takes_new_labels
from twosided.live.setup import Setup
from twosided.text.messages import joined, listing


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
    labels, side = _named(setup, side, given), setup.grid.stand_in(side)
    rows = _descriptors_of(setup, side, labels, descriptors)
    for label, row in rows.items():
        if setup.descriptors[side]["rows"].get(label, row) != row:
            raise InputError(f"the {side} {label!r} is there already, with other descriptors")
    planned = _arrivals(setup, side, labels, rows)
    after = _record(database, setup, [*planned, *_listings(setup, planned, given)])
    _warn_of_unlisted(after, side, planned)


def add_met(
    database: sqlite3.Connection, setup: Setup, side: str, labels: Sequence[str], descriptors: Any
) -> None:
    """Add those of a batch's labels that are new. A late reward brings no retired label back."""
    new = [label for label in labels if not setup.whole_grid.has(side, label)]
    if new and has_members(database, side):
        raise InputError(
            f"the labels of {side} are groups, and no group has {listing(new, 5)}. `assign` puts "
            "raw labels into groups, and `add` brings in a new group; nothing was recorded"
        )
    rows = _descriptors_of(setup, side, new, descriptors)
    _record(database, setup, _arrivals(setup, side, new, rows))


def retire(database: sqlite3.Connection, setup: Setup, side: str, given: object) -> None:
    labels, side = _named(setup, side, given), setup.grid.stand_in(side)
    for label in labels:
        setup.whole_grid.place(side, label)  # which refuses an unknown one
    _record(database, setup, _departures(setup, side, labels))


def sync(
    database: sqlite3.Connection, setup: Setup, side: str, given: object, descriptors: Any
) -> Synced:
    """The labels that the experiment has keep their descriptors, whatever the catalogue says."""
    if is_one_label(given):
        raise InputError(f"a catalogue is a list of labels, not {given!r}; nothing was changed")
    labels, side = _named(setup, side, given), setup.grid.stand_in(side)
    if not labels:
        raise InputError(
            f"the catalogue is empty, and would retire every {side}; nothing was changed"
        )
    _check_no_members(database, setup, side, labels)
    rows = _descriptors_of(setup, side, _undescribed(setup, side, labels), descriptors)
    listed = set(labels)
    dropped = [label for label in setup.catalogue.sides[side] if label not in listed]
    planned = [*_arrivals(setup, side, labels, rows), *_departures(setup, side, dropped)]
    after = _record(database, setup, [*planned, *_listings(setup, planned, given)])
    _warn_of_unlisted(after, side, planned)
    return Synced(*(_labels_of(planned, kind) for kind in ("add", "restore", "retire")))


def _check_no_members(
    database: sqlite3.Connection, setup: Setup, side: str, labels: Sequence[str]
) -> None:
    """A catalogue of raw labels would retire every group."""
    for label in labels if has_members(database, side) else ():
        if not setup.whole_grid.has(side, label) and (group := group_of(database, side, label)):
            raise InputError(
                f"the labels of {side} are groups, and {label!r} is a member of {group!r}. List "
                "the groups that are on offer; nothing was changed"
            )


def _named(setup: Setup, side: str, given: object) -> list[str]:
    """The labels as the experiment spells them. A table of pairs has them in both columns."""
    grid = setup.whole_grid
    grid.axis(side)  # which refuses an unknown one
    known = grid.sides[side]
    labels = labels_in(given, side, known)
    for other in setup.catalogue.sides_with(side):
        if other != side and other in getattr(given, "columns", ()):
            labels += labels_in(given, other, known)
    spelled = (known[grid.place(side, x)] if grid.has(side, x) else x for x in labels)
    return list(dict.fromkeys(spelled))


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
    retired, grid = setup.catalogue.retired[side], setup.whole_grid
    if new := [label for label in labels if not grid.has(side, label)]:
        check_growth(setup.policy)
    planned = list[Planned]()
    for kind, arriving in (("add", new), ("restore", [x for x in labels if x in retired])):
        fact: dict[str, Any] = {"side": side, "labels": arriving}
        if undescribed := _undescribed(setup, side, arriving):
            fact["descriptors"] = {label: descriptors[label] for label in undescribed}
        if arriving:
            planned.append((kind, fact))
    return planned


def _departures(setup: Setup, side: str, labels: Sequence[str]) -> list[Planned]:
    live = [label for label in labels if label not in setup.catalogue.retired[side]]
    return [("retire", {"side": side, "labels": live})] if live else []


def _listings(setup: Setup, planned: list[Planned], given: Any) -> list[Planned]:
    """Where only listed combinations exist, a table with a column for each side lists its rows."""
    sides = list(setup.grid.sides)
    if not (setup.only_listed and set(sides) <= set(getattr(given, "columns", ()))):
        return []
    grid = setup.catalogue.after(planned).whole_grid()
    arms = np.array([*map(grid.arm, given[sides].itertuples(index=False))], np.int64)
    listings = planned_listing(setup, grid.cells[arms])
    if grid.has_selfs(arms) and not setup.selfs:
        listings.append(("selfs", {"selfs": True}))
    return listings


def _warn_of_unlisted(setup: Setup, side: str, planned: list[Planned]) -> None:
    if not setup.only_listed:
        return
    grid, has_open = setup.grid, np.zeros(len(setup.grid.sides[side]), bool)
    places = np.unravel_index(np.flatnonzero(setup.open), grid.shape)
    for name in setup.catalogue.sides_with(side):
        has_open[places[grid.axis(name)]] = True
    if unlisted := [x for x in _labels_of(planned, "add") if not has_open[grid.place(side, x)]]:
        logging.getLogger("twosided").warning(
            "warning: this experiment keeps to listed combinations, and has none of %s yet. List "
            "each with `allow`, or give the labels as a table with the columns %s",
            listing(unlisted, 5),
            joined(list(grid.sides)),
        )


def _labels_of(planned: list[Planned], kind: str) -> list[str]:
    return [label for each, fact in planned if each == kind for label in fact["labels"]]


def _record(database: sqlite3.Connection, setup: Setup, planned: list[Planned]) -> Setup:
    """The caller's transaction undoes the changes if the order of a side refuses a new label."""
    # A policy that takes no new label has a grid that cannot grow, and a sample that must stay.
    if planned and takes_new_labels(setup.policy):
        planned = [*planned, *planned_archive(database, setup, setup.catalogue.after(planned))]
    after = record_changes(database, setup, planned)
    checked_order(after.whole_grid, after.ordered)
    return after
