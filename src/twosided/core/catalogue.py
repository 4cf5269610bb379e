"""Two sides whose labels come from one catalogue, such as two drugs that are given together.

A *side* is a factor whose labels are chosen among. The setting `pair` says that the order of two
such sides does not matter, so that A with B is the same as B with A (pairs.py). This module tests
whether the data agree, and suggests the setting where it seems to apply.
"""

from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np

from twosided.core.observations import Observations
from twosided.text.messages import dialect, setting, speaking
from twosided.text.numbers import numbers_of

Sides = Mapping[str, Sequence[str]]
BY_CHANCE = 1e-3  # the p-value below which the order of a pair is taken to matter
MOST_TESTED = 300  # with more labels than this, that test would take too long
FEWEST_SHARED = 3  # fewer shared labels, such as yes and no, suggest no catalogue
ALIKE = 0.5  # the least similarity of two sides' names, such as p1 and p2, for a hint


def united(first: Sequence[str], second: Sequence[str]) -> list[str]:
    """Return the labels of both sides as one list.

    If the two lists are equal, their order is kept. Otherwise the labels are sorted, by value if
    all are numbers, so that the order does not depend on which label was on which side.
    """
    if list(first) == list(second):
        return list(first)
    labels = sorted({*first, *second})
    numbers = dict(zip(labels, numbers_of(labels)[0], strict=True))
    return labels if None in numbers.values() else sorted(labels, key=lambda x: numbers[x] or 0)


def order_matters(rows: Observations, sides: Sides, pair: tuple[str, str]) -> bool:
    """Test whether the reward follows the difference of two labels, as a vote between them does.

    Two linear models are fitted to the means of the ordered pairs. In the symmetric model, a
    label's effect is added on either side. In the antisymmetric model, it is added on the first
    side and subtracted on the second. The order matters if the antisymmetric model fits better, and
    if adding its effects to the symmetric model is significant in an F test.
    """
    rows = rows.where(rows.rewarded & (rows.sizes > 0))
    labels = {label: k for k, label in enumerate(united(*(sides[side] for side in pair)))}
    if not len(rows) or len(labels) > MOST_TESTED:
        return False
    places = dict(zip(sides, np.unravel_index(rows.arms, [*map(len, sides.values())]), strict=True))
    first, second = (np.array([labels[x] for x in sides[side]])[places[side]] for side in pair)
    ordered_pairs, pair_of_row = np.unique(first * len(labels) + second, return_inverse=True)
    totals, sizes = (np.bincount(pair_of_row, rows.repeats * x) for x in (rows.totals, rows.sizes))
    means, (first, second) = totals / sizes, np.divmod(ordered_pairs, len(labels))
    from scipy import sparse, special  # slow to load, and seldom needed

    def design(sign: int) -> sparse.csr_array:
        """Return the design matrix with 1 for the first label and `sign` for the second."""
        entries = np.tile(np.arange(means.size), 2), np.append(first, second)
        signs = np.repeat([1.0, sign], means.size)
        return sparse.csr_array((signs, entries), shape=(means.size, len(labels)))

    def fitted(*designs: sparse.csr_array) -> tuple[float, int]:
        """Return the residual sum of squares and the rank of a least-squares fit."""
        x = sparse.hstack([sparse.csr_array(np.ones((means.size, 1))), *designs]).tocsr()
        effects, _, rank, _ = np.linalg.lstsq((x.T @ x).toarray(), x.T @ means, rcond=1e-10)
        return float(np.sum((means - x @ effects) ** 2)), int(rank)

    (symmetric_rss, symmetric_rank), (antisymmetric_rss, _) = fitted(design(1)), fitted(design(-1))
    if antisymmetric_rss >= symmetric_rss - 1e-12 * means @ means:
        return False
    residual_ss, full_rank = fitted(design(1), design(-1))
    explained_ss, residual_df = symmetric_rss - residual_ss, means.size - full_rank
    # Repeated rows add to the estimate of the noise only if every pair was tried in both orders.
    # Otherwise an interaction could be mistaken for an effect of the order.
    if np.isin(second * len(labels) + first, ordered_pairs).all() and (rows.sizes == 1).all():
        scatter = rows.repeats * (rows.totals - means[pair_of_row]) ** 2
        residual_ss += float(np.sum(scatter / sizes[pair_of_row]))
        residual_df += int(sizes.sum()) - means.size
    if full_rank == symmetric_rank or residual_df < 1:
        return False
    f_statistic = (
        explained_ss
        / (full_rank - symmetric_rank)
        / (max(residual_ss, 1e-12 * symmetric_rss) / residual_df)
    )
    return bool(special.fdtrc(full_rank - symmetric_rank, residual_df, f_statistic) < BY_CHANCE)


def pair_hints(sides: Sides, chosen_sides: Sequence[str], rows: Observations) -> list[str]:
    """Suggest the setting `pair` if two of the `chosen_sides` share most of their labels.

    Sides with numeric labels often overlap by chance, so their names must be similar too. There is
    no hint for sides whose order matters. The list holds at most one sentence.

    The `chosen_sides` are those whose label the user picks, unlike a visitor's country.
    """
    for first, second in combinations(chosen_sides, 2):
        shared = sorted({*sides[first]} & {*sides[second]})
        if len(shared) < FEWEST_SHARED or 2 * len(shared) <= len({*sides[first], *sides[second]}):
            continue
        if None in numbers_of(shared)[0] or SequenceMatcher(None, first, second).ratio() >= ALIKE:
            if order_matters(rows, sides, (first, second)):
                continue
            with speaking("flags"):
                flag = setting("pair", f"{first},{second}")
            spellings = {"python": f"pair={(first, second)!r}", "config": f"`twosided best {flag}`"}
            return [
                f"{first} and {second} share most of their labels. If A with B is the same as B "
                f"with A, {spellings.get(dialect(), flag)} makes use of that."
            ]
    return []
