"""Which labels can be compared, because they share blocks or periods."""

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.rows.effects import components

# A label's presence in a level is slight if its data there is below this share both of its own
# average in a level, and of the average of the other labels in that level.
SLIGHT = 1 / 3
AMPLE = 500  # a label's slight presences do connect it if they add up to this many rewards


def linked(labels: Ints, levels: Ints, sizes: Floats) -> list[Ints]:
    """Return the groups of labels that shared levels connect, with the largest group first.

    Each row has a label, a level (its block and period) and a size (its events or exposure). A
    slight presence connects nothing, as when an ad starts late on its predecessor's last day,
    unless the label's slight presences have many rewards in all.
    """
    width = levels.max() + 1
    pairs, places = np.unique(labels * width + levels, return_inverse=True)
    (labels, levels), sizes = np.divmod(pairs, width), np.bincount(places, sizes).astype(float)
    usual = np.bincount(labels, sizes)[labels] / np.bincount(labels)[labels]
    other_labels = np.maximum(np.bincount(levels) - 1, 1)[levels]
    others = (np.bincount(levels, sizes)[levels] - sizes) / other_labels
    slight = sizes < SLIGHT * np.minimum(usual, others)
    ample = np.bincount(labels, sizes * slight)[labels] >= AMPLE
    seen, kept = np.unique(labels), ~slight | ample
    labels, levels = labels[kept], levels[kept]
    parts = components(labels, levels, seen[-1] + 1)[seen]
    ends = np.flatnonzero(np.diff(np.sort(parts))) + 1
    return sorted(np.split(seen[parts.argsort(kind="stable")], ends), key=len, reverse=True)
