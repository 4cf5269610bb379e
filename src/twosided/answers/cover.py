"""A cover: the few settings that between them serve the labels of the averaged sides best.

Each averaged label, such as a substrate, gets whichever setting of the set is best for it. That
best is taken within each joint posterior draw, since a chemist who stocks three ligands can try all
three on a substrate.

An *averaged* side is a factor, such as the substrate, over whose labels a choice must do well. A
*setting* is a combination of labels of the other factors, such as a ligand and a base. The *mark*
is a reward that counts as good enough.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from twosided.answers.findings import Analysis
from twosided.answers.shortlist import beyond_mark
from twosided.bandits.checks import whole
from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.model.known import Known
from twosided.model.posterior import Posterior
from twosided.objective.objective import SAFE
from twosided.text.messages import joined, named

MOST_DRAWS, MOST_VALUES = 256, 2**23  # the second limits cells times draws
MOST_WORK = 3 * 10**8  # every set is tried if the search compares at most this many values


class Cover(NamedTuple):
    """The chosen settings, and posterior draws of what they achieve together.

    `worth` has draws of the mean, over the averaged labels, of each label's best reward in the set.
    With a `mark`, it has draws of the number of labels whose best reward reaches the mark.
    """

    labels: list[tuple[str, ...]]
    worth: Floats
    usual: Floats  # the same for the settings that are best on average
    mark: float | None


def cover_of(analysis: Analysis, size: int, mark: float | None) -> Cover:
    """Find the best cover of that size, among the settings that are likely to keep the limits."""
    question, size = analysis.question, whole("cover", size)
    if not question.averaged:
        raise InputError(
            f"a cover needs the side whose labels it is to serve: name it as {named('averaged')}"
        )
    if not analysis.counts.any():
        raise InputError("no row has a reward yet, so no cover can be chosen")
    comparison = analysis.comparison
    allowed = np.flatnonzero(analysis.summary.chance_within[0] >= SAFE)
    if allowed.size < size:
        keeping = f" that are likely to keep {question.the_limits}" if question.limits else ""
        raise InputError(f"a cover of {size} needs as many settings{keeping}, not {allowed.size}")
    table = comparison.table[:, allowed].T
    draw_count = min(max(MOST_VALUES // table.size, 32), MOST_DRAWS)
    drawn = _posterior_for_cover(analysis).sample(
        analysis.model.rng(), table[table >= 0], np.arange(draw_count)
    )
    rewards = np.full((*table.shape, draw_count), drawn.min(), np.float32)  # where there is no cell
    rewards[table >= 0] = drawn
    scores = rewards
    if mark is not None:  # the small second term breaks ties in favour of higher rewards
        served = (rewards >= np.float32(question.sign * mark)) & (table >= 0)[..., None]
        scores = served + 1e-3 * (rewards - drawn.min()) / (np.ptp(drawn) or 1) / table.shape[1]

    def worth(settings: list[int]) -> Floats:
        best = scores[settings].max(axis=0)
        return question.sign * best.mean(axis=0) if mark is None else (best >= 1).sum(axis=0)

    order = np.argsort(-comparison.mean[0, allowed], kind="stable").tolist()
    chosen = sorted(best_set(scores.reshape(len(table), -1), size), key=order.index)
    columns = question.grid.columns(table[chosen].max(axis=1))
    labels = (texts.tolist() for side, texts in columns.items() if side not in question.averaged)
    return Cover([*zip(*labels, strict=True)], worth(chosen), worth(order[:size]), mark)


def _is_screen(analysis: Analysis) -> bool:
    """Whether the table has single unadjusted results, and nothing tells how noisy they are."""
    is_plain = not (analysis.is_adjusted or analysis.question.noise_sd)
    return is_plain and bool(analysis.counts.max() == 1)


def _posterior_for_cover(analysis: Analysis) -> Posterior | Known:
    """Return the posterior for a cover, in which the single results of a screen are taken as exact.

    A cover depends on how single cells stand out, which such data cannot tell from noise.
    """
    if not _is_screen(analysis):
        return analysis.posterior
    totals, sizes = analysis.sums
    values = analysis.question.sign * totals / np.where(sizes > 0, sizes, np.nan)
    return Known(values, analysis.posterior.size, analysis.posterior)


def best_set(scores: Floats, size: int) -> list[int]:
    """Return the `size` rows of `scores` whose elementwise maximum has the largest sum.

    If there are too many sets to try them all, it builds one greedily and then swaps rows until no
    swap improves it.
    """

    def completed(rows: list[int]) -> tuple[float, list[int]]:
        """Add the best further row to these, and return the set's sum and its rows."""
        sums = np.maximum(scores, scores[rows].max(axis=0, initial=-np.inf)).sum(
            axis=1, dtype=float
        )
        sums[rows] = -np.inf
        return sums.max(), sorted([*rows, int(sums.argmax())])

    if math.comb(len(scores), size - 1) * scores.size <= MOST_WORK:
        return max(completed([*rows]) for rows in combinations(range(len(scores)), size - 1))[1]
    # `best` holds a set's sum and its rows, as `completed` returns them.
    best = -np.inf, list[int]()
    while len(best[1]) < size:
        best = completed(best[1])
    while (swapped := max(completed([*x]) for x in combinations(best[1], size - 1)))[0] > best[0]:
        best = swapped
    return best[1]


def in_words(analysis: Analysis, cover: Cover) -> str:
    """Describe the cover, and compare it with as many settings that are best on average."""
    question, size = analysis.question, len(cover.labels)
    sides, names = joined(question.averaged), joined([*map(" / ".join, cover.labels)])
    low, high = np.quantile(cover.worth, [0.025, 0.975])
    if cover.mark is None:
        write = analysis.measure.value
        result = f"With the best of these for each {sides}, {analysis.measure.name} averages "
        result += write(cover.worth.mean())
    else:
        write = "{:,.0f}".format
        mark = beyond_mark(analysis, cover.mark)
        result = f"One of these is at or {mark} for {write(cover.worth.mean())} of "
        result += f"the {len(analysis.comparison.table):,} labels of {sides}"
    if write(low) != write(high):
        result += f" (95% range: {write(low)} to {write(high)})"
    comparison_sentence = (
        f"For the {size} that are best on average, that is {write(cover.usual.mean())}."
    )
    if _is_screen(analysis):
        comparison_sentence += " No result is repeated, so each is taken as exact."
    return (
        f"The {size} choices that work best as a set are {names}. {result}. {comparison_sentence}"
    )
