"""The cells that a log has events in, before any thin or empty cell is filled.

A *cell* is a combination of one label from each side. It is *thin* if it has fewer events than the
setting `min_events`, and data/prepare.py then *fills* it with the mean from an additive fit. A
*split* is the historical or the test part of the log.
"""

from dataclasses import dataclass

import pandas as pd

from twosided.core.sides import sides_of
from twosided.data.spec import SPLITS


@dataclass(frozen=True)
class Observed:
    """The cells that have events, the groups behind their labels, and what was left out."""

    source: str  # names the files in messages
    cells: pd.DataFrame  # split, the sides, n, mean, sd: the cells that have events
    groups: pd.DataFrame  # side, group, member, historical_events, test_events
    left_out: dict[str, int]  # events by reason
    counted: bool = True  # False for ready-made matrices that do not state n
    binary: bool = False  # every reward is 0 or 1
    notes: tuple[str, ...] = ()  # each starts with "note: " or "warning: "
    # For each cell, the number of rows or events that a random split assigns one by one.
    records: pd.Series | None = None
    splits: tuple[str, ...] = SPLITS
    # Like `cells`, for the earlier and the later half of the historical events, if time divides
    # them.
    halves: pd.DataFrame | None = None

    @property
    def sides(self) -> list[str]:
        return sides_of(self.cells)

    @property
    def account(self) -> pd.DataFrame:
        """A table of how many events were read, used, and left out for each reason."""
        used = int(self.cells["n"].sum())
        items = {"read": used + sum(self.left_out.values()), "used": used}
        items |= {f"left out: {reason}": events for reason, events in self.left_out.items()}
        return pd.DataFrame({"item": list(items), "events": list(items.values())})

    @property
    def labels(self) -> dict[str, list[str]]:
        """The sorted labels of each side, which are the names of its groups."""
        groups = self.groups
        return {side: sorted(set(groups["group"][groups["side"] == side])) for side in self.sides}

    def summary(self) -> str:
        """Return the account of events as a clause for a message."""
        read, used = self.account["events"][:2]
        reasons = "; ".join(f"{events:,} {reason}" for reason, events in self.left_out.items())
        return f"{read:,} events read, {used:,} used, {read - used:,} left out" + (
            f" ({reasons})" if reasons else ""
        )


GROUP_COLUMNS = ["side", "group", "member", "historical_events", "test_events"]
