"""What a result depends on besides its settings: code, libraries and the bytes of its inputs."""

import hashlib
import platform
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from twosided.sources import code_digest

NUMERICAL = ("numpy", "numba", "scipy", "pandas", "pyarrow", "duckdb")


def step_digest(step: str, settings: dict[str, Any]) -> str:
    """The digest of the code behind a job: its step, and the policy that it runs, if any."""
    modules = [f"twosided.steps.{step}"]
    if "policy" in settings:
        modules.append(settings["policy"]["class"].partition(":")[0])
    return code_digest(*modules)


@cache
def library_versions() -> dict[str, str]:
    """Versions of the libraries that can change a number."""
    return {name: metadata.version(name) for name in NUMERICAL}


def all_versions() -> dict[str, str]:
    others = {name: metadata.version(name) for name in ("twosided", "matplotlib")}
    return {"python": platform.python_version(), **others, **library_versions()}


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
