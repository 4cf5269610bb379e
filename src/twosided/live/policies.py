"""The policies that can run live, what each can do, and how an experiment's file stores them.

*Related data* is the combinations' means at another time or in another setting, from which a policy
can start. *Descriptors* are features of the labels, such as a price. An *exposure* is the amount,
such as hours, that a reward is a total over.
"""

import inspect
import json
import logging
from dataclasses import asdict
from typing import Any

from twosided.bandits.bayes import BayesLowRank
from twosided.bandits.classic.practice import EvenSplit, Shortlist
from twosided.bandits.paper.greedy import SubsampledGreedy
from twosided.bandits.paper.lrb import LRB
from twosided.bandits.paper.ucb import SubsampledUCB
from twosided.bandits.protocol import Policy
from twosided.errors import InputError
from twosided.text.messages import named

LIVE: dict[str, type[Policy]] = {
    "bayes": BayesLowRank,
    "lrb": LRB,
    "ss-ucb": SubsampledUCB,
    "ss-greedy": SubsampledGreedy,
    "shortlist": Shortlist,
    "even-split": EvenSplit,
}


def check_knowledge(policy: Policy, has_related: bool, has_descriptors: bool) -> None:
    """Refuse related data that the policy ignores, or the lack of it if the policy needs it.

    Descriptors that the policy ignores get only a warning, since the ranking still uses them.
    """
    name, ignored_inputs = type(policy).__name__, policy.ignores()
    if has_related and "related" in ignored_inputs:
        raise InputError(
            f"{name} makes no use of related data; use BayesLowRank(), Shortlist() or "
            "LRB(warm=True), or give past rewards of this very setting as history"
        )
    if not has_related and isinstance(policy, Shortlist | LRB) and "related" not in ignored_inputs:
        start = "a shortlist" if isinstance(policy, Shortlist) else "a warm start"
        raise InputError(f"{start} is made from related data; give {named('related')}")
    if has_descriptors and "descriptors" in ignored_inputs:
        logging.getLogger("twosided").warning(
            "warning: %s ignores descriptors and order when it chooses. The ranking uses them", name
        )


def stored(policy: Any) -> dict[str, Any]:
    """Return the policy's name and parameters for JSON, or refuse one that cannot run live."""
    if isinstance(policy, LRB) and policy.estimator:
        raise InputError("an experiment's file holds no code, so its LRB takes no estimator")
    if isinstance(policy, LRB) and not isinstance(policy.second_phase, str):
        raise InputError("the second phase of a live experiment's LRB is 'ucb' or 'thompson'")
    for name, kind in LIVE.items():
        if type(policy) is kind:
            text = json.dumps(asdict(policy), default=lambda number: number.item())  # type: ignore[call-overload]
            return {"name": name, "params": json.loads(text)}
    names = ", ".join(f"{kind.__name__}()" for kind in LIVE.values())
    raise InputError(f"a live experiment runs one of {names}, not {policy!r}")


def restored(name: str, params: dict[str, Any]) -> Policy:
    """Build a policy from its name in `LIVE` and its parameters, as `stored` returned them."""
    if name == "keep-best":
        name, params = "shortlist", {"size": 1} | params
    if name not in LIVE:
        raise InputError(f"the policy {name!r} is not one of {', '.join(LIVE)}, keep-best")
    if unknown := set(params) - set(inspect.signature(LIVE[name]).parameters):
        raise InputError(f"the policy {name} does not take {', '.join(sorted(unknown))}")
    return LIVE[name](**params)


def takes_new_labels(policy: Policy) -> bool:
    return isinstance(policy, BayesLowRank | EvenSplit)


def check_growth(policy: Policy) -> None:
    """Refuse new labels if the policy cannot take them."""
    if not takes_new_labels(policy):
        raise InputError(
            f"{type(policy).__name__} settles at the start which labels it looks at, and would "
            "never try a new one. BayesLowRank (--policy bayes) can: start such an experiment with "
            "this one's `export` as its history"
        )


def check_shares(policy: Policy) -> None:
    """Refuse a policy that cannot hand out shares of traffic."""
    if not isinstance(policy, BayesLowRank | EvenSplit):
        raise InputError(
            f"{type(policy).__name__} hands out single pulls, by `ask`. For shares of traffic use "
            "BayesLowRank (--policy bayes), or EvenSplit (--policy even-split)"
        )


def check_weights(policy: Policy) -> None:
    """Refuse a policy that cannot weigh rewards by their propensities."""
    if not isinstance(policy, BayesLowRank | EvenSplit):
        raise InputError(
            f"{type(policy).__name__} cannot weigh rewards by their {named('propensity')}. Use "
            "BayesLowRank (--policy bayes), or EvenSplit (--policy even-split)"
        )


def check_per(policy: Policy) -> None:
    """Refuse a policy that cannot take rewards with an exposure."""
    if not isinstance(policy, BayesLowRank | EvenSplit):
        raise InputError(
            f"{type(policy).__name__} cannot weigh rewards by an exposure. Use BayesLowRank "
            "(--policy bayes), or EvenSplit (--policy even-split)"
        )
