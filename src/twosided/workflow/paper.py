"""The target `paper`: a study with the paper's policies alone, merged and drawn as `paper/STUDY`.

The simulated log and the flights show the paper's NetEase protocol to those who lack its files.
"""

from twosided.workflow.settings.config import Config

STUDIES = ("synthetic", "contextual", "theory", "netease", "netease_simulated", "flights")
NOT_IN_PAPER = (
    "BayesLowRank",
    "EvenSplit",
    "Shortlist",
    "SubsampledGreedy",
    "Climb",
    "FactorThompson",
    "UnimodalThompson",
)


def papers_labels(config: Config, study: str) -> list[str]:
    """The study's own policies, but for those that we add and for LRB set from the bounds."""
    return [
        label
        for label, entry in config.contests[study].running.items()
        if not entry.recipe and entry.class_.rpartition(":")[2] not in NOT_IN_PAPER
    ]
