"""Which of a log's tables of cells a stage plays on, and which a policy is given."""

from typing import Any


def tables_of(spec: dict[str, Any], stage: str, warm: bool) -> tuple[str, str | None]:
    """No policy is given the cells that score it, and all are validated on the same ones."""
    shrunk = spec.get("world") == "shrunk"
    if stage == "evaluation":
        return "test_world" if shrunk else "test", "related" if warm else None
    if warm or (stage == "validation" and spec.get("divided")):
        return "later", "earlier" if warm else None
    return "related" if shrunk else "historical", None
