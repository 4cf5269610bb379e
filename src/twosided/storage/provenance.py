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
    """Each `module:name` that a job loads: its policies, and what they or its problems name."""
    entries = [settings["policy"]] if "policy" in settings else settings.get("entries", {}).values()
    found = []
    for spec in settings.get("problems", {}).values():
        noise = spec.get("noise_sd")
        found += [spec.get("generator"), noise.get("function") if isinstance(noise, dict) else None]
    for entry in [*entries, *settings.get("policy_by_problem", {}).values()]:
        found.append(entry["class"])
        if entry["class"].endswith(":LRB"):
            found += _stated(entry, "estimator")
            phases = _stated(entry, "second_phase")
            found += [phase["class"] for phase in phases if isinstance(phase, dict)]
    return list(dict.fromkeys(filter(None, found)))


def _stated(entry: dict[str, Any], argument: str) -> list[Any]:
    """The argument's fixed value, and those of the grids."""
    tuned = [value for grid in entry.get("grid", []) for value in grid.get(argument, [])]
    return [entry["params"].get(argument), *tuned]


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
