"""Decorators that compile with numba, and a cache of their machine code.

The cache never serves code that is out of date, and only one process at a time fills it.

A *kernel* is a compiled function that Python calls.
"""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock

from twosided.storage.sources import code_digest

Function = TypeVar("Function", bound=Callable[..., Any])
NOTICE = "Compiling for this machine. That can take a minute or two, and only the first time."


class _Notice(event.Listener):
    """Tells the user once that the wait is for compiling.

    The notice reaches stderr unless logging is set up, as it is in a workflow's job.
    """

    given = False

    def on_start(self, started: event.Event) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith("twosided."):
            self.given = True
            logging.getLogger("twosided").warning(NOTICE)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code for later processes.

    numba's own cache misses an edit to a kernel in another file. Here the cache folder is named
    after the module's source and all that it imports, and lies outside the installed package.
    """
    folder = _cache_folder(function.__module__)
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
    try:
        compiler = numba.njit(cache=bool(folder), error_model="numpy", no_cfunc_wrapper=True)
        compiled = compiler(function)
    finally:
        numba.config.CACHE_DIR = previous
    if folder and hasattr(compiled, "compile"):  # NUMBA_DISABLE_JIT leaves a plain function
        compiled._cache.save_overload = _if_there_is_room(compiled._cache)
        compiled.compile = _compiling_alone(Path(folder, f"{function.__name__}.lock"))(
            compiled.compile
        )
    return cast(Function, compiled)


def inner(function: Function, counted: bool = False) -> Function:
    """Compile a function that only kernels call. Its machine code is cached as part of theirs.

    Unless `counted` is set, numba's reference counting is turned off, since it is slow to compile
    and to run. The function then cannot allocate arrays.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", _nrt=counted, **options)(function))


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call, as `inner` does, but let it allocate arrays."""
    return inner(function, counted=True)


def _if_there_is_room(store: FunctionCache) -> Callable[..., None]:
    """Wrap numba's saving of machine code, so that a full disk or quota only gives a warning."""
    save = store.save_overload

    def save_or_go_on(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError as error:
            _warn_once(f"compiled code cannot be kept in the cache folder: {error.strerror}")
            # The index is written first, and may now name a file that holds other code.
            with suppress(OSError):
                Path(store._cache_file._index_path).unlink()

    return save_or_go_on


@cache
def _warn_once(cause: str) -> None:
    logging.getLogger("twosided").warning(
        "warning: %s. Each process compiles for itself; NUMBA_CACHE_DIR names another folder", cause
    )


@contextmanager
def _compiling_alone(lock: Path) -> Iterator[None]:
    """Hold a file lock while compiling, so that other processes wait and then use the cache.

    numba's own lock is taken first, and a kernel is locked before those that it calls, so there is
    no deadlock. Where files cannot be locked, each process compiles for itself.
    """
    with global_compiler_lock, ExitStack() as held:
        with suppress(ImportError, OSError):
            import fcntl

            fcntl.flock(held.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield


@cache
def _processor() -> str:
    """Return a folder name for this kind of processor, since a cluster's nodes may differ."""
    name, features = numba.config.CPU_NAME or get_host_cpu_name(), numba.config.CPU_FEATURES
    features = get_host_cpu_features() if features is None else features
    return f"{name}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"


@cache
def _cache_folder(module: str) -> str:
    """Return a writable folder for the module's machine code, or "" if there is none."""
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        folder = Path(home).expanduser() / "twosided" / _processor() / code_digest(module)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return ""
    return str(folder)
