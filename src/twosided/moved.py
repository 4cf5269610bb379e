"""Keeps a module that has moved importable under its old path."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old path: new path, both below `twosided`. A package takes its modules along, and
# "module:name" is a name that has left its module.
MOVED = {
    "data.dates": "data.reading.dates",
    "data.events": "data.cells.events",
    "data.fill": "data.cells.fill",
    "data.formats": "data.reading.formats",
    "data.groups": "data.cells.groups",
    "data.headers": "data.reading.formats.headers",
    "data.joins": "data.cells.joins",
    "data.matrices": "data.cells.matrices",
    "data.messages": "data.reading.messages",
    "data.moments": "data.cells.moments",
    "data.observed": "data.cells.observed",
    "data.progress": "data.reading.progress",
    "data.rules": "data.cells.rules",
    "data.source": "data.reading.source",
    "data.table": "data.reading.table",
    "data.tally": "data.cells.tally",
    "data.unpack": "data.reading.formats.unpack",
    "data.unpack:as_utf8": "data.reading.formats.encodings",
    "data.unpack:check_decoded": "data.reading.formats.encodings",
    "data.values": "data.reading.values",
    "data.values:MAX_NUMBER": "data.reading.numbers",
    "data.values:number": "data.reading.numbers",
    "data.workspace": "data.reading.workspace",
    "studies.measures": "claims.measures",
    "studies.scorecard": "claims.scorecard",
}


def _new_path(module: str) -> str | None:
    for old, new in MOVED.items():
        if f"{module}.".startswith(f"twosided.{old}."):
            return module.replace(f"twosided.{old}", f"twosided.{new}", 1)
    return None


class _OldPaths(MetaPathFinder, Loader):
    """Gives the very module of the new path, so that its classes and state exist once."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        new = _new_path(name)
        return ModuleSpec(name, self, loader_state=import_module(new)) if new else None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = moved = module.__spec__.loader_state
        for old, new in MOVED.items():
            path, _, name = old.partition(":")
            if name and module.__name__ == f"twosided.{path}":
                setattr(moved, name, getattr(import_module(f"twosided.{new}"), name))


_FINDER = _OldPaths()


def keep_old_paths() -> None:
    """Call it from the `__init__` of a package that modules have left."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
