"""The target `paper`: a study without our policies, which is merged and drawn as `paper/STUDY`."""

from twosided.workflow.settings.config import Config

STUDIES = ("synthetic", "contextual", "theory", "netease")
NOT_IN_PAPER = ("BayesLowRank", "EvenSplit", "Shortlist", "SubsampledGreedy")


def papers_labels(config: Config, study: str) -> list[str]:
    """The study's own policies, but for those that we add and for LRB set from the bounds."""
    return [
        label
        for label, entry in config.contests[study].policies.items()
        if entry and not entry.recipe and entry.class_.rpartition(":")[2] not in NOT_IN_PAPER
    ]
