"""Fits a third of a crowd's ratings, and predicts the other ratings and the items' effects."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from twosided.core.arrays import Floats, Ints
from twosided.evidence.case import Case, Row
from twosided.evidence.tables.questions import (
    RealQuestion,
    questions_in,
    scored_trials,
    with_some_labels,
)
from twosided.evidence.tables.rating_baselines import Ratings, additive_blup, tuned_als
from twosided.evidence.tables.ratios import against_the_best, squared_errors
from twosided.evidence.tables.scores import coverage

MOST_ITEMS, MOST_RATINGS = 150, 10_000
LEAST_RATINGS = 5  # an item is scored only if it has this many held-out ratings
CELLS, ITEMS = "The cells", "The items, with raters as blocks"


def trials(case: Case) -> Iterator[Row]:
    return scored_trials(case, questions(case), scored)


def questions(case: Case) -> Iterator[RealQuestion]:
    """Yield the crowds. A large one is cut to its most rated items, and then to random raters."""
    for question in questions_in(case, "crowds"):
        (rater, item), rows = question.arguments["sides"], question.rows
        rows = rows[rows[item].isin(rows.groupby(item).size().nlargest(MOST_ITEMS).index)]
        raters = rows[rater].nunique() * MOST_RATINGS // len(rows)
        rows = with_some_labels(rows, rater, raters, question.rng(case.seed))
        yield question._replace(rows=rows)


def scored(question: RealQuestion, seed: int) -> Iterator[Row]:
    """Yield each method's squared error on the held-out ratings, and on the items' effects.

    Only raters and items that have a fitted rating are scored. The rivals' predictions of ratings
    are clipped to the scale.
    """
    rows, rng, (rater, item) = question.rows, question.rng(seed), question.arguments["sides"]
    (raters, rater_names), (items, item_names) = (pd.factorize(rows[x]) for x in (rater, item))
    values = rows[question.arguments["reward"]].to_numpy(float)
    ratings = Ratings((len(rater_names), len(item_names)), raters, items, values)
    fitted = rng.permutation(len(rows)) < len(rows) // 3
    additive, penalties = additive_blup(ratings.among(fitted))
    factored = tuned_als(ratings.among(fitted), penalties, rng)
    grids = {"Additive BLUP": additive, "Alternating least squares": factored}
    known_item = np.isin(items, items[fitted])

    left = ~fitted & known_item & np.isin(raters, raters[fitted])
    ranking = question.ranking(rows[fitted], seed)
    ours = ranking["mean"].reindex(pd.MultiIndex.from_frame(rows.loc[left, [rater, item]]))
    scale = question.arguments["bounds"]
    rivals = {name: grid[raters[left], items[left]].clip(*scale) for name, grid in grids.items()}
    yield {"task": CELLS, "covered": np.nan, **squared_errors(values[left], ours, rivals)}

    wanted, truth, truth_se = item_effects(ratings.among(~fitted & known_item))
    ranking = question.ranking(rows[fitted], seed, sides=[item], block=[rater])
    shown = ranking.loc[item_names[wanted], ["mean", "low", "high"]]
    mean, low, high = (shown - shown["mean"].mean()).to_numpy().T
    effects = {name: grid.mean(axis=0)[wanted] for name, grid in grids.items()}
    errors = squared_errors(
        truth, mean, {name: effect - effect.mean() for name, effect in effects.items()}
    )
    yield {"task": ITEMS, "covered": coverage(mean, low, high, truth, truth_se), **errors}


def item_effects(ratings: Ratings) -> tuple[Ints, Floats, Floats]:
    """Return the comparable items, their centred least-squares effects, and the standard errors.

    Those items are linked to each other through raters, and have enough ratings from raters who
    rated another item too.
    """
    counts, sums = ratings.tallied()
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    information = np.diag(counts.sum(axis=0)) - counts.T @ shares
    totals = sums.sum(axis=0) - sums.sum(axis=1) @ shares
    inverse = np.linalg.pinv(information, rcond=1e-10, hermitian=True)
    effects = inverse @ totals
    groups, group = connected_components(counts.T @ counts > 0)
    compared = counts[(counts > 0).sum(axis=1) > 1].sum(axis=0)
    wanted = np.flatnonzero((group == np.bincount(group).argmax()) & (compared >= LEAST_RATINGS))
    levels = sums.sum(axis=1) / np.maximum(counts.sum(axis=1), 1) - shares @ effects
    residuals = ratings.values - levels[ratings.raters] - effects[ratings.items]
    freedom = residuals.size - np.unique(ratings.raters).size - (ratings.shape[1] - groups)
    centring = np.eye(wanted.size) - 1 / wanted.size
    variances = np.diag(centring @ inverse[np.ix_(wanted, wanted)] @ centring)
    return (
        wanted,
        centring @ effects[wanted],
        np.sqrt(variances * (residuals @ residuals) / freedom),
    )


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    return against_the_best(found)
