"""Helpers for the wording of messages.

A message names a setting as its reader would write it: as a Python argument, as a flag or as a
config's key. Which of these applies is called the *dialect*, and `speaking` sets it.

A *setting* is one option that the user can give, and its *key* is its name in Python and in a
config, such as `noise_sd`.
"""

import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from twosided.errors import InputError

Dialect = Literal["python", "flags", "config"]
_DIALECT = ContextVar[Dialect]("dialect", default="python")
# The flags that are spelled unlike their settings' keys.
_FLAGS = {"sides": "side", "period": "period-column", "values": "value"}
_FLAGS |= {"limits": "limit", "tradeoffs": "tradeoff"}
_LITERAL = r"\d+|true|false"


@contextmanager
def speaking(spoken: Dialect) -> Iterator[None]:
    """Within the block, messages name settings as arguments, as flags or as a config's keys."""
    token = _DIALECT.set(spoken)
    try:
        yield
    finally:
        _DIALECT.reset(token)


def dialect() -> Dialect:
    """Return the dialect in which messages now name settings."""
    return _DIALECT.get()


def flag_of(key: str) -> str:
    """Return the command-line flag for a setting, such as `--noise-sd` for `noise_sd`."""
    return f"--{_FLAGS.get(key, key).replace('_', '-')}"


def named(*keys: str) -> str:
    """Return the names of the settings in the current dialect, separated by commas."""
    return ", ".join(flag_of(key) if _DIALECT.get() == "flags" else f"`{key}`" for key in keys)


def setting(key: str, value: str | float | bool | list[str] | dict[str, str]) -> str:
    """Spell a setting with its value, as `--blank zero`, `blank='zero'` or `blank: zero`."""
    if _DIALECT.get() == "python":
        return f"{key}={value!r}"
    if _DIALECT.get() == "config":
        return f"{key}: {_as_yaml(value)}"
    flag = flag_of(key)
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    if isinstance(value, dict):
        value = [f"{name}={entry}" for name, entry in value.items()]
    entries = value if isinstance(value, list) else [str(value)]
    return " ".join(f"{flag} {shlex.quote(entry)}" for entry in entries)


def _as_yaml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, dict):
        pairs = (f"{_as_yaml(name)}: {_as_yaml(entry)}" for name, entry in value.items())
        return f"{{{', '.join(pairs)}}}"
    if not isinstance(value, str):
        return str(value).lower()
    plain = re.fullmatch(r"\w+", value) and not re.fullmatch(_LITERAL, value)
    return value if plain else "'" + value.replace("'", "''") + "'"


def shown(value: str) -> str:
    """Quote a user's text for a message, and cut it to 60 characters."""
    return repr(value if len(value) <= 60 else f"{value[:57]}...")


def listing(values: Iterable[str], most: int = 40) -> str:
    """Quote the first `most` values with commas between, and say how many more there are."""
    texts = [shown(value) for value in values]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def joined(words: Sequence[str], word: str = "and") -> str:
    """Join words as in "a, b and c"."""
    return f" {word} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, as in "1 row" or "2,500 rows"."""
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def damaged(file: str, cause: object) -> InputError:
    """Return the error for a file that cannot be read, with the first line of its cause."""
    reason = str(cause).partition("\n")[0]
    return InputError(f"{file} is cut short or damaged ({reason}). Copy or export it again")
