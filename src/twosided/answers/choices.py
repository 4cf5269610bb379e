"""What to try next, given the observations so far: single pulls, or shares of traffic.

A *pull* is one try of one combination of labels, and an *arm* is that combination's index. A
*slate* is several different combinations that are shown together. The labels of a *given* side,
such as a visitor's segment, are observed and not chosen. An *arrival* has one label of each given
side. A *search* is a policy with the aim "find": it seeks the best combination, whatever it earns
on the way.
"""

from collections.abc import Sequence

import numpy as np

from twosided.answers.findings import Analysis
from twosided.answers.question import Question
from twosided.bandits.bayes import BayesLowRank, candidates_of
from twosided.bandits.checks import real, whole
from twosided.bandits.roles import check_slate
from twosided.core.arrays import Flags, Floats
from twosided.errors import InputError
from twosided.recommend.recommender import Recommender
from twosided.recommend.rules.shares import even_shares, with_floor

ALL_TRIED = (
    "every combination is tried, and without noise a repeat tells nothing. `best` has the answer"
)


def recommender_of(analysis: Analysis, offered: Flags | None = None) -> Recommender:
    """Return a recommender that has all observations.

    It chooses among the open combinations, or among just those that `offered` flags.
    """
    question, policy = analysis.question, analysis.question.policy
    assert isinstance(policy, BayesLowRank)
    candidates = candidates_of(question.task())
    if offered is not None:
        candidates = candidates.only(np.flatnonzero(offered))
    chances = analysis.chances_of_result[candidates.arms] if avoids_failures(question) else None
    return Recommender(
        analysis.model.reseeded(question.seed),
        policy.aim,
        analysis.objective,
        candidates,
        horizon=question.horizon,
        noise_sd=question.noise_sd,
        seed=question.seed,
        fit=analysis.fit if len(analysis.modelled) > 1 else None,
        chances_of_result=chances,
    )


def avoids_failures(question: Question) -> bool:
    """Whether to pass over untried combinations that are likely to fail, as only a search does."""
    return question.policy == BayesLowRank("find") and bool(question.failed.any())


def next_batch(
    analysis: Analysis, n: int, arrivals: Sequence[int], offered: Flags, slate: int = 1
) -> list[int]:
    """Return the arms of the next n pulls or slates after a table's rows.

    The `arrivals` are rows of the question's table, and take turns. Only the arms that `offered`
    flags are proposed, and an arrival that has none is skipped. A search that repeats nothing gets
    at most as many arms as are still untried.
    """
    question = analysis.question
    if question.given:
        arrivals = [
            row for row in arrivals if (offered[arms := question.table[row]] & (arms >= 0)).any()
        ]
    if not (arrivals and offered.any()):
        return []
    checked_slate(question, slate, arrivals, offered)
    # A search that repeats nothing still needs the tried combinations, to know the best so far.
    recommender = recommender_of(analysis, offered | (analysis.counts > 0))
    untried_arms = recommender.untried()
    if untried_arms is None:
        return recommender_of(analysis, offered).recommend(n, arrivals, slate).arms
    if not untried_arms.size:
        raise InputError(ALL_TRIED)
    return recommender.recommend(min(n, untried_arms.size)).arms


def checked_slate(question: Question, size: int, arrivals: Sequence[int], offered: Flags) -> int:
    """Return the slate's size, or refuse it if it does not suit the arrivals or the policy."""
    if whole("slate", size) > 1:
        table = question.table[list(arrivals)]
        check_slate(np.where(offered[table], table, -1), size, question.averaged)
        question.policy.check_slates()
    return size


def shares_of(analysis: Analysis, floor: float) -> Floats:
    """Return each arm's share of the next period's traffic. An open arm gets at least `floor`.

    The shares add up to 1 for each arrival. An arm is open if it exists and may be chosen.
    """
    question = analysis.question
    candidates = candidates_of(question.task())
    table = candidates.by_arrival
    most_options = int((table >= 0).sum(axis=1).max())
    if real("floor", floor) * most_options > 1 + 1e-9:
        raise InputError(
            f"a floor of {floor:g} for each of {most_options:,} combinations is more than all "
            f"traffic; it can be at most 1/{most_options}"
        )
    is_modelled = isinstance(question.policy, BayesLowRank)
    shares = recommender_of(analysis).shares() if is_modelled else even_shares(table)
    shares_by_arm = np.zeros(question.open.size)
    shares_by_arm[candidates.arms] = with_floor(shares, table, floor)
    return shares_by_arm
