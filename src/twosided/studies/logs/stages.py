"""Says which of a log's tables of cells each stage simulates on, and which a policy is given.

The *stages* are tuning, validation (which compares the policies on the historical events) and
evaluation (on the test events). *Related data* is a grid of earlier means that a policy starts
from. The spec's key `divided` says that some policy of the study does so.
"""

from typing import Any


def tables_of(spec: dict[str, Any], stage: str, warm: bool) -> tuple[str, str | None]:
    """Return the name of the table to simulate on, and that of the related data or None.

    `warm` says that the policy starts from related data. No policy is given the cells that score
    it, and all policies are validated on the same cells. The table "related" has the historical
    cells and "test_world" the test cells, shrunk if the study's `world` says so. "earlier" and
    "later" are the two halves of the historical events.
    """
    shrunk = spec.get("world") == "shrunk"
    if stage == "evaluation":
        return "test_world" if shrunk else "test", "related" if warm else None
    if warm or (stage == "validation" and spec.get("divided")):
        return "later", "earlier" if warm else None
    return "related" if shrunk else "historical", None
