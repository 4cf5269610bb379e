"""Warns that an untried combination may not exist, where it breaks a rule that all rows obey.

Two kinds of rule are looked for: numeric labels with a constant sum, as in a mixture, and labels of
two sides that only occur together.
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
    listed = not existing.all()  # the user has said which exist
    if not arms.size or not len(rows) or analysis.steered or listed:
        return []
    seen = np.unravel_index(rows.arms, grid.shape)
    proposed = np.unravel_index(arms, grid.shape)
    cure = (
        "use `forbid`"
        if analysis.live
        else (f"list the possible ones as rows with no reward, and add {named('only_listed')}")
    )
    rules = [*_sums(analysis, seen, proposed), *_ties(analysis, seen, proposed)]
    return [
        f"{subject} may not exist: in all rows {rule.words}, but not in "
        f"{' / '.join(grid.labels(int(arms[rule.broken.argmax()])))}. If that is a rule, {cure}."
        for rule in rules
        if rule.broken.any()
    ][:1]


def _sums(
    analysis: Analysis, seen: tuple[Ints, ...], proposed: tuple[Ints, ...]
) -> Iterator[_Rule]:
    """Yield a rule for each set of numeric sides whose labels have the same sum in all rows.

    `seen` and `proposed` have the label indices on each side, for the rows and for the proposed
    arms.
    """
    sides, values = list(analysis.question.grid.sides.items()), dict[int, Floats]()
    for axis, (_, labels) in enumerate(sides):
        if numbers_of(labels[:1])[0][0] is not None and None not in (
            found := numbers_of(labels)[0]
        ):
            values[axis] = np.array(found, float)
    for size in range(2, len(values) + 1):
        for axes in combinations(values, size):
            parts = np.unique([values[axis][seen[axis]] for axis in axes], axis=1)
            whole = float(np.median(parts.sum(axis=0)))
            slack = min(ROUNDING * abs(whole), float(np.ptp(parts, axis=1).min()) / 10)
            if (
                parts.shape[1] >= LEAST_MIXTURES
                and 0 < slack >= abs(parts.sum(axis=0) - whole).max()
            ):
                sums = np.sum([values[axis][proposed[axis]] for axis in axes], axis=0)
                words = f"{' + '.join(sides[axis][0] for axis in axes)} is {whole:g}"
                yield _Rule(words, abs(sums - whole) > slack)


def _ties(
    analysis: Analysis, seen: tuple[Ints, ...], proposed: tuple[Ints, ...]
) -> Iterator[_Rule]:
    """Yield a rule wherever the labels of two sides go together too regularly for chance.

    Either one side is nested in the other, as ads are in campaigns, or two labels only occur with
    each other, as "no product" and "no dose" do.
    """
    sides, repeats = list(analysis.question.grid.sides.items()), analysis.observations.repeats
    total = int(repeats.sum())
    for one, other in permutations(range(len(sides)), 2):
        (side, labels), (other_side, partners) = sides[one], sides[other]
        pairs = np.unique(seen[one] * len(partners) + seen[other])
        firsts, seconds = np.divmod(pairs, len(partners))
        rows = np.bincount(seen[one], repeats, len(labels))
        shares = np.bincount(seen[other], repeats) / total
        tied = np.bincount(firsts)[firsts] == 1
        partner_of = np.full(len(labels), -1)
        partner_of[firsts] = seconds
        strays = partner_of[proposed[one]] != proposed[other]
        if tied.all() and (rows[firsts] - 1) @ np.log(shares[seconds]) < math.log(BY_CHANCE):
            known = partner_of[proposed[one]] >= 0
            yield _Rule(f"each {side} has only one {other_side}", known & strays)
        alone = tied & (np.bincount(seconds)[seconds] == 1) & (one < other)
        for label, partner in zip(firsts[alone].tolist(), seconds[alone].tolist(), strict=True):
            if _log_ways(total, rows[label]) > math.log(
                min(len(labels), len(partners)) / BY_CHANCE
            ):
                words = f"the {side} {shown(labels[label])} goes with the {other_side} "
                words += f"{shown(partners[partner])} and neither goes with any other"
                yield _Rule(words, (proposed[one] == label) != (proposed[other] == partner))


def _log_ways(total: float, chosen: float) -> float:
    """Return the logarithm of the binomial coefficient."""
    return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)
