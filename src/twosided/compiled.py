"""numba compilation with a cache that never serves old code."""

import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from twosided.storage.sources import code_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code for later processes.

    numba's own cache misses an edit to a kernel in another file. Here the cache folder is named
    after the module's source and all that it imports, and lies outside the installed package.
    """
    folder = _cache_folder(function.__module__)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        compiler = numba.njit(cache=bool(folder), error_model="numpy", no_cfunc_wrapper=True)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = previous


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. Its machine code is kept as part of theirs."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


@cache
def _cache_folder(module: str) -> str:
    """A writable folder, or "" to compile in every process."""
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        folder = Path(home).expanduser() / "twosided" / code_digest(module)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return ""
    return str(folder)
