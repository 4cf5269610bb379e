"""Which labels can be compared, because they share blocks or periods."""

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.rows.effects import components

SLIGHT = 1 / 3  # of both a label's usual share of a level and that of the others there
AMPLE = 500  # rewards, with which a label's slight presences do compare it


def linked(labels: Ints, levels: Ints, sizes: Floats) -> list[Ints]:
    """The groups of labels that shared levels connect, the largest first.

    A slight presence connects nothing, as of an ad that starts late on its predecessor's last day,
    unless it has many rewards all the same.
    """
    width = levels.max() + 1
    pairs, places = np.unique(labels * width + levels, return_inverse=True)
    (labels, levels), sizes = np.divmod(pairs, width), np.bincount(places, sizes).astype(float)
    usual = np.bincount(labels, sizes)[labels] / np.bincount(labels)[labels]
    others = (np.bincount(levels, sizes)[levels] - sizes) / np.maximum(np.bincount(levels) - 1, 1)[
        levels
    ]
    slight = sizes < SLIGHT * np.minimum(usual, others)
    ample = np.bincount(labels, sizes * slight)[labels] >= AMPLE
    seen, kept = np.unique(labels), ~slight | ample
    labels, levels = labels[kept], levels[kept]
    parts = components(labels, levels, seen[-1] + 1)[seen]
    ends = np.flatnonzero(np.diff(np.sort(parts))) + 1
    return sorted(np.split(seen[parts.argsort(kind="stable")], ends), key=len, reverse=True)
