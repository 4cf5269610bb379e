"""Keeps a module that has moved importable under its old path."""

import sys
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_ROOMS = {
    ("", "storage."): "artifacts job provenance sources spreadsheet",
    ("", "figures."): "catalogue",
    ("", "data."): "schema",
    ("", "studies."): "seeds",
    ("bandits.", "bandits.aims."): "bayes",
    ("bandits.", "bandits.classic."): "practice",
    ("bandits.", "bandits.paper."): (
        "contextual estr etc greedy lrb oful subsample subspace_kernel ucb"
    ),
    ("bandits.", "bandits.solver."): "completion ridge",
    ("data.", "data.cells."): "events fill groups joins matrices moments observed rules tally",
    ("data.", "data.reading."): "dates formats messages progress source table values workspace",
    ("data.", "data.reading.formats."): "headers unpack",
    ("live.", "answers."): "grid labels",
    ("live.results.", "answers.page."): "course maps report",
    ("studies.", "claims."): "measures scorecard",
    ("studies.", "studies.logs."): "advice cells",
}
# Old path: new path, both below `twosided`. A package takes its modules along, and
# "module:name" is a name that has left its module, or changed.
MOVED = {
    **{old + m: new + m for (old, new), modules in _ROOMS.items() for m in modules.split()},
    "bandits.index": "bandits.classic.tournament",
    "bandits.tally": "bandits.classic.index_learner",
    "bandits.tally:Tally": "bandits.classic.index_learner:IndexLearner",
    "bandits.targeted": "bandits.paper.forced_sampling",
    "bandits.targeted:Layout": "bandits.paper.submatrix:Layout",
    "bandits.targeted:Targeted": "bandits.paper.lrb:LowRankBandit",
    "commands.reading": "commands.columns",
    "data.unpack:as_utf8": "data.reading.formats.encodings:as_utf8",
    "data.unpack:check_decoded": "data.reading.formats.encodings:check_decoded",
    "data.values:MAX_NUMBER": "data.reading.numbers:MAX_NUMBER",
    "data.values:number": "data.reading.numbers:number",
    "live.facts.pulls": "answers.choices",
    "live.results": "answers",
    "live.results.findings:read_findings": "live.findings:read_findings",
    "live.results.leaders": "answers.ranking",
    "live.results.tables": "live.exports",
    "live.results.tables:ranking_table": "answers.frames:ranking_table",
}


@cache
def current(reference: str) -> str:
    """Where a `module` or a `module:Class` of any release is now."""
    module, colon, name = reference.partition(":")
    path, rest = module, ""
    while path.startswith("twosided."):
        if new := MOVED.get(path.removeprefix("twosided.")):
            return f"twosided.{new}{rest}{colon}{name}"
        path = path.rpartition(".")[0]
        rest = module.removeprefix(path)
    return reference


class _OldPaths:
    """Gives the very module of the new path, so that its classes and state exist once."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if (new := current(name)) == name:
            return None
        return ModuleSpec(name, self, loader_state=import_module(new))  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = moved = module.__spec__.loader_state
        for old, new in MOVED.items():
            path, _, name = old.partition(":")
            if name and module.__name__ == f"twosided.{path}":
                home, _, now = new.partition(":")
                setattr(moved, name, getattr(import_module(f"twosided.{home}"), now))


def keep_old_paths() -> None:
    sys.meta_path.insert(0, _OldPaths())
