"""The table that chooses the acquisition rule. The first line whose condition holds is taken.

A *rule* is an acquisition function. After each fit of the model it makes a *plan*, which chooses
arms until the next fit is due. A *limit* is a constraint on an outcome, such as a highest cost. A
*slate* is several different arms that are shown together. An objective of the kind "best" seeks the
one highest reward, and a *shortlist* seeks several good cells. `request.once` means that no arm may
be repeated.
"""

from collections.abc import Callable

from twosided.recommend.plan import Request, Rule
from twosided.recommend.rules import index, opening, shares
from twosided.recommend.rules.average import Average
from twosided.recommend.rules.improvement import Improvement
from twosided.recommend.rules.slates import DrawnSlates
from twosided.recommend.rules.top_two import TopTwo

# Pairs of a condition on the request and the rule that applies under it.
RuleTable = tuple[tuple[Callable[[Request], object], Rule], ...]

RULES: RuleTable = (
    # A large batch, or choices whose probabilities are wanted.
    (lambda r: r.randomised, shares.EARN),
    # Nothing yet tells one cell from another.
    (opening.is_due, opening.Opening()),
    # The one highest reward.
    (lambda r: r.objective.kind == "best" and r.objective.averaged, Average()),
    (lambda r: r.objective.kind == "best" and r.aim == "find", TopTwo()),
    (lambda r: r.objective.kind == "best" and r.slate > 1, index.FOR_SLATES),
    (lambda r: r.objective.kind == "best" and len(r.candidates.table) > 1, index.FOR_ARRIVALS),
    (lambda r: r.objective.kind == "best", index.Index()),
    # Limits, trade-offs and shortlists.
    (lambda r: r.slate > 1, DrawnSlates()),
    (lambda r: r.once and not (r.objective.is_list or r.objective.averaged), Improvement()),
    (lambda r: r.aim == "find", shares.FIND),
    (lambda r: r.aim == "earn", shares.EARN),
)


def rule_for(request: Request, rules: RuleTable = RULES) -> Rule:
    return next(rule for applies, rule in rules if applies(request))
