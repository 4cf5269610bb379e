"""Warns that an untried combination may not exist, where it breaks a rule that all rows obey.

Two kinds of rule are looked for: numeric labels with a constant sum, as in a mixture, and labels of
two sides that only occur together.

A *side* is a factor, its *labels* are its levels, and a *combination* (or cell) has one label of
each side. An *arm* is a combination's index in the flattened grid.
"""

import math
from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from twosided.answers.findings import Analysis
from twosided.core.arrays import Flags, Floats, Ints
from twosided.text.messages import named, shown
from twosided.text.numbers import numbers_of

BY_CHANCE = 0.01  # a pattern counts as a rule if independent labels would show it less often
LEAST_MIXTURES = 5  # the different mixtures that it takes to show a constant sum
ROUNDING = 0.011  # the share by which a mixture's sum may be off


class _Rule(NamedTuple):
    """A pattern that all rows obey, as a clause for the warning."""

    words: str
    broken: Flags  # whether each of the proposed arms breaks it


def broken_rules(analysis: Analysis, arms: Ints, subject: str) -> list[str]:
    """Return at most one warning, if an untried one of the arms breaks a rule that all rows obey.

    `subject` names the arms at the start of the sentence, as in "The leader".
    """
    grid, rows = analysis.question.grid, analysis.observations
    arms = arms[analysis.counts[arms] == 0]
    existing = analysis.question.open | analysis.question.failed
    are_listed = not existing.all()  # the user has said which exist
    if not arms.size or not len(rows) or analysis.steered or are_listed:
        return []
    row_labels = np.unravel_index(rows.arms, grid.shape)
    proposed = np.unravel_index(arms, grid.shape)
    cure = (
        "use `forbid`"
        if analysis.live
        else (f"list the possible ones as rows with no reward, and add {named('only_listed')}")
    )
    rules = [
        *_constant_sums(analysis, row_labels, proposed),
        *_tied_labels(analysis, row_labels, proposed),
    ]
    return [
        f"{subject} may not exist: in all rows {rule.words}, but not in "
        f"{' / '.join(grid.labels(int(arms[rule.broken.argmax()])))}. If that is a rule, {cure}."
        for rule in rules
        if rule.broken.any()
    ][:1]


def _constant_sums(
    analysis: Analysis, row_labels: tuple[Ints, ...], proposed: tuple[Ints, ...]
) -> Iterator[_Rule]:
    """Yield a rule for each set of numeric sides whose labels have the same sum in all rows.

    `row_labels` and `proposed` have the label indices on each side, for the rows and for the
    proposed arms.
    """
    sides, values = list(analysis.question.grid.sides.items()), dict[int, Floats]()
    for axis, (_, labels) in enumerate(sides):
        # The first label is tried alone, which spares parsing all labels of a side of words.
        if numbers_of(labels[:1])[0][0] is not None and None not in (
            numbers := numbers_of(labels)[0]
        ):
            values[axis] = np.array(numbers, float)
    for size in range(2, len(values) + 1):
        for axes in combinations(values, size):
            mixtures = np.unique([values[axis][row_labels[axis]] for axis in axes], axis=1)
            usual_sum = float(np.median(mixtures.sum(axis=0)))
            # The sum must vary much less than each ingredient does, or it shows no rule.
            tolerance = min(ROUNDING * abs(usual_sum), float(np.ptp(mixtures, axis=1).min()) / 10)
            if (
                mixtures.shape[1] >= LEAST_MIXTURES
                and 0 < tolerance >= abs(mixtures.sum(axis=0) - usual_sum).max()
            ):
                sums = np.sum([values[axis][proposed[axis]] for axis in axes], axis=0)
                words = f"{' + '.join(sides[axis][0] for axis in axes)} is {usual_sum:g}"
                yield _Rule(words, abs(sums - usual_sum) > tolerance)


def _tied_labels(
    analysis: Analysis, row_labels: tuple[Ints, ...], proposed: tuple[Ints, ...]
) -> Iterator[_Rule]:
    """Yield a rule wherever the labels of two sides go together too regularly for chance.

    Either one side is nested in the other, as ads are in campaigns, or two labels only occur with
    each other, as "no product" and "no dose" do.
    """
    sides, repeats = list(analysis.question.grid.sides.items()), analysis.observations.repeats
    total = int(repeats.sum())
    for axis, other_axis in permutations(range(len(sides)), 2):
        (side, labels), (other_side, partners) = sides[axis], sides[other_axis]
        pairs = np.unique(row_labels[axis] * len(partners) + row_labels[other_axis])
        firsts, seconds = np.divmod(pairs, len(partners))
        label_counts = np.bincount(row_labels[axis], repeats, len(labels))
        partner_shares = np.bincount(row_labels[other_axis], repeats) / total
        has_one_partner = np.bincount(firsts)[firsts] == 1
        partner_of = np.full(len(labels), -1)
        partner_of[firsts] = seconds
        has_other_partner = partner_of[proposed[axis]] != proposed[other_axis]
        # The dot product is the log probability that, with independent sides, each label's later
        # rows would all have the partner of its first row.
        later_rows, shares = label_counts[firsts] - 1, partner_shares[seconds]
        if has_one_partner.all() and later_rows @ np.log(shares) < math.log(BY_CHANCE):
            was_seen = partner_of[proposed[axis]] >= 0
            yield _Rule(f"each {side} has only one {other_side}", was_seen & has_other_partner)
        is_exclusive = has_one_partner & (np.bincount(seconds)[seconds] == 1) & (axis < other_axis)
        # By chance, two labels fall on the same rows in one of (total choose count) ways. The
        # threshold allows for the number of labels that could have done so.
        for label, partner in zip(
            firsts[is_exclusive].tolist(), seconds[is_exclusive].tolist(), strict=True
        ):
            if _log_ways(total, label_counts[label]) > math.log(
                min(len(labels), len(partners)) / BY_CHANCE
            ):
                words = f"the {side} {shown(labels[label])} goes with the {other_side} "
                words += f"{shown(partners[partner])} and neither goes with any other"
                yield _Rule(words, (proposed[axis] == label) != (proposed[other_axis] == partner))


def _log_ways(total: float, chosen: float) -> float:
    """Return the logarithm of the binomial coefficient."""
    return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)
