"""Experiments in a temporary folder, whose labels are their own indices."""

import tempfile
from itertools import count
from pathlib import Path
from typing import Any

import twosided as ts
from twosided.bandits.protocol import Policy

_FOLDER, _NUMBERS = tempfile.TemporaryDirectory(), count()


def experiment(shape: tuple[int, ...], policy: Policy, **options: Any) -> ts.Experiment:
    path = Path(_FOLDER.name, f"{next(_NUMBERS)}.db")
    sides = {"abcdef"[axis]: range(size) for axis, size in enumerate(shape)}
    return ts.Experiment.create(path, sides=sides, policy=policy, **options)
