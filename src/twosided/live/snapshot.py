"""Saves a learner's state in the experiment's file, so that opening need not replay the log.

Without a snapshot, the first `ask` of each process takes a time in proportion to the log. After
30,000 simulated single pulls on a 30 × 30 grid, opening the file and asking once took 0.02 s of
processor time with the snapshot. Without it, BayesLowRank took 1.8 s and LRB 0.23 s. Starting the
learner anew from all facts is no substitute, since that too reads the whole log: it took 0.14 s and
0.22 s.

A snapshot is only a cache, and one that other code has written is ignored. It consists of NumPy
arrays, and JSON that says where they belong. Unlike a pickle, loading it runs no code of the file's
choosing, and makes no objects but those of our own policies and model.

The *learner* is the running state of the experiment's bandit policy. An *event* is an ask, a reward
or a cancellation in the experiment's log. A *restart* is a change, such as a correction, at which
the learner starts anew from the whole log.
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

WAIT_SECONDS = 0.2  # the wait for a busy file is short, since a later call can save instead
_OURS = ("twosided.bandits.", "twosided.model.", "twosided.objective.", "twosided.recommend.")
_CONTAINERS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, dict, Counter)}
_PLAIN = (bool, int, float, str, type(None))


def save(path: Path, learner: Learner, restart: int, event: int) -> None:
    """Replace the file's snapshot by that of a learner that has followed the log up to `event`.

    `restart` is the number of the change at which the learner last started anew. Nothing is saved
    if the file is read-only, busy or of an earlier format, or if the learner holds an object that a
    snapshot cannot. The next process then replays the log.
    """
    try:
        state = encode(learner)
    except TypeError:
        return
    with suppress(InputError), store.connection(path, WAIT_SECONDS) as database, database:
        if store.format_of(database, path) == store.FORMAT:
            database.execute("BEGIN IMMEDIATE")
            database.execute("DROP TABLE IF EXISTS snapshot")
            # The column `turn` holds the number of the restart.
            database.execute("CREATE TABLE snapshot (turn, event, digest, state)")
            row = restart, event, _digest(restart, event, state), state
            database.execute("INSERT INTO snapshot VALUES (?, ?, ?, ?)", row)


def load(
    database: sqlite3.Connection, restart: int, first: int, last: int
) -> tuple[int, bytes] | None:
    """Return the last event and the encoded state of the snapshot, or None if it is of no use.

    It must be intact, be written by this code, belong to this restart, and end at an event from
    `first` to `last`.
    """
    query = "SELECT event, digest, state FROM snapshot WHERE turn = ? AND event BETWEEN ? AND ?"
    with suppress(sqlite3.Error):
        for event, digest, state in database.execute(query, (restart, first, last)).fetchall():
            if isinstance(state, bytes) and digest == _digest(restart, event, state):
                return event, state
    return None


def encode(learner: Learner) -> bytes:
    """Serialise the learner's attributes, except functions, which a fresh learner has already."""
    writer, file = _Writer(), io.BytesIO()
    state = {name: value for name, value in vars(learner).items() if not isroutine(value)}
    tree = json.dumps(writer.node(state)).encode()
    np.savez(file, *writer.arrays, tree=np.frombuffer(tree, np.uint8), allow_pickle=False)
    return zlib.compress(file.getvalue(), 1)


def restore(fresh_learner: Learner, state: bytes) -> None:
    """Put an encoded state into a learner that the same policy has just started."""
    with np.load(io.BytesIO(zlib.decompress(state)), allow_pickle=False) as arrays:
        vars(fresh_learner).update(_Reader(arrays).value(json.loads(arrays["tree"].tobytes())))


def _digest(restart: int, event: int, state: bytes) -> str:
    """Return a checksum of the snapshot and of the code that wrote it."""
    return hashlib.sha256(f"{_code()} {restart} {event} ".encode() + state).hexdigest()


@cache
def _code() -> str:
    """Identify the source code and the library versions on which a learner's state depends."""
    return f"{code_digest('twosided.live.replay')} {np.__version__} {numba.__version__}"


class _Writer:
    """Encodes a graph of objects as JSON, and collects its arrays in `arrays`.

    A value becomes the list [kind, *parts]. One that is met again becomes ["same", its place among
    the values so far], so that shared objects stay shared.
    """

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
        """Encode an array. A view stays a view of its base, since a write must reach both."""
        if isinstance(base := array.base, np.ndarray) and array.size and base.flags.forc:
            offset = array.ctypes.data - base.ctypes.data
            return ["view", self.node(base), array.shape, array.dtype.str, offset, array.strides]
        self.arrays.append(array)
        return ["array", len(self.arrays) - 1]


class _Reader:
    """Rebuilds the objects that `_Writer` has encoded."""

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
        """Rebuild an instance of one of this package's classes, without calling its constructor."""
        kind, state = getattr(sys.modules[module], name), self.value(node)
        if not (isinstance(kind, type) and kind.__module__.startswith(_OURS)):
            raise TypeError(f"a snapshot cannot hold a {name}")
        if issubclass(kind, tuple):
            return tuple.__new__(kind, state)
        vars(instance := object.__new__(kind)).update(state)
        return instance
