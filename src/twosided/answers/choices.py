"""What to try next: single pulls, or shares of traffic."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from twosided.answers.failures import worth_trying
from twosided.answers.findings import Findings
from twosided.answers.question import Question
from twosided.bandits.aims.balanced import balanced
from twosided.bandits.aims.bayes import BayesLowRank
from twosided.bandits.aims.contest import Contest
from twosided.bandits.aims.pursuit import dealt, screened, slates
from twosided.bandits.aims.traffic import EARN, FIND, even_shares, with_floor
from twosided.bandits.checks import real, whole
from twosided.bandits.classic.practice import EvenSplit
from twosided.bandits.protocol import Learner
from twosided.bandits.roles import check_slate
from twosided.core.arrays import Flags, Floats
from twosided.errors import InputError
from twosided.model.posterior import Posterior

FEW_REPEATS = 3  # of the usual combination of a screen
ALL_TRIED = (
    "every combination is tried or pending, and without noise a repeat tells nothing. `status` "
    "has the best; cancel a pull that failed to have it asked again"
)
SNAPSHOTS, APART = 4, 4  # of the sampler, and the sweeps between two


def pulls(learner: Learner, question: Question, n: int, arrival: int, slate: int = 1) -> list[int]:
    """The next n arms or slates, which the learner notes as pending. Fewer, if it repeats none."""
    if slate > 1:
        return [arm for _ in range(n) for arm in learner.fill_slate(arrival, slate)]
    free, arms = learner.untried(), []
    if free is not None and not (n := min(n, int(free.sum()))):
        raise InputError(ALL_TRIED)
    for _ in range(n):
        arm = learner.choose_for(arrival) if question.given else learner.choose()
        if free is not None:
            # The rule looks only at contenders, and on a large grid it can use them all up.
            arm = arm if free[arm] else int(free.argmax())
            free[arm] = False
        learner.pulled(arm)
        arms.append(arm)
    return arms


def checked_slate(question: Question, size: int, arrivals: Sequence[int], offered: Flags) -> int:
    if whole("slate", size) > 1:
        table = question.table[list(arrivals)]
        check_slate(np.where(offered[table], table, -1), size, question.averaged)
        question.policy.check_slates()
    return size


def next_batch(
    findings: Findings, n: int, arrivals: Sequence[int], candidates: Flags, slate: int = 1
) -> list[int]:
    """`pulls` after a table's rows, among the candidates, for each of the arrivals in turn.

    A search through single measurements gets untried combinations for as long as there are any.
    """
    question, policy, tried = findings.question, findings.question.policy, findings.counts > 0
    assert isinstance(policy, BayesLowRank)
    candidates = hopeful(findings, candidates, tried, n)
    rows = question.table if question.given else np.sort(question.table, axis=None)[None]
    rivals = {row: arms[(arms >= 0) & candidates[arms]] for row in arrivals for arms in [rows[row]]}
    if not (arrivals := [row for row in arrivals if rivals[row].size]):
        return []
    checked_slate(question, slate, arrivals, candidates)
    screening = is_screening(findings, ~tried[rivals[arrivals[0]]])  # which has only one
    if question.has_goal:
        return pursued(findings, n, arrivals, candidates, tried if screening else None, slate)
    if findings.model.is_blank and slate == 1:
        rng, batch = question.task().rng(), list[int]()
        for arms in (rivals[row][~tried[rivals[row]] | (not screening)] for row in arrivals):
            batch += balanced(findings.model, arms, min(n, arms.size) if screening else n, rng)
        return batch
    exists = candidates | (tried & question.open) if screening else candidates
    horizon = max(question.horizon, n * slate * len(arrivals))
    task = replace(question.task(), exists=exists, horizon=horizon, slate=slate)
    learner = findings.learner(policy, task)
    if screening:
        learner.repeat_none()
    return [arm for row in arrivals for arm in pulls(learner, question, n, row, slate)]


def hopeful(findings: Findings, candidates: Flags, used: Flags, n: int) -> Flags:
    """A search passes over the unused candidates that are likely to fail."""
    question = findings.question
    if not avoids_failures(question):
        return candidates
    return worth_trying(findings.chances_of_result, candidates, used, n)


def avoids_failures(question: Question) -> bool:
    return bool(question.failed.any()) and question.policy == BayesLowRank("find")


def is_screening(findings: Findings, untried: Flags) -> bool:
    """Whether it is a search through single measurements, with some candidates left to try."""
    question, counts = findings.question, findings.counts[findings.counts > 0]
    searches = question.policy == BayesLowRank("find") and untried.any() and not question.noise_sd
    return bool(searches and (not counts.size or np.median(counts) <= FEW_REPEATS))


def pursued(
    findings: Findings,
    n: int,
    arrivals: Sequence[int],
    candidates: Flags,
    used: Flags | None,
    slate: int = 1,
) -> list[int]:
    """The next n for a goal, for each arrival. With `used`, none of those, and none twice."""
    question = findings.question
    rng = np.random.default_rng([question.seed, arrivals[0], findings.asked])
    table = question.table
    if slate > 1:
        goal = replace(findings.goal, table=np.where(candidates[table], table, -1))
        contest = Contest(goal, *findings.believed(lambda each: each.posterior))
        return slates(contest, np.repeat(arrivals, n), slate, rng)
    if used is None:
        shares, rows = (
            findings_shares(findings) + 1e-12,
            table if question.given else [table.ravel()],
        )
        offered = (rows[row][(rows[row] >= 0) & candidates[rows[row]]] for row in arrivals)
        return [arm for arms in offered for arm in dealt(shares, arms, n, rng)]
    if question.averaged or (findings.goal.is_list and not findings.model.is_blank):
        arms = np.flatnonzero(question.open & candidates & ~used)
        shares = findings_shares(findings)[arms] + 1e-12
        return rng.choice(arms, min(n, arms.size), False, shares / shares.sum()).tolist()
    if findings.model.is_blank:
        return _opening(findings, n, candidates & question.open & ~used, rng)
    goal = replace(findings.goal, table=np.where((candidates | used)[table], table, -1))
    return screened(Contest(goal, *findings.believed(_for_search)), used, n, rng)


def _opening(findings: Findings, n: int, fresh: Flags, rng: np.random.Generator) -> list[int]:
    """Spread evenly over those that are not known to break a limit, as far as there are any."""
    arms = findings.contest.table[0]
    hopeful = np.zeros(fresh.size, bool)
    hopeful[arms[findings.odds.chance_within[0] > 0]] = True
    batch = list[int]()
    for offered in (np.flatnonzero(fresh & hopeful), np.flatnonzero(fresh & ~hopeful)):
        batch += balanced(findings.model, offered, min(n - len(batch), offered.size), rng)
    return batch


def _for_search(findings: Findings) -> Posterior:
    """The beliefs that a search for this outcome alone would go by."""
    task = replace(findings.question.task(), given=(), averaged=())
    model = findings.learner(BayesLowRank("find"), task).model
    return model.glance(model.fit(), SNAPSHOTS, APART)


def findings_shares(findings: Findings) -> Floats:
    """Each arm's share of a large batch, for a goal."""
    policy, goal = findings.question.policy, findings.goal
    if findings.model.is_blank and not any(each.known for each in findings.modelled):
        return even_shares(goal.table, goal.averaged)
    rule = FIND if isinstance(policy, BayesLowRank) and policy.aim == "find" else EARN
    contest = Contest(goal, *findings.believed(lambda each: rule.posterior(each.model)))
    return rule.of(contest, findings.model.rng())


def shares_of(shares: Callable[[], Floats], question: Question, floor: float) -> Floats:
    """With at least the floor for each. `shares` gives the policy's, unless it splits evenly."""
    table, averaged = question.table, bool(question.averaged)
    rivals = int((table >= 0).sum(axis=None if averaged else 1).max())
    if real("floor", floor) * rivals > 1 + 1e-9:
        raise InputError(
            f"a floor of {floor:g} for each of {rivals:,} combinations is more than all traffic; "
            f"it can be at most 1/{rivals}"
        )
    even = isinstance(question.policy, EvenSplit)
    return with_floor(even_shares(table, averaged) if even else shares(), table, averaged, floor)
