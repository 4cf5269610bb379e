"""Fits a part of a table's events, and predicts the rates in the rest of them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.evidence.case import Case, Row
from twosided.evidence.tables.empirical_bayes import beta_binomial, gamma_poisson
from twosided.evidence.tables.questions import RealQuestion, questions_in, scored_trials
from twosided.evidence.tables.ratios import against_the_best, squared_errors
from twosided.evidence.tables.scores import coverage

SHARE = 1 / 3  # the share of the events that thinning keeps for the fit
LEAST_TRIALS, LEAST_EXPECTED_EVENTS = 5, 1.0  # a cell is scored if it has this much held out
UNSTATED, STATED = "The kind is not stated", "Events over an exposure are stated to be counts"


def trials(case: Case) -> Iterator[Row]:
    return scored_trials(case, questions(case), scored)


def questions(case: Case) -> Iterator[RealQuestion]:
    return questions_in(case, "rates")


def split(question: RealQuestion, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the fitted and the held-out rows.

    If most cells have several rows, each part gets half of them. Otherwise each row's events are
    split by binomial thinning.
    """
    rows, reward = question.rows, question.arguments["reward"]
    if rows.groupby(question.arguments["sides"]).size().median() > 1:
        fitted = rng.permutation(len(rows)) < len(rows) // 2
        return rows[fitted], rows[~fitted]
    events = rows[reward].to_numpy(int)
    if size := question.arguments.get("per"):
        kept, sizes = rng.binomial(events, SHARE), SHARE * rows[size].to_numpy()
    else:
        size = question.arguments["count"]
        kept = rng.binomial(events, SHARE)
        sizes = kept + rng.binomial(rows[size].to_numpy(int) - events, SHARE)
    first = rows.assign(**{reward: kept, size: sizes})
    rest = rows.assign(**{reward: events - kept, size: rows[size] - sizes})
    return first[first[size] > 0], rest[rest[size] > 0]


def scored(question: RealQuestion, seed: int) -> Iterator[Row]:
    """Yield the squared errors with the kind of reward unstated, and stated.

    Every table yields both rows, which differ only for events over an exposure.
    """
    fitted, held_out = split(question, question.rng(seed))
    seen, rest = _totals(question, fitted), _totals(question, held_out)
    over_exposure = "per" in question.arguments
    pooled = rest["events"].sum() / rest["size"].sum()
    least = LEAST_EXPECTED_EVENTS / pooled if over_exposure else LEAST_TRIALS
    rest = rest[(rest["size"] >= least) & rest.index.isin(seen.index)]
    rivals = _rivals(seen, over_exposure).loc[rest.index]
    truth = (rest["events"] / rest["size"]).to_numpy()
    truth_se = _standard_errors(rest, over_exposure)
    ranking = question.ranking(fitted, seed)
    for task in (UNSTATED, STATED):
        if task == STATED and over_exposure:
            ranking = question.ranking(fitted, seed, kind="counts")
        mean, low, high = ranking.loc[rest.index, ["mean", "low", "high"]].to_numpy().T
        covered = coverage(mean, low, high, truth, truth_se)
        yield {"task": task, "covered": covered, **squared_errors(truth, mean, dict(rivals))}


def _totals(question: RealQuestion, rows: pd.DataFrame) -> pd.DataFrame:
    """Sum each cell's events, and its trials or exposure. Without either, a row is one trial."""
    arguments = question.arguments
    size = arguments.get("count") or arguments.get("per")
    totals = pd.DataFrame({"events": rows[arguments["reward"]], "size": rows[size] if size else 1})
    return totals.groupby([rows[side] for side in arguments["sides"]]).sum().astype(float)


def _rivals(totals: pd.DataFrame, over_exposure: bool) -> pd.DataFrame:
    """Estimate each cell's rate by each rival, in a column for each."""
    events, sizes = totals["events"].to_numpy(), totals["size"].to_numpy()
    shrunken, ones = gamma_poisson if over_exposure else beta_binomial, np.ones((len(totals), 1))
    rates = {"Plain rates": events / sizes, "Empirical Bayes": shrunken(events, sizes, ones)}
    if totals.index.nlevels > 1:
        labels = pd.get_dummies(totals.index.to_frame(), drop_first=True).to_numpy(float)
        design = np.hstack([ones, labels])
        rates["Empirical Bayes with main effects"] = shrunken(events, sizes, design)
    return pd.DataFrame(rates, totals.index)


def _standard_errors(totals: pd.DataFrame, over_exposure: bool) -> Floats:
    """Return the held-out rates' standard errors. Half an event is added, so that none is 0."""
    events, sizes = totals["events"].to_numpy() + 0.5, totals["size"].to_numpy()
    if over_exposure:
        return np.sqrt(events) / sizes
    chances = events / (sizes + 1)
    return np.sqrt(chances * (1 - chances) / sizes)


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    return against_the_best(found)
