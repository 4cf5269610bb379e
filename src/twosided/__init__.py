"""Find the best pair in a large grid from few noisy trials."""

from importlib import import_module
from typing import Any

# Names load on first use, so that commands and jobs import only what they need.
_HOMES = {
    "BayesLowRank": "bandits.bayes",
    "ConvergenceWarning": "bandits.completion",
    "ESTR": "bandits.estr",
    "EvenSplit": "bandits.practice",
    "Experiment": "live.experiment",
    "InputError": "errors",
    "LRB": "bandits.lrb",
    "LowRankETC": "bandits.etc",
    "OFUL": "bandits.oful",
    "Run": "bandits.simulation",
    "Shortlist": "bandits.practice",
    "SubsampledGreedy": "bandits.greedy",
    "SubsampledUCB": "bandits.ucb",
    "complete": "bandits.completion",
    "simulate": "bandits.simulation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'twosided' has no attribute {name!r}")
    return getattr(import_module(f"twosided.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
