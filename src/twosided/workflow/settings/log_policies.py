"""The policies that a log study runs unless its config says otherwise.

An *entry* is a policy's description in the config, and its *label* is its name there. A *side* is a
factor of the log. The labels of a *given* side, such as a visitor's segment, are observed and not
chosen. An *arrival* has one label of each given side. An *averaged* side is one over whose labels a
choice must be good on average.
"""

from typing import Any

Entries = dict[str, dict[str, Any]]

# The policies that start from the historical cells.
_WARM_STARTED: Entries = {
    "bayes-warm": {"class": "BayesLowRank", "related": True},
    "keep-best": {"class": "Shortlist", "related": True, "params": {"size": 1}},
    "shortlist": {
        "class": "Shortlist",
        "related": True,
        "grid": {"size": [3, 5, 10, 20, 45, 100], "rule": ["ucb", "greedy"]},
    },
}
# The baselines that pool all arrivals, which differ from the plain ones only with given sides.
_POOLED: Entries = {
    "ucb-pooled": {"class": "SubsampledUCB", "params": {"pooled": True}},
    "greedy-pooled": {"class": "SubsampledGreedy", "params": {"pooled": True}},
}
LOG_POLICIES: Entries = {
    "lrb-tuned": {"class": "LRB", "automatic": True},
    "lrb-theory": {"class": "LRB", "recipe": True},
    "ss-ucb": {"class": "SubsampledUCB"},
    "ss-greedy": {"class": "SubsampledGreedy"},
    **_POOLED,
    "even-split": {"class": "EvenSplit"},
    "bayes": {"class": "BayesLowRank"},
    **_WARM_STARTED,
}
BASELINES = ["ss-ucb", "ss-greedy", "lrb-tuned", *_POOLED, "keep-best", "shortlist", "even-split"]
# A user's top-level policy may have one of these labels, and then replaces the default policy. With
# any other label that a study already has, it is refused.
YIELDING = {
    *_WARM_STARTED,
    *_POOLED,
    "even-split",
    "cell-thompson",
    "rank1-elim",
    "factor-thompson",
}
YIELDING |= {"climb", "unimodal-thompson", "oful-tuned", "estr-tuned", "ss-lrb"}


def suited(aim: str, given: bool, averaged: bool, divisible: bool, one_side: bool) -> Entries:
    """Return the default policies that can run in a log study, adapted to its question.

    `given` and `averaged` say whether it has such sides. `divisible` says that it has historical
    events apart from the test ones, which a policy can start from.
    """
    entries = {
        label: entry
        for label, entry in LOG_POLICIES.items()
        if (divisible or label not in _WARM_STARTED)
        and (given or label not in _POOLED)
        and not (entry["class"] == "LRB" and (given or averaged or one_side))
    }
    for label, entry in entries.items():
        if entry["class"] == "BayesLowRank" and aim != "earn":
            entries[label] = entry | {"params": {"aim": aim}}
        if entry["class"].startswith("Subsampled") and (given or averaged or one_side):
            entries[label] = entry | {"grid": {"scale": [1, 4]}}
    return entries
