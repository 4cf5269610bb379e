"""Find the best pair in a large grid from few noisy trials."""

import sys
from importlib import import_module
from typing import Any

from twosided.moved import AliasImporter
from twosided.version import __version__ as __version__

sys.meta_path.append(AliasImporter())  # so that modules that have moved keep their old paths

# Names load on first use, so that commands and jobs import only what they need.
_HOMES = {
    "BayesLowRank": "bandits.bayes",
    "Climb": "bandits.rivals.climb",
    "ConvergenceWarning": "bandits.solver.completion",
    "ESTR": "bandits.paper.estr",
    "EvenSplit": "bandits.classic.practice",
    "Experiment": "live.experiment",
    "FactorThompson": "bandits.rivals.factor_thompson",
    "Halving": "bandits.rivals.halving",
    "InputError": "errors",
    "LRB": "bandits.paper.lrb",
    "LowRankETC": "bandits.paper.etc",
    "MissingColumnError": "errors",
    "OFUL": "bandits.paper.oful",
    "Rank1Elim": "bandits.rivals.rank1_elim",
    "Run": "bandits.simulation",
    "Shortlist": "bandits.classic.practice",
    "SubsampledGreedy": "bandits.paper.greedy",
    "SubsampledUCB": "bandits.paper.ucb",
    "Thompson": "bandits.rivals.thompson",
    "Unfolded": "bandits.unfolded",
    "UnimodalThompson": "bandits.rivals.unimodal",
    "analyse": "api.analysis",
    "compare": "api.comparison",
    "complete": "bandits.solver.completion",
    "evaluate": "api.evaluation",
    "group": "api.grouping",
    "simulate": "bandits.simulation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'twosided' has no attribute {name!r}")
    return getattr(import_module(f"twosided.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
