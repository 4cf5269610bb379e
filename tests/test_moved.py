import os
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import twosided as ts
from twosided.bandits.protocol import Learner, Policy, Task
from twosided.harness.loading import load_class
from twosided.model.model import Model
from twosided.moved import ALIASES
from twosided.storage import sources
from twosided.workflow.settings.entries import Entry

# The old paths of release 0.4.0, each with its present module and the names of docs/public.md that
# it offered then. The list is kept apart from ALIASES, so that a line that is lost there is missed.
OLD_PATHS = {
    "artifacts": ("storage.artifacts", "InputError"),
    "bandits.bayes": ("bandits.bayes", "BayesLowRank InputError Learner Model Policy Task"),
    "bandits.completion": ("bandits.solver.completion", "ConvergenceWarning InputError complete"),
    "bandits.contextual": ("bandits.paper.contextual", ""),
    "bandits.estr": ("bandits.paper.estr", "ESTR InputError Learner Task"),
    "bandits.etc": ("bandits.paper.etc", "Learner LowRankETC Task"),
    "bandits.greedy": ("bandits.paper.greedy", "Learner SubsampledGreedy Task"),
    "bandits.index": ("bandits.classic.tournament", ""),
    "bandits.lrb": ("bandits.paper.lrb", "InputError LRB Learner Policy Task"),
    "bandits.oful": ("bandits.paper.oful", "InputError Learner OFUL Task"),
    "bandits.practice": ("bandits.classic.practice", "EvenSplit InputError Learner Shortlist Task"),
    "bandits.ridge": ("bandits.solver.ridge", ""),
    "bandits.subsample": ("bandits.paper.subsample", "InputError Learner Task"),
    "bandits.subspace_kernel": ("bandits.paper.subspace_kernel", ""),
    "bandits.tally": ("bandits.classic.index_learner", "Learner Task"),
    "bandits.targeted": ("bandits.paper.forced_sampling", "Task"),
    "bandits.ucb": ("bandits.paper.ucb", "Learner SubsampledUCB Task"),
    "catalogue": ("figures.catalogue", ""),
    "commands.reading": ("commands.options", "InputError"),
    "data.dates": ("data.reading.dates", "InputError"),
    "data.events": ("data.cells.events", "InputError"),
    "data.fill": ("data.cells.fill", ""),
    "data.formats.delimited": ("data.reading.formats.delimited", "InputError"),
    "data.formats.detect": ("data.reading.formats.detect", "InputError"),
    "data.formats.jsonlines": ("data.reading.formats.jsonlines", "InputError"),
    "data.formats.parquet": ("data.reading.formats.parquet", ""),
    "data.formats.part": ("data.reading.formats.part", ""),
    "data.formats.workbook": ("data.reading.formats.workbook", "InputError"),
    "data.groups": ("data.cells.groups", ""),
    "data.headers": ("data.reading.formats.headers", "InputError"),
    "data.joins": ("data.cells.joins", "InputError MissingColumnError"),
    "data.matrices": ("data.cells.matrices", "InputError"),
    "data.messages": ("text.messages", "InputError"),
    "data.moments": ("data.cells.moments", ""),
    "data.observed": ("data.cells.observed", ""),
    "data.progress": ("data.reading.progress", ""),
    "data.rules": ("data.cells.rules", "InputError"),
    "data.source": ("data.reading.source", ""),
    "data.table": ("data.reading.table", "InputError MissingColumnError"),
    "data.tally": ("data.cells.tally", "InputError"),
    "data.unpack": ("data.reading.formats.unpack", "InputError"),
    "data.values": ("data.reading.values", ""),
    "data.workspace": ("data.reading.workspace", "InputError"),
    "figures.contextual": ("figures.drawings.contextual", ""),
    "figures.grids": ("figures.drawings.grids", ""),
    "figures.log": ("figures.drawings.log", ""),
    "figures.matrices": ("figures.drawings.matrices", ""),
    "figures.readings": ("figures.drawings.readings", ""),
    "figures.suite": ("figures.drawings.suite", ""),
    "figures.synthetic": ("figures.drawings.synthetic", ""),
    "figures.theory": ("figures.drawings.theory", ""),
    "job": ("storage.job", "InputError"),
    "live.facts.pulls": ("answers.choices", "BayesLowRank EvenSplit InputError Learner"),
    "live.grid": ("core.grid", "InputError"),
    "live.labels": ("core.labels", "InputError"),
    "live.results.advice": ("answers.verdict", ""),
    "live.results.course": ("answers.page.course", ""),
    "live.results.findings": ("answers.findings", "BayesLowRank InputError Model Task"),
    "live.results.leaders": ("answers.ranking", ""),
    "live.results.maps": ("answers.page.maps", ""),
    "live.results.ranking": ("answers.ranking", ""),
    "live.results.report": ("answers.page.report", "InputError"),
    "live.results.tables": ("live.exports", "InputError"),
    "provenance": ("storage.provenance", ""),
    "schema": ("data.schema", "InputError"),
    "seeds": ("harness.seeds", ""),
    "sources": ("storage.sources", "InputError"),
    "spreadsheet": ("storage.spreadsheet", ""),
    "studies.advice": ("studies.logs.advice", ""),
    "studies.cells": ("studies.logs.cells", "InputError"),
    "studies.curves": ("studies.statistics.curves", ""),
    "studies.intervals": ("studies.statistics.intervals", ""),
    "studies.measures": ("claims.measures", ""),
    "studies.scorecard": ("claims.scorecard", ""),
    "studies.selection": ("studies.statistics.selection", ""),
    "studies.suite": ("studies.statistics.suite", ""),
    "studies.summaries": ("studies.statistics.summaries", ""),
    "workflow.config": ("workflow.settings.config", ""),
    "workflow.entries": ("workflow.settings.entries", "Policy"),
    "workflow.log_policies": ("workflow.settings.log_policies", ""),
    "workflow.names": ("workflow.settings.names", ""),
    "workflow.question": ("workflow.settings.question", ""),
    "workflow.readings": ("workflow.settings.readings", ""),
    "workflow.validation": ("workflow.settings.validation", "InputError"),
}
OLD_PATHS["bandits.aims.bayes"] = OLD_PATHS["bandits.bayes"]  # its home in 0.4.0
# The names that an old path of 0.4.0 listed one by one, with their present homes.
OLD_NAMES = {
    "bandits.tally:Tally": "bandits.classic.index_learner:IndexLearner",
    "bandits.targeted:Layout": "bandits.paper.submatrix:Layout",
    "bandits.targeted:Targeted": "bandits.paper.lrb:LowRankBandit",
    "data.tally:count_events": "data.cells.screening:count_events",
    "data.unpack:as_utf8": "data.reading.formats.encodings:as_utf8",
    "data.unpack:check_decoded": "data.reading.formats.encodings:check_decoded",
    "data.values:MAX_NUMBER": "text.numbers:MAX_NUMBER",
    "data.values:number": "data.reading.numbers:number",
    "live.results.tables:ranking_table": "answers.frames:ranking_table",
}
NOT_AT_THE_TOP = {"Learner": Learner, "Model": Model, "Policy": Policy, "Task": Task}


def unpickled(reference):
    """The object that a pickle gets when it names twosided.MODULE:NAME."""
    module, name = reference.split(":")
    return pickle.loads(f"ctwosided.{module}\n{name}\n.".encode())


def python(*arguments):
    """Run a fresh interpreter, in which nothing is imported yet."""
    environment = os.environ | {"PYTHONPATH": str(Path(ts.__file__).parents[1])}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("path", OLD_PATHS)
def test_an_old_path_gives_the_very_objects(path):
    home, public = OLD_PATHS[path]
    old, present = import_module(f"twosided.{path}"), vars(import_module(f"twosided.{home}"))
    names = present.get("__all__") or [name for name in present if not name.startswith("_")]
    assert names and all(getattr(old, name) is present[name] for name in names)
    for name in public.split():
        assert unpickled(f"{path}:{name}") is (NOT_AT_THE_TOP.get(name) or getattr(ts, name))


@pytest.mark.parametrize(("old", "present"), OLD_NAMES.items())
def test_a_name_that_went_elsewhere_is_still_at_its_old_path(old, present):
    assert unpickled(old) is unpickled(present)


def test_no_file_hides_an_alias():
    package = Path(ts.__file__).parent
    paths = [package / old.partition(":")[0].replace(".", "/") for old in ALIASES]
    files = [file for path in paths for file in (path.with_suffix(".py"), path / "__init__.py")]
    assert not [file for file in files if file.exists()]


def test_a_released_class_path_works_in_configs_and_records():
    old = "twosided.bandits.lrb:LRB"
    entry = Entry.model_validate({"class": old, "automatic": True})
    assert entry == Entry.model_validate({"class": "LRB", "automatic": True})
    assert load_class(old) is ts.LRB


def test_a_moved_module_is_still_a_name_of_its_old_package():
    from twosided.data.formats import part

    from twosided import artifacts
    from twosided.bandits import completion

    assert artifacts.FORMAT == 1 and completion.complete is ts.complete
    assert part.__name__ == "twosided.data.formats.part"


@pytest.mark.parametrize("path", ["bandits.nothing", "data.formats.nothing", "moved.artifacts"])
def test_a_path_that_never_existed_is_not_found(path):
    with pytest.raises(ModuleNotFoundError):
        import_module(f"twosided.{path}")


def test_an_old_path_runs_as_a_script():
    assert "import 'twosided.storage.spreadsheet'" in python("-vm", "twosided.spreadsheet").stderr


def test_importing_the_package_loads_no_module_that_has_moved():
    loaded = python("-c", "import sys, twosided; print(*sys.modules)").stdout.split()
    ours = {name for name in loaded if name.startswith("twosided")}
    assert ours == {"twosided", "twosided.moved", "twosided.version"}


@pytest.mark.parametrize(
    ("statement", "home"),
    [
        ("from twosided.bandits.lrb import LRB", "bandits.paper.lrb"),
        ("from twosided.bandits.targeted import Layout", "bandits.paper.submatrix"),
        ("from twosided.data.formats import part", "data.reading.formats.part"),
        ("from twosided import artifacts", "storage.artifacts"),
        ("import twosided.spreadsheet", "storage.spreadsheet"),
    ],
)
def test_the_digest_of_a_users_policy_covers_the_code_behind_an_old_path(tmp_path, statement, home):
    (tmp_path / "mine.py").write_text(statement)
    found = {}
    sources._collect("mine", tmp_path, found)
    file = Path(ts.__file__).parent / f"{home.replace('.', '/')}.py"
    assert found[f"twosided.{home}"] == file.read_text(encoding="utf-8")
