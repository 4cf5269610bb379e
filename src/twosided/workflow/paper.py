"""Says what the target `paper` includes.

For each study NAME of the paper, it merges and draws only the paper's policies, as the study
paper/NAME. The simulated log and the flights show the paper's NetEase protocol to readers who lack
the NetEase files.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). NetEase is the source of its real data.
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
    """Return the labels of those of the study's policies that are in the paper.

    That leaves out the classes that we add, LRB with parameters derived from the bounds, and the
    policies that the config gives to all studies.
    """
    return [
        label
        for label, entry in config.policy_studies[study].running.items()
        if not entry.recipe and entry.class_.rpartition(":")[2] not in NOT_IN_PAPER
    ]
