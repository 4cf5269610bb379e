"""What a result depends on besides its settings: code, libraries and the bytes of its inputs."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from twosided.storage.sources import code_digest
from twosided.version import __version__

NUMERICAL = ("numpy", "numba", "scipy", "pandas", "pyarrow", "duckdb")


def step_digest(step: str, settings: dict[str, Any]) -> str:
    """The digest of the code behind a job: its step, and any policies or comparison it runs."""
    entries = [settings["policy"]] if "policy" in settings else settings.get("entries", {}).values()
    classes = (entry["class"].partition(":")[0] for entry in entries)
    compared = [settings["module"]] if "module" in settings else []
    return code_digest(f"twosided.steps.{step}", *classes, *compared)


@cache
def library_versions() -> dict[str, str]:
    """Versions of the libraries that can change a number."""
    return {name: metadata.version(name) for name in NUMERICAL}


def all_versions() -> dict[str, str]:
    others = {"twosided": __version__, "matplotlib": metadata.version("matplotlib")}
    return {"python": platform.python_version(), **others, **library_versions()}


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
