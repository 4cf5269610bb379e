"""One step of forward selection: the strongest joint effect that the design lacks becomes a term.

The design has interactions of two sides at most, and only as many as there is room for. What it
lacks is left to the cell effects, which are independent, and so would be taken to cancel in an
average over a side. One more term is affordable however many levels it has, since the solver
absorbs its largest term. It is chosen by the score test of its variance.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. A *level* of a random term is a combination of labels that has one of its effects. A
*cell effect* is the random effect that a cell shares with no other cell. A *joint effect* is an
interaction of two or more sides, and the *design* is the model's list of random terms.
"""

import math
from itertools import combinations

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.mixed.design import MOST_PAIRS, Design, GridStructure, ModelTerm
from twosided.model.rows.effects import additive, cells_of

MOST_WORK = 5e8  # the new term's levels, times the square of the number of other effects
ROUNDS = 10  # of backfitting the design's terms


def with_strongest_effect(
    design: Design, grid: GridStructure, arms: Ints, values: Floats, variances: Floats
) -> Design:
    """Return the design with the strongest joint effect that it lacks, if any shows in the data.

    The entries' `arms` are sorted. Their `values` and sampling `variances` are on the link's scale.
    """
    fitted_terms = [term for term in design.terms if term.is_plain and term.axes]
    if not (arms.size and (missing_terms := _missing_terms(grid, fitted_terms))):
        return design
    cells, precisions = cells_of(arms), 1 / (variances + 1e-100)
    cell_variances = 1 / np.bincount(cells, precisions)
    means = np.bincount(cells, precisions * values) * cell_variances
    # So that no precise cell decides.
    weights = np.median(cell_variances) / (cell_variances + np.median(cell_variances))
    labels = np.unravel_index(np.unique(arms), grid.shape)
    groupings = [levels for term in fitted_terms for levels in term.levels(labels)]
    residuals = additive(groupings, means, weights, weights.mean(), ROUNDS)[1]
    scores = [_score(term.levels(labels)[0], residuals, weights) for term in missing_terms]
    if max(scores) <= 0:  # the likeliest variance of each is 0
        return design
    # The best of many looks strong by chance too, so they all share one prior variance.
    return design.with_term(missing_terms[int(np.argmax(scores))], share=1 / len(missing_terms))


def _missing_terms(grid: GridStructure, fitted_terms: list[ModelTerm]) -> list[ModelTerm]:
    """The affordable joint effects that are no terms yet. Each has both sides of a pair or none."""
    axes = [axis for axis, size in enumerate(grid.shape) if size > 1]
    effect_count = sum(math.prod(term.sizes) for term in fitted_terms)
    most_levels = MOST_WORK / max(min(effect_count, sum(grid.shape) + MOST_PAIRS), 1) ** 2
    terms = (
        ModelTerm(group, tuple(grid.shape[axis] for axis in group), (None,) * order)
        for order in range(2, len(axes))
        for group in combinations(axes, order)
        if len({*group} & {*grid.pair}) != 1 and all(group != term.axes for term in fitted_terms)
    )
    return [term for term in terms if math.prod(term.sizes) <= most_levels]


def _score(levels: Ints, residuals: Floats, weights: Floats) -> float:
    """Return a multiple of the z score of how alike the residuals of cells at one level are."""

    def over_pairs(values: Floats) -> float:
        return float((np.bincount(levels, values) ** 2).sum() - values @ values)

    if np.bincount(levels).max() < 2:
        return 0.0
    return over_pairs(weights * residuals) / math.sqrt(max(over_pairs(weights), 1e-300))
