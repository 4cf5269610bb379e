"""Rough seconds for each job. Only their proportions matter, and only to the progress bar."""

import json
import math
from typing import Any

from twosided.studies.grids import automatic_trials, expand

START = 0.4
FIXED = {"answer": 3.0, "draw": 4.0, "read_log": 3.0, "reread": 100.0, "score": 4.0}
# For each unit of that setting.
SCALED = {
    "generate": ("impressions", 8e-7),
    "landscapes": ("psi_trials", 1.6e-3),
    "retry": ("cut_trials", 8e-3),
}
# A run of 2000 pulls. Most other policies take a millisecond.
RUNS = {"BayesLowRank": 0.045, "ESTR": 0.1, "LowRankETC": 0.002, "LRB": 0.0007}


def expected_seconds(request: str | None) -> float:
    """Of a job, from its `plan.request`. A rule that only names its inputs has none."""
    if request is None:
        return 0.0
    step, settings = (json.loads(request)[key] for key in ("step", "settings"))
    if step == "simulate":
        return START + sum(_trials(settings, spec) for spec in settings["problems"].values())
    if step in SCALED:
        return START + settings[SCALED[step][0]] * SCALED[step][1]
    return START + FIXED.get(step, 0.0)


def _trials(settings: dict[str, Any], problem: dict[str, Any]) -> float:
    """A log's size, and what is automatic, are not known before it is read."""
    entry, horizons = settings["policy"], problem["horizons"] or [1000, 2000, 4000]
    first, stop = settings["trials"] or (0, automatic_trials((50, 50), settings["stage"]))
    name = entry["class"].rpartition(":")[2]
    tried = len(expand(entry, (50, 50), 2000, 1.0)) if settings["stage"] == "tuning" else 1
    if name == "LRB":  # it costs by its estimates, which one run shares among horizons
        horizons = [2000] if tried > 1 else [30_000]
    runs = sum(math.sqrt(horizon / 2000) for horizon in horizons)
    return (stop - first) * tried * runs * RUNS.get(name, 0.001)
