"""Telling the files of the simulated NetEase log from real ones, which are never overwritten.

data/netease_simulated.py generates those files, and starts each ID in them with MARK.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from twosided.errors import InputError

MARK = b"SIM"
_MARKED_ID = re.compile(rb'(^|[,"])' + MARK + rb'([G-P]C){6,}[,"\n]')
_LONGEST_LINE = 1 << 20


def is_generated(path: Path) -> bool:
    """Whether the file's first row holds one of the generator's IDs."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        file.readline(_LONGEST_LINE)
        return bool(_MARKED_ID.search(file.readline(_LONGEST_LINE)))


def refuse_others(paths: Iterable[Path]) -> None:
    """Raise InputError if any of the paths holds a file that the generator did not write."""
    for path in paths:
        if path.exists() and not is_generated(path):
            raise InputError(
                f"the simulated log would overwrite {path}, which it did not make. "
                "Move that file away, or choose another folder"
            )
