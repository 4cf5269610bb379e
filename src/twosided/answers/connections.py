"""Which labels can be compared, because they share blocks or periods.

A *label* is a value of one factor, such as one ad. A *level* here is a combination of block and
period. This is the connectedness of a block design: two labels can be compared if a chain of shared
levels leads from one to the other.
"""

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
    level_count = levels.max() + 1
    pairs, pair_of_row = np.unique(labels * level_count + levels, return_inverse=True)
    # From here on, the three arrays have one entry for each distinct pair of label and level.
    (labels, levels), sizes = (
        np.divmod(pairs, level_count),
        np.bincount(pair_of_row, sizes).astype(float),
    )
    label_average = np.bincount(labels, sizes)[labels] / np.bincount(labels)[labels]
    other_labels = np.maximum(np.bincount(levels) - 1, 1)[levels]
    others_average = (np.bincount(levels, sizes)[levels] - sizes) / other_labels
    is_slight = sizes < SLIGHT * np.minimum(label_average, others_average)
    is_ample = np.bincount(labels, sizes * is_slight)[labels] >= AMPLE
    seen_labels, connects = np.unique(labels), ~is_slight | is_ample
    labels, levels = labels[connects], levels[connects]
    component_of_label = components(labels, levels, seen_labels[-1] + 1)[seen_labels]
    ends = np.flatnonzero(np.diff(np.sort(component_of_label))) + 1
    return sorted(
        np.split(seen_labels[component_of_label.argsort(kind="stable")], ends),
        key=len,
        reverse=True,
    )
