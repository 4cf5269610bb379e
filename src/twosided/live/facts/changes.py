"""Records changes to the combinations that can be asked, to the horizon and to other settings.

A call that would change nothing records nothing.

A *cell* is the permanent number under which the file stores a combination of labels. The *horizon*
is the number of pulls (tries) that are planned. A combination is *open* if it may be handed out. In
an experiment that keeps to *listed* combinations, only those exist that the user has listed. A
*pair* is two sides that share their labels, and its *selfs* are the combinations of a label with
itself.
"""

import sqlite3
from collections.abc import Sequence
from typing import Any

import numpy as np

from twosided.answers.question import check_outcomes, checked_descriptors, checked_order
from twosided.bandits.checks import whole
from twosided.core.arrays import Ints
from twosided.core.grid import checked_control
from twosided.data.columns import kept_of
from twosided.data.reading.source import listed
from twosided.data.schema import Stated
from twosided.errors import InputError
from twosided.live import store
from twosided.live.catalogue import Planned
from twosided.live.facts.log import head_of, standing
from twosided.live.setup import Setup
from twosided.model.family import check_fit, checked_kind


def forbid(database: sqlite3.Connection, setup: Setup, labels: Sequence[object]) -> None:
    """Record that the combination with these labels must not be handed out."""
    cell = setup.whole_grid.cell(labels)
    if cell not in setup.forbidden and setup.exists(np.array([cell])).all():
        _record(database, setup, "forbid", cell=cell)


def allow(database: sqlite3.Connection, setup: Setup, labels: Sequence[object]) -> None:
    """Open a combination that is forbidden, has failed, or is not listed yet."""
    grid = setup.whole_grid
    cell = grid.cell(labels)
    if setup.only_listed:
        list_cells(database, setup, np.array([cell]))
    elif not setup.exists(np.array([cell])).all():
        raise InputError(f"the combination {tuple(labels)} does not exist in this experiment")
    if grid.has_selfs(grid.arms[[cell]]):
        open_selfs(database, setup)
    if cell in setup.forbidden:
        _record(database, setup, "allow", cell=cell)
    if setup.failures.get(cell):
        _record(database, setup, "recover", cell=cell)


def keep_to_listed(database: sqlite3.Connection, setup: Setup) -> None:
    """Record that from now on a new label's combinations exist only once they are listed."""
    store.add_change(database, "only_listed", {"only_listed": True})


def planned_listing(setup: Setup, cells: Ints) -> list[Planned]:
    """Plan the changes that list those of the cells that do not exist yet."""
    return [("list", {"cell": cell}) for cell in np.unique(cells[~setup.exists(cells)]).tolist()]


def list_cells(database: sqlite3.Connection, setup: Setup, cells: Ints) -> None:
    record_changes(database, setup, planned_listing(setup, cells))


def open_selfs(database: sqlite3.Connection, setup: Setup) -> None:
    """Record that the combinations of a pair's labels with themselves exist from now on."""
    if not setup.selfs:
        store.add_change(database, "selfs", {"selfs": True})


def extend(database: sqlite3.Connection, setup: Setup, horizon: int) -> None:
    """Record a new horizon, which is the total number of planned pulls and cannot shrink."""
    if whole("horizon", horizon) < setup.horizon:
        raise InputError(
            f"{setup.horizon} pulls are planned already. Give the new total, not {horizon} more"
        )
    if horizon > setup.horizon:
        _record(database, setup, "extend", horizon=int(horizon))


def restate(database: sqlite3.Connection, setup: Setup, new_settings: Stated) -> None:
    """Record the settings that came with a table. They apply to the earlier rewards too."""
    if new_settings.get("control"):
        _state_control(database, setup, new_settings["control"])
    if new_settings.get("kind"):
        _state_kind(database, setup, new_settings["kind"])
    if new_settings.get("descriptors") or new_settings.get("ordered"):
        _describe(
            database,
            setup,
            new_settings.get("descriptors"),
            listed(new_settings.get("ordered", ())),
        )
    if (table_settings := setup.kept | kept_of(new_settings)) != setup.kept:
        check_outcomes(setup.outcomes, kept_of(new_settings), setup.measure)
        kept_of(table_settings)  # refuses new settings that do not go with the earlier ones
        store.add_change(database, "rows", {"kept": table_settings})


def _state_kind(database: sqlite3.Connection, setup: Setup, kind: str) -> None:
    """Record the kind of reward, unless an earlier reward is not of that kind."""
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
    """Record descriptors and ordered sides, and keep those that the other sides have."""
    details = {
        "descriptors": setup.descriptors | checked_descriptors(setup.grid, descriptors),
        "ordered": checked_order(setup.whole_grid, [*setup.ordered, *ordered]),
    }
    if details != {"descriptors": setup.descriptors, "ordered": setup.ordered}:
        store.add_change(database, "describe", details)


def record_changes(
    database: sqlite3.Connection, setup: Setup, planned_changes: Sequence[Planned]
) -> Setup:
    """Record the changes, unless they leave no combination open, and return the new setup."""
    new_setup = setup.changed([(0, kind, details) for kind, details in planned_changes])
    if not new_setup.open.any():
        raise InputError("that would leave no combination to try; nothing was changed")
    for kind, details in planned_changes:
        store.add_change(database, kind, details)
    return new_setup


def _record(database: sqlite3.Connection, setup: Setup, kind: str, **fact: Any) -> None:
    record_changes(database, setup, [(kind, fact)])
