"""What a result depends on besides its settings: code, libraries and the bytes of its inputs."""

import hashlib
import platform
import re
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from twosided.storage.sources import code_digest
from twosided.version import __version__

NUMERICAL = ("numpy", "numba", "scipy", "pandas", "pyarrow", "duckdb")


def step_digest(step: str, settings: dict[str, Any]) -> str:
    """The digest of the code behind a job: its step, and any policies or comparison it runs."""
    modules = [reference.partition(":")[0] for reference in references(settings)]
    compared = [settings["module"]] if "module" in settings else []
    return code_digest(f"twosided.steps.{step}", *modules, *compared)


def references(settings: dict[str, Any]) -> list[str]:
    """Each `module:name` that a job loads: policies, LRB's estimators and problems' generators."""
    entries = [settings["policy"]] if "policy" in settings else settings.get("entries", {}).values()
    found = [spec.get("generator") for spec in settings.get("problems", {}).values()]
    for entry in entries:
        found.append(entry["class"])
        if entry["class"].endswith(":LRB"):
            found.append(entry["params"].get("estimator"))
            found += [name for grid in entry.get("grid", []) for name in grid.get("estimator", [])]
    return list(dict.fromkeys(filter(None, found)))


@cache
def library_versions() -> dict[str, str]:
    """Versions of the libraries that can change a number."""
    return {name: _version(name) for name in NUMERICAL}


def all_versions() -> dict[str, str]:
    others = {"twosided": __version__, "matplotlib": _version("matplotlib")}
    return {"python": platform.python_version(), **others, **library_versions()}


@cache
def _version(library: str) -> str:
    """Every job asks, and `metadata.version` parses all of a library's licences and README."""
    text = metadata.distribution(library).read_text("METADATA") or ""
    found = re.search(r"^Version: (\S+)", text, re.M)
    return found[1] if found else metadata.version(library)


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
