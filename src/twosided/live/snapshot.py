"""A learner's state, kept in the experiment's file so that opening need not replay the log.

It is only a cache: NumPy arrays, and JSON that says where they belong. Loading runs no code of the
file's choosing, and makes no objects but those of our own policies and model.
"""

import hashlib
import io
import json
import sqlite3
import sys
import zlib
from collections import Counter
from contextlib import suppress
from functools import cache
from inspect import isroutine
from pathlib import Path
from typing import Any

import numba
import numpy as np

from twosided.bandits.protocol import Learner
from twosided.errors import InputError
from twosided.live import store
from twosided.storage.sources import code_digest

WAIT_SECONDS = 0.2  # saving can be left to the next call
_OURS = ("twosided.bandits.", "twosided.model.", "twosided.objective.", "twosided.recommend.")
_CONTAINERS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, dict, Counter)}
_PLAIN = (bool, int, float, str, type(None))


def save(path: Path, learner: Learner, turn: int, event: int) -> None:
    """If the file is read-only, busy or of an earlier format, it stays as it is.

    So it does if the learner holds an object that a snapshot cannot. The log is then replayed.
    """
    try:
        state = encode(learner)
    except TypeError:
        return
    with suppress(InputError), store.connection(path, WAIT_SECONDS) as database, database:
        if store.format_of(database, path) == store.FORMAT:
            database.execute("BEGIN IMMEDIATE")
            database.execute("DROP TABLE IF EXISTS snapshot")
            database.execute("CREATE TABLE snapshot (turn, event, digest, state)")
            row = turn, event, _digest(turn, event, state), state
            database.execute("INSERT INTO snapshot VALUES (?, ?, ?, ?)", row)


def load(
    database: sqlite3.Connection, turn: int, first: int, last: int
) -> tuple[int, bytes] | None:
    """The event and the state of a sound snapshot of this turn, at one of those events."""
    query = "SELECT event, digest, state FROM snapshot WHERE turn = ? AND event BETWEEN ? AND ?"
    with suppress(sqlite3.Error):
        for event, digest, state in database.execute(query, (turn, first, last)).fetchall():
            if isinstance(state, bytes) and digest == _digest(turn, event, state):
                return event, state
    return None


def encode(learner: Learner) -> bytes:
    """Functions are left out, since a fresh learner has the same."""
    writer, file = _Writer(), io.BytesIO()
    state = {name: value for name, value in vars(learner).items() if not isroutine(value)}
    tree = json.dumps(writer.node(state)).encode()
    np.savez(file, *writer.arrays, tree=np.frombuffer(tree, np.uint8), allow_pickle=False)
    return zlib.compress(file.getvalue(), 1)


def restore(fresh: Learner, state: bytes) -> None:
    with np.load(io.BytesIO(zlib.decompress(state)), allow_pickle=False) as arrays:
        vars(fresh).update(_Reader(arrays).value(json.loads(arrays["tree"].tobytes())))


def _digest(turn: int, event: int, state: bytes) -> str:
    return hashlib.sha256(f"{_code()} {turn} {event} ".encode() + state).hexdigest()


@cache
def _code() -> str:
    return f"{code_digest('twosided.live.replay')} {np.__version__} {numba.__version__}"


class _Writer:
    """A value becomes [kind, …]. One that is met again becomes ["same", its place]."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []
        self._met: dict[int, tuple[int, Any]] = {}  # holds each value, so that no id is reused

    def node(self, value: Any) -> Any:
        if type(value) in _PLAIN:
            return value
        if id(value) in self._met:
            return ["same", self._met[id(value)][0]]
        node = self._parts(value)
        self._met[id(value)] = len(self._met), value
        return node

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if isinstance(value, np.generic):
            return ["scalar", value.dtype.str, value.item()]
        if kind is np.ndarray:
            return self._array(value)
        if kind is bytes:
            return ["bytes", value.hex()]
        if kind is np.random.Generator:
            return ["generator", value.bit_generator.state]
        if kind in _CONTAINERS.values():
            items = [*value, *value.values()] if isinstance(value, dict) else value
            return [kind.__name__, *map(self.node, items)]
        if not kind.__module__.startswith(_OURS):
            raise TypeError(f"a snapshot cannot hold a {kind.__name__}")
        state = list(value) if isinstance(value, tuple) else value.__getstate__() or {}
        return ["ours", kind.__module__, kind.__name__, self.node(state)]

    def _array(self, array: np.ndarray) -> list[Any]:
        """A view stays a view, since a write to either must reach both."""
        if isinstance(base := array.base, np.ndarray) and array.size and base.flags.forc:
            offset = array.ctypes.data - base.ctypes.data
            return ["view", self.node(base), array.shape, array.dtype.str, offset, array.strides]
        self.arrays.append(array)
        return ["array", len(self.arrays) - 1]


class _Reader:
    def __init__(self, arrays: Any) -> None:
        self._arrays, self._met = arrays, list[Any]()

    def value(self, node: Any) -> Any:
        if not isinstance(node, list):
            return node
        if node[0] == "same":
            return self._met[node[1]]
        self._met.append(value := self._built(*node))
        return value

    def _built(self, kind: str, *parts: Any) -> Any:
        if kind == "scalar":
            return np.dtype(parts[0]).type(parts[1])
        if kind == "array":
            return self._arrays[f"arr_{parts[0]}"]
        if kind == "view":
            base, shape, dtype, offset, strides = parts
            return np.ndarray(shape, dtype, self.value(base).ravel("K"), offset, strides)
        if kind == "bytes":
            return bytes.fromhex(parts[0])
        if kind == "generator":
            rng = np.random.default_rng(0)
            rng.bit_generator.state = parts[0]
            return rng
        if kind == "ours":
            return self._ours(*parts)
        items: Any = [*map(self.value, parts)]
        if issubclass(_CONTAINERS[kind], dict):
            items = dict(zip(items[: len(items) // 2], items[len(items) // 2 :], strict=True))
        return _CONTAINERS[kind](items)

    def _ours(self, module: str, name: str, node: Any) -> Any:
        kind, state = getattr(sys.modules[module], name), self.value(node)
        if not (isinstance(kind, type) and kind.__module__.startswith(_OURS)):
            raise TypeError(f"a snapshot cannot hold a {name}")
        if issubclass(kind, tuple):
            return tuple.__new__(kind, state)
        vars(made := object.__new__(kind)).update(state)
        return made
