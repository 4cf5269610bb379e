"""Keeps the old paths of modules that have moved importable.

Users' code, configs, artifacts and pickles name classes by paths such as
`twosided.bandits.lrb:LRB`. No file lies at such a path any longer. When Python finds none,
`AliasImporter` makes a module that only imports the names from their present home.
"""

from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType

# Each old path with its present one, both without the leading "twosided.". An old module offers all
# the names of its present one. A key MODULE:NAME adds a name that was renamed or went elsewhere.
ALIASES = {
    "artifacts": "storage.artifacts",
    "bandits.aims.bayes": "bandits.bayes",
    "bandits.completion": "bandits.solver.completion",
    "bandits.contextual": "bandits.paper.contextual",
    "bandits.estr": "bandits.paper.estr",
    "bandits.etc": "bandits.paper.etc",
    "bandits.greedy": "bandits.paper.greedy",
    "bandits.index": "bandits.classic.tournament",
    "bandits.lrb": "bandits.paper.lrb",
    "bandits.oful": "bandits.paper.oful",
    "bandits.practice": "bandits.classic.practice",
    "bandits.ridge": "bandits.solver.ridge",
    "bandits.subsample": "bandits.paper.subsample",
    "bandits.subspace_kernel": "bandits.paper.subspace_kernel",
    "bandits.tally": "bandits.classic.index_learner",
    "bandits.tally:Tally": "bandits.classic.index_learner:IndexLearner",
    "bandits.targeted": "bandits.paper.forced_sampling",
    "bandits.targeted:Targeted": "bandits.paper.lrb:LowRankBandit",
    "bandits.targeted:Layout": "bandits.paper.submatrix:Layout",
    "bandits.ucb": "bandits.paper.ucb",
    "catalogue": "figures.catalogue",
    "commands.reading": "commands.options",
    "data.dates": "data.reading.dates",
    "data.events": "data.cells.events",
    "data.fill": "data.cells.fill",
    "data.formats.delimited": "data.reading.formats.delimited",
    "data.formats.detect": "data.reading.formats.detect",
    "data.formats.jsonlines": "data.reading.formats.jsonlines",
    "data.formats.parquet": "data.reading.formats.parquet",
    "data.formats.part": "data.reading.formats.part",
    "data.formats.workbook": "data.reading.formats.workbook",
    "data.groups": "data.cells.groups",
    "data.headers": "data.reading.formats.headers",
    "data.joins": "data.cells.joins",
    "data.matrices": "data.cells.matrices",
    "data.messages": "text.messages",
    "data.moments": "data.cells.moments",
    "data.observed": "data.cells.observed",
    "data.progress": "data.reading.progress",
    "data.rules": "data.cells.rules",
    "data.source": "data.reading.source",
    "data.table": "data.reading.table",
    "data.tally": "data.cells.tally",
    "data.tally:count_events": "data.cells.screening:count_events",
    "data.unpack": "data.reading.formats.unpack",
    "data.unpack:as_utf8": "data.reading.formats.encodings:as_utf8",
    "data.unpack:check_decoded": "data.reading.formats.encodings:check_decoded",
    "data.values": "data.reading.values",
    "data.values:number": "data.reading.numbers:number",
    "data.values:MAX_NUMBER": "text.numbers:MAX_NUMBER",
    "data.workspace": "data.reading.workspace",
    "figures.contextual": "figures.drawings.contextual",
    "figures.grids": "figures.drawings.grids",
    "figures.log": "figures.drawings.log",
    "figures.matrices": "figures.drawings.matrices",
    "figures.readings": "figures.drawings.readings",
    "figures.suite": "figures.drawings.suite",
    "figures.synthetic": "figures.drawings.synthetic",
    "figures.theory": "figures.drawings.theory",
    "job": "storage.job",
    "live.facts.pulls": "answers.choices",
    "live.facts.pulls:EvenSplit": "bandits.classic.practice:EvenSplit",
    "live.facts.pulls:Learner": "bandits.protocol:Learner",
    "live.grid": "core.grid",
    "live.labels": "core.labels",
    "live.results.advice": "answers.verdict",
    "live.results.course": "answers.page.course",
    "live.results.findings": "answers.findings",
    "live.results.findings:BayesLowRank": "bandits.bayes:BayesLowRank",
    "live.results.findings:Task": "bandits.protocol:Task",
    "live.results.leaders": "answers.ranking",
    "live.results.maps": "answers.page.maps",
    "live.results.ranking": "answers.ranking",
    "live.results.report": "answers.page.report",
    "live.results.tables": "live.exports",
    "live.results.tables:ranking_table": "answers.frames:ranking_table",
    "provenance": "storage.provenance",
    "schema": "data.schema",
    "seeds": "harness.seeds",
    "sources": "storage.sources",
    "spreadsheet": "storage.spreadsheet",
    "studies.advice": "studies.logs.advice",
    "studies.cells": "studies.logs.cells",
    "studies.curves": "studies.statistics.curves",
    "studies.intervals": "studies.statistics.intervals",
    "studies.measures": "claims.measures",
    "studies.scorecard": "claims.scorecard",
    "studies.selection": "studies.statistics.selection",
    "studies.suite": "studies.statistics.suite",
    "studies.summaries": "studies.statistics.summaries",
    "workflow.config": "workflow.settings.config",
    "workflow.entries": "workflow.settings.entries",
    "workflow.log_policies": "workflow.settings.log_policies",
    "workflow.names": "workflow.settings.names",
    "workflow.question": "workflow.settings.question",
    "workflow.readings": "workflow.settings.readings",
    "workflow.validation": "workflow.settings.validation",
}

_MODULES = {f"twosided.{old}" for old in ALIASES if ":" not in old}
# Some of these packages, such as `twosided.data.formats`, no longer have a folder.
_PACKAGES = {module.rpartition(".")[0] for module in _MODULES}


def is_old_path(module: str) -> bool:
    """Return whether a full module name, such as `twosided.bandits.lrb`, is in `ALIASES`."""
    return module in _MODULES


def alias_source(module: str) -> str:
    """Return the code of the module at an old path: an import statement for each of its aliases."""
    lines = []
    for old, present in ALIASES.items():
        old_module, _, old_name = old.partition(":")
        if f"twosided.{old_module}" == module:
            home, _, name = present.partition(":")
            imported = f"{name} as {old_name}" if name else "*"
            lines.append(f"from twosided.{home} import {imported}\n")
    return "".join(lines)


class AliasImporter:
    """The finder and loader of the old paths, which comes last in `sys.meta_path`.

    It follows the protocols of `importlib.abc`, but does not inherit from that module's classes,
    since loading them would slow the start of every command.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _MODULES and name not in _PACKAGES:
            return None
        return ModuleSpec(name, self, is_package=name in _PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Return None, so that Python makes an ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        exec(self.get_code(module.__name__), vars(module))

    def get_code(self, name: str) -> CodeType:
        """Compile the module at an old path. `python -m` calls this method too."""
        return compile(alias_source(name), f"<alias {name}>", "exec")
