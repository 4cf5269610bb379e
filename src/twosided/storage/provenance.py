"""What a result depends on besides its settings: code, libraries and the bytes of its inputs.

A *job* is one run of a workflow's *step*, and its `settings` are the part of the config that it
gets. An *entry* in them describes one policy: its `class`, its fixed `params`, and the `grid` of
values that it is tuned over. LRB is the low-rank bandit policy, whose arguments may name further
code. A *digest* is a SHA-256 checksum.
"""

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
    """Return the digest of the code behind a job.

    It covers the step's module, the policies and functions that the settings name, and the module
    under the key `module`, which a job of the evidence has for its comparison. Each of these is
    covered with all that it imports.
    """
    modules = [reference.partition(":")[0] for reference in references(settings)]
    evidence = [settings["module"]] if "module" in settings else []
    return code_digest(f"twosided.steps.{step}", *modules, *evidence)


def references(settings: dict[str, Any]) -> list[str]:
    """Return each `module:name` that a job will load, once each.

    These are the classes of its policies, LRB's estimators and second phases, and the functions
    that generate its problems' means or noise.
    """
    entries = [settings["policy"]] if "policy" in settings else settings.get("entries", {}).values()
    names = []
    for spec in settings.get("problems", {}).values():
        noise = spec.get("noise_sd")
        names += [spec.get("generator"), noise.get("function") if isinstance(noise, dict) else None]
    for entry in [*entries, *settings.get("policy_by_problem", {}).values()]:
        names.append(entry["class"])
        if entry["class"].endswith(":LRB"):
            names += _stated(entry, "estimator")
            phases = _stated(entry, "second_phase")
            names += [phase["class"] for phase in phases if isinstance(phase, dict)]
    return list(dict.fromkeys(filter(None, names)))


def _stated(entry: dict[str, Any], argument: str) -> list[Any]:
    """Return the values that a policy's entry gives an argument, in `params` and in its grids."""
    tuned = [value for grid in entry.get("grid", []) for value in grid.get(argument, [])]
    return [entry["params"].get(argument), *tuned]


@cache
def library_versions() -> dict[str, str]:
    """Return the versions of the libraries that can change a number in the results."""
    return {name: _version(name) for name in NUMERICAL}


def all_versions() -> dict[str, str]:
    """Return the versions that an artifact records, including those that cause no rerun."""
    others = {"twosided": __version__, "matplotlib": _version("matplotlib")}
    return {"python": platform.python_version(), **others, **library_versions()}


@cache
def _version(library: str) -> str:
    """Return a library's version, more quickly than `importlib.metadata.version` does.

    That function parses all of a library's licences and README, and every job needs the versions.
    """
    text = metadata.distribution(library).read_text("METADATA") or ""
    found = re.search(r"^Version: (\S+)", text, re.M)
    return found[1] if found else metadata.version(library)


def file_digest(path: Path) -> str:
    """Return the SHA-256 digest of the file's bytes, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
