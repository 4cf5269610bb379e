"""The labels of two sides that come from one catalogue."""

from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np

from twosided.core.observations import Observations
from twosided.text.messages import dialect, setting, speaking
from twosided.text.numbers import numbers_of

Sides = Mapping[str, Sequence[str]]
BY_CHANCE = 1e-3  # the p-value below which the order of a pair is taken to matter
MOST_TESTED = 300  # labels, beyond which that test would take too long
FEWEST_SHARED = 3  # two sides with yes and no have nothing in common
ALIKE = 0.5  # of two sides' names, as p1 and p2


def united(first: Sequence[str], second: Sequence[str]) -> list[str]:
    """In an order that does not depend on which label stood where, unless both have the same."""
    if list(first) == list(second):
        return list(first)
    labels = sorted({*first, *second})
    numbers = dict(zip(labels, numbers_of(labels)[0], strict=True))
    return labels if None in numbers.values() else sorted(labels, key=lambda x: numbers[x] or 0)


def order_matters(rows: Observations, sides: Sides, pair: tuple[str, str]) -> bool:
    """Whether the reward follows the difference of the two labels, as a vote between them does.

    Each label gets one effect that adds in either place, and one that adds in the first and is
    taken off in the second. The latter must explain more, and too much for chance (an F test).
    """
    rows = rows.where(rows.rewarded & (rows.sizes > 0))
    labels = {label: k for k, label in enumerate(united(*(sides[side] for side in pair)))}
    if not len(rows) or len(labels) > MOST_TESTED:
        return False
    places = dict(zip(sides, np.unravel_index(rows.arms, [*map(len, sides.values())]), strict=True))
    first, second = (np.array([labels[x] for x in sides[side]])[places[side]] for side in pair)
    ordered, cells = np.unique(first * len(labels) + second, return_inverse=True)
    totals, sizes = (np.bincount(cells, rows.repeats * x) for x in (rows.totals, rows.sizes))
    means, (first, second) = totals / sizes, np.divmod(ordered, len(labels))
    from scipy import sparse, special  # slow to load, and seldom needed

    def design(sign: int) -> sparse.csr_array:
        entries = np.tile(np.arange(means.size), 2), np.append(first, second)
        signs = np.repeat([1.0, sign], means.size)
        return sparse.csr_array((signs, entries), shape=(means.size, len(labels)))

    def fitted(*designs: sparse.csr_array) -> tuple[float, int]:
        """The residual sum of squares, and the number of effects."""
        x = sparse.hstack([sparse.csr_array(np.ones((means.size, 1))), *designs]).tocsr()
        effects, _, rank, _ = np.linalg.lstsq((x.T @ x).toarray(), x.T @ means, rcond=1e-10)
        return float(np.sum((means - x @ effects) ** 2)), int(rank)

    (shared, fewer), (opposed, _) = fitted(design(1)), fitted(design(-1))
    if opposed >= shared - 1e-12 * means @ means:
        return False
    left, more = fitted(design(1), design(-1))
    gain, freedom = shared - left, means.size - more
    # Repeats show the noise too, but only both orders of a pair tell their gap from an interaction.
    if np.isin(second * len(labels) + first, ordered).all() and (rows.sizes == 1).all():
        scatter = rows.repeats * (rows.totals - means[cells]) ** 2
        left += float(np.sum(scatter / sizes[cells]))
        freedom += int(sizes.sum()) - means.size
    if more == fewer or freedom < 1:
        return False
    ratio = gain / (more - fewer) / (max(left, 1e-12 * shared) / freedom)
    return bool(special.fdtrc(more - fewer, freedom, ratio) < BY_CHANCE)


def pair_hints(sides: Sides, chosen: Sequence[str], rows: Observations) -> list[str]:
    """On two `chosen` sides that share most labels. If those are numbers, the names count too."""
    for first, second in combinations(chosen, 2):
        shared = sorted({*sides[first]} & {*sides[second]})
        if len(shared) < FEWEST_SHARED or 2 * len(shared) <= len({*sides[first], *sides[second]}):
            continue
        if None in numbers_of(shared)[0] or SequenceMatcher(None, first, second).ratio() >= ALIKE:
            if order_matters(rows, sides, (first, second)):
                continue
            with speaking("flags"):
                flag = setting("pair", f"{first},{second}")
            ways = {"python": f"pair={(first, second)!r}", "config": f"`twosided best {flag}`"}
            return [
                f"{first} and {second} share most of their labels. If A with B is the same as B "
                f"with A, {ways.get(dialect(), flag)} makes use of that."
            ]
    return []
