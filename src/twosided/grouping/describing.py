"""Says in words what sets each group apart.

A *side* is a factor of the log, such as the user, and its *labels* are its levels. A group's
*level* is its labels' main effect on the reward. Its *preferences* are its interactions with the
groups of another side. A *trait* is an attribute, such as age, in which it stands out.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats, Ints
from twosided.grouping.attributes import categories_of
from twosided.grouping.cells import means_by_group
from twosided.grouping.learning import LearnedGroups
from twosided.text.messages import counted

EXAMPLES, MOST_TRAITS = 3, 2
NOTABLE = 3.5  # standard errors by which a group's attribute must differ from that of all labels


def descriptions_of(
    side: int,
    learned: LearnedGroups,
    events: Sequence[Floats],
    names: Sequence[Sequence[str]],
    attributes: pd.DataFrame,
) -> list[str]:
    """Describe each group of the side: its level, preferences, attributes and busiest labels.

    `events` has the events of each label, and `names` the name of each group, for every side.
    """
    groups, profiles = learned.groups[side], learned.profiles
    levels = means_by_group(profiles.levels[side][:, None], events[side], groups)[:, 0]
    clauses = [[f"level {level:+.3g}"] for level in levels]
    for other_side in (other_side for first, other_side in profiles.factors if first == side):
        side_factors, other_factors = (
            means_by_group(profiles.factors[one, two], events[one], learned.groups[one])
            for one, two in ((side, other_side), (other_side, side))
        )
        for group_clauses, gains in zip(clauses, side_factors @ other_factors.T, strict=True):
            best, worst = (f"{names[other_side][k]} ({gains[k]:+.2g})" for k in _ends(gains))
            group_clauses.append(f"gains most with {best} and least with {worst}")
    is_logged = events[side] > 0
    traits = sorted(_traits(attributes[is_logged].reset_index(drop=True), groups[is_logged]))[::-1]
    for _, group, text in (
        pd.DataFrame(traits, columns=range(3)).groupby(1).head(MOST_TRAITS).values
    ):
        clauses[group].append(text)
    busiest_first = np.argsort(-events[side], kind="stable")
    for group, labels in pd.Series(attributes.index[busiest_first]).groupby(groups[busiest_first]):
        examples = ", ".join(labels[:EXAMPLES])
        clauses[group].append(f"{counted(len(labels), 'label')}, the busiest: {examples}")
    return ["; ".join(group_clauses) for group_clauses in clauses]


def _ends(values: Floats) -> tuple[int, int]:
    return int(values.argmax()), int(values.argmin())


def _traits(attributes: pd.DataFrame, groups: Ints) -> Iterator[tuple[float, int, str]]:
    """Yield (z-score, group, description) for each attribute in which a group stands out."""
    sizes = np.bincount(groups)
    for name, values in attributes.items():
        if values.dtype == float:
            ranks = values.rank(pct=True).groupby(groups)
            # A rank that is drawn at random has the mean 1/2 and the variance 1/12.
            z_scores = abs(ranks.mean() - 0.5) * np.sqrt(12 * ranks.count())
            medians, overall = values.groupby(groups).median(), values.median()
            for group, score in z_scores[(z_scores > NOTABLE) & (medians != overall)].items():
                yield score, group, f"median {name} {medians[group]:g} (all: {overall:g})"
            continue
        categories = categories_of(values)
        counts = categories.groupby([groups[categories.index], categories.to_numpy()]).size()
        members = sizes[counts.index.get_level_values(0).to_numpy(np.int64)]
        shares, overall = counts / members, counts.groupby(level=1).transform("sum") / groups.size
        # The arcsine makes a share's variance the same for rare and common categories.
        z_scores = 2 * (np.arcsin(np.sqrt(shares)) - np.arcsin(np.sqrt(overall))) * np.sqrt(members)
        for key, score in z_scores[z_scores > NOTABLE].items():
            yield score, key[0], f"{name} {key[1]} in {shares[key]:.0%} (all: {overall[key]:.0%})"
