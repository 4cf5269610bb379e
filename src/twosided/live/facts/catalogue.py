"""Adds, retires and restores labels.

Each call first plans its changes, and then checks and records them as a whole, in a time that is
linear in the number of its labels. The argument `user_labels` has the labels as the user gave them.

A *side* is one factor of the experiment, such as the item, and its *labels* are its levels. A
*retired* label is no longer handed out, and the others are *live*. A label's *descriptors* are its
features, such as a price. In a side of *groups*, each label stands for many raw labels, its
*members*. A *pair* is two sides that share their labels.
"""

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

    Examples
    --------
    >>> import tempfile, twosided as ts
    >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
    >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
    >>> shop.sync("item", ["cap", "fez"]).added
    ['fez']"""

    added: list[str]
    restored: list[str]
    retired: list[str]


def add(
    database: sqlite3.Connection, setup: Setup, side: str, user_labels: object, descriptors: Any
) -> None:
    """Add the labels that are new, and restore those that are retired."""
    labels, side = _spelled_labels(setup, side, user_labels), setup.grid.stand_in(side)
    rows = _descriptors_of(setup, side, labels, descriptors)
    for label, row in rows.items():
        if setup.descriptors[side]["rows"].get(label, row) != row:
            raise InputError(f"the {side} {label!r} is there already, with other descriptors")
    planned_changes = _planned_additions(setup, side, labels, rows)
    new_setup = _record(
        database, setup, [*planned_changes, *_planned_listings(setup, planned_changes, user_labels)]
    )
    _warn_of_unlisted(new_setup, side, planned_changes)


def add_met(
    database: sqlite3.Connection, setup: Setup, side: str, labels: Sequence[str], descriptors: Any
) -> None:
    """Add the new labels that a batch of rewards has. A late reward restores no retired label."""
    new_labels = [label for label in labels if not setup.whole_grid.has(side, label)]
    if new_labels and has_members(database, side):
        raise InputError(
            f"the labels of {side} are groups, and no group has {listing(new_labels, 5)}. `assign` "
            "puts raw labels into groups, and `add` brings in a new group; nothing was recorded"
        )
    rows = _descriptors_of(setup, side, new_labels, descriptors)
    _record(database, setup, _planned_additions(setup, side, new_labels, rows))


def retire(database: sqlite3.Connection, setup: Setup, side: str, user_labels: object) -> None:
    labels, side = _spelled_labels(setup, side, user_labels), setup.grid.stand_in(side)
    for label in labels:
        setup.whole_grid.place(side, label)  # which refuses an unknown one
    _record(database, setup, _planned_retirements(setup, side, labels))


def sync(
    database: sqlite3.Connection, setup: Setup, side: str, user_labels: object, descriptors: Any
) -> Synced:
    """Make the given labels the side's only live ones.

    The labels that the experiment has already keep their descriptors, whatever `descriptors` says.
    """
    if is_one_label(user_labels):
        raise InputError(
            f"a catalogue is a list of labels, not {user_labels!r}; nothing was changed"
        )
    labels, side = _spelled_labels(setup, side, user_labels), setup.grid.stand_in(side)
    if not labels:
        raise InputError(
            f"the catalogue is empty, and would retire every {side}; nothing was changed"
        )
    _check_no_members(database, setup, side, labels)
    rows = _descriptors_of(setup, side, _undescribed(setup, side, labels), descriptors)
    listed_labels = set(labels)
    dropped_labels = [label for label in setup.catalogue.sides[side] if label not in listed_labels]
    planned_changes = [
        *_planned_additions(setup, side, labels, rows),
        *_planned_retirements(setup, side, dropped_labels),
    ]
    new_setup = _record(
        database, setup, [*planned_changes, *_planned_listings(setup, planned_changes, user_labels)]
    )
    _warn_of_unlisted(new_setup, side, planned_changes)
    return Synced(*(_labels_of(planned_changes, kind) for kind in ("add", "restore", "retire")))


def _check_no_members(
    database: sqlite3.Connection, setup: Setup, side: str, labels: Sequence[str]
) -> None:
    """Refuse a list of raw labels for a side of groups, since it would retire every group."""
    for label in labels if has_members(database, side) else ():
        if not setup.whole_grid.has(side, label) and (group := group_of(database, side, label)):
            raise InputError(
                f"the labels of {side} are groups, and {label!r} is a member of {group!r}. List "
                "the groups that are on offer; nothing was changed"
            )


def _spelled_labels(setup: Setup, side: str, user_labels: object) -> list[str]:
    """Return the given labels, each once and as the experiment spells it.

    For a side of a pair, a table gives the labels in the columns of both sides.
    """
    grid = setup.whole_grid
    grid.axis(side)  # which refuses an unknown one
    known_labels = grid.sides[side]
    labels = labels_in(user_labels, side, known_labels)
    for other in setup.catalogue.sides_with(side):
        if other != side and other in getattr(user_labels, "columns", ()):
            labels += labels_in(user_labels, other, known_labels)
    spelled = (known_labels[grid.place(side, x)] if grid.has(side, x) else x for x in labels)
    return list(dict.fromkeys(spelled))


def _undescribed(setup: Setup, side: str, labels: Sequence[str]) -> list[str]:
    """Return those of the labels that lack descriptors, if the side has descriptors at all."""
    if side not in setup.descriptors:
        return []
    return [label for label in labels if label not in setup.descriptors[side]["rows"]]


def _descriptors_of(
    setup: Setup, side: str, labels: Sequence[str], descriptors: Any
) -> dict[str, list[Value]]:
    """Read the labels' descriptors, which must be given if the side has some, and only then."""
    descriptor_table = setup.descriptors.get(side)
    if descriptors is None:
        if descriptor_table and (undescribed_labels := _undescribed(setup, side, labels)):
            needs = "needs its own" if len(undescribed_labels) == 1 else "need their own"
            raise InputError(
                f"each {side} has descriptors, so {listing(undescribed_labels, 5)} {needs}: "
                f"{listing(descriptor_table['columns'], 10)}. A value that is not known may be "
                "left empty"
            )
        return {}
    if not descriptor_table:
        raise InputError(
            f"no other {side} has descriptors, so there is nothing to compare these with. Leave "
            "them out"
        )
    if not labels:
        return {}
    new_table = rows_of(descriptors, side, labels, descriptor_table)
    for note in new_table["notes"]:
        logging.getLogger("twosided").warning("warning: %s", note)
    return new_table["rows"]


def _planned_additions(
    setup: Setup, side: str, labels: Sequence[str], descriptors: dict[str, list[Value]]
) -> list[Planned]:
    """Plan the changes that add the new ones among the labels, and restore the retired ones."""
    retired, grid = setup.catalogue.retired[side], setup.whole_grid
    if new_labels := [label for label in labels if not grid.has(side, label)]:
        check_growth(setup.policy)
    planned_changes = list[Planned]()
    for kind, kind_labels in (
        ("add", new_labels),
        ("restore", [x for x in labels if x in retired]),
    ):
        details: dict[str, Any] = {"side": side, "labels": kind_labels}
        if undescribed := _undescribed(setup, side, kind_labels):
            details["descriptors"] = {label: descriptors[label] for label in undescribed}
        if kind_labels:
            planned_changes.append((kind, details))
    return planned_changes


def _planned_retirements(setup: Setup, side: str, labels: Sequence[str]) -> list[Planned]:
    """Plan the change that retires those of the labels that are still live."""
    live_labels = [label for label in labels if label not in setup.catalogue.retired[side]]
    return [("retire", {"side": side, "labels": live_labels})] if live_labels else []


def _planned_listings(
    setup: Setup, planned_changes: list[Planned], user_labels: Any
) -> list[Planned]:
    """Plan the changes that list the rows of `user_labels` as combinations that exist.

    There are none unless the experiment keeps to listed combinations, and `user_labels` is a table
    with a column for each side.
    """
    sides = list(setup.grid.sides)
    if not (setup.only_listed and set(sides) <= set(getattr(user_labels, "columns", ()))):
        return []
    grid = setup.catalogue.after(planned_changes).whole_grid()
    arms = np.array([*map(grid.arm, user_labels[sides].itertuples(index=False))], np.int64)
    listings = planned_listing(setup, grid.cells[arms])
    if grid.has_selfs(arms) and not setup.selfs:
        listings.append(("selfs", {"selfs": True}))
    return listings


def _warn_of_unlisted(setup: Setup, side: str, planned_changes: list[Planned]) -> None:
    """Warn of added labels that cannot be asked yet, since no combination of theirs is listed."""
    if not setup.only_listed:
        return
    grid, has_open = setup.grid, np.zeros(len(setup.grid.sides[side]), bool)
    places = np.unravel_index(np.flatnonzero(setup.open), grid.shape)
    for name in setup.catalogue.sides_with(side):
        has_open[places[grid.axis(name)]] = True
    if unlisted := [
        x for x in _labels_of(planned_changes, "add") if not has_open[grid.place(side, x)]
    ]:
        logging.getLogger("twosided").warning(
            "warning: this experiment keeps to listed combinations, and has none of %s yet. List "
            "each with `allow`, or give the labels as a table with the columns %s",
            listing(unlisted, 5),
            joined(list(grid.sides)),
        )


def _labels_of(planned_changes: list[Planned], kind: str) -> list[str]:
    return [
        label
        for change_kind, fact in planned_changes
        if change_kind == kind
        for label in fact["labels"]
    ]


def _record(database: sqlite3.Connection, setup: Setup, planned_changes: list[Planned]) -> Setup:
    """Record the planned changes with any archiving that they cause, and return the new setup.

    If a new label does not fit an ordered side, the error makes the caller's transaction undo them.
    """
    # Under a policy that takes no new labels nothing is archived: its grid cannot grow, and the
    # arms that it sampled at the start must stay in it.
    if planned_changes and takes_new_labels(setup.policy):
        planned_changes = [
            *planned_changes,
            *planned_archive(database, setup, setup.catalogue.after(planned_changes)),
        ]
    new_setup = record_changes(database, setup, planned_changes)
    checked_order(new_setup.whole_grid, new_setup.ordered)
    return new_setup
