"""The columns that a file has from its path: `file`, `folder` and keys such as `day=2025-03-01`.

The setting of a side or a block can name such a column as if the file had it.
"""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from twosided.data.spec import FRAME

_KEY = re.compile(r"([^=]+)=(.*)", re.S)
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def path_columns(origins: list[Path | None]) -> list[dict[str, str]]:
    """Return, for each file, the values that its path gives, by column.

    Standard input, whose origin is None, and a DataFrame have no such columns.
    """
    paths = [origin or Path(FRAME) for origin in origins]
    folders = [Path(os.path.abspath(path)).parent.parts for path in paths]  # noqa: PTH100
    depth = _distinguishing_depth(set(folders))
    return [
        {"file": path.name, "folder": "/".join(folder[-depth:]), **_keys(path)}
        if path.name != FRAME
        else {}
        for path, folder in zip(paths, folders, strict=True)
    ]


def _distinguishing_depth(folders: set[tuple[str, ...]]) -> int:
    """Return how many last names tell all folders apart. It is two for `a/eval` and `b/eval`."""
    depth = 1
    while len({folder[-depth:] for folder in folders}) < len(folders):
        depth += 1
    return depth


def _keys(path: Path) -> dict[str, str]:
    """Return the keys and values in a path's folders.

    One name may hold several: `lr=0.1,size=32`.
    """
    keys = {}
    for name in path.parent.parts:
        for entry in re.split(",(?=[^,=]+=)", name):
            if found := _KEY.fullmatch(entry):
                keys[unquote(found[1])] = "" if found[2] == _NO_VALUE else unquote(found[2])
    return keys
