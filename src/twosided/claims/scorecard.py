"""The verdict on each number that the paper states. docs/paper.md has the rule in words."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from twosided.claims.listing import arguments_of
from twosided.claims.measures import Measures, NotRunError
from twosided.studies.seeds import stream
from twosided.studies.statistics.intervals import Interval

TOLERANCE = 0.1
REPRODUCED, INCONCLUSIVE, SAME_DIRECTION, NOT_REPRODUCED, NEEDS_FILES = VERDICTS = (
    "reproduced",
    "inconclusive",
    "same direction",
    "not reproduced",
    "needs the NetEase files",
)
UNKNOWN = Interval(math.nan, math.nan, math.nan)
COLUMNS = ["claim", "paper", "ours", "ci_low", "ci_high", "verdict", "kind", "where"]
COLUMNS += ["description", "likely_cause", "paper_trials", "chance_low", "chance_high"]
COLUMNS += ["cost", "cost_low", "cost_high", "headline", "data"]


def accepted(paper: float, kind: str) -> tuple[float, float]:
    """The range that a claim stands for."""
    if kind == "at_most":
        return -math.inf, paper
    # A cut of 87% also says that 13% of the regret is left, and both must be within the tolerance.
    size = {"choice": 0, "cut": min(abs(paper), 100 - paper)}.get(kind, abs(paper))
    margin = TOLERANCE * size * (1 + 1e-9)  # 1.1 is within 10% of 1, whatever the rounding
    return paper - margin, paper + margin


def by_chance(paper: float, kind: str, chance: Interval) -> bool:
    """Whether a run of the paper's size, which lands in `chance`, could have said what it says."""
    return chance.low <= paper and (kind == "at_most" or paper <= chance.high)


def verdict(
    paper: float, kind: str, neutral: float, ours: Interval, chance: Interval = UNKNOWN
) -> str:
    """The one rule, for all claims. `neutral` is the value of no effect, such as a cut of 0."""
    low, high = accepted(paper, kind)
    if kind == "at_most":
        shown = ours.high <= high
    else:
        narrow = kind == "choice" or ours.high - ours.low <= high - low
        shown = narrow and low <= ours.value <= high
    if shown:
        return REPRODUCED
    if ours.low <= high and low <= ours.high:
        return INCONCLUSIVE
    if (paper > neutral and ours.low > neutral) or (paper < neutral and ours.high < neutral):
        return SAME_DIRECTION
    return INCONCLUSIVE if by_chance(paper, kind, chance) else NOT_REPRODUCED


def measuring(read: Callable[[str, str], pd.DataFrame], seed: int) -> Callable[..., Interval]:
    """A `measure` for `score`. `read` opens a study's table, or raises NotRunError."""

    def measure(
        claim: str, kind: str, study: str, paper_trials: int | None = None, **arguments: Any
    ) -> Interval:
        rng = stream(seed, claim)
        measures = Measures(lambda name: read(study, name), rng, paper_trials=paper_trials)
        return getattr(measures, kind)(**arguments)

    return measure


def score(
    claims: pd.DataFrame, measure: Callable[..., Interval], has_netease: bool
) -> pd.DataFrame:
    """Claims about a study, policy or horizon that this run leaves out get no row."""
    rows = []
    for claim in claims.to_dict("records"):
        with suppress(NotRunError):
            rows.append(_row(claim, measure, has_netease))
    table = pd.DataFrame(rows, columns=COLUMNS).astype({"paper_trials": "Int64"})
    return table.fillna({"likely_cause": "", "headline": ""})


def _row(
    claim: dict[str, Any], measure: Callable[..., Interval], has_netease: bool
) -> dict[str, Any]:
    arguments, trials = arguments_of(claim["arguments"]), claim.get("trials", math.nan)
    name, how, paper, kind = (claim[key] for key in ("claim", "measure", "paper", "kind"))
    real = arguments["study"] == "netease"
    ours = chance = cost = UNKNOWN
    found = NEEDS_FILES
    if has_netease or not real:
        ours = measure(name, how, **arguments)
        if not math.isnan(trials):
            chance = measure(name, how, paper_trials=int(trials), **arguments)
        found = verdict(paper, kind, claim["neutral"], ours, chance)
        if kind == "choice" and found != REPRODUCED:
            with suppress(NotRunError):
                cost = measure(name, f"{how}_cost", paper=paper, **arguments)
    return (
        {key: claim.get(key, "") for key in ("where", "description", "headline")}
        | {"claim": name, "paper": paper, "kind": kind, "verdict": found}
        | {"ours": ours.value, "ci_low": ours.low, "ci_high": ours.high}
        | {"paper_trials": trials, "chance_low": chance.low, "chance_high": chance.high}
        | {"cost": cost.value, "cost_low": cost.low, "cost_high": cost.high}
        | {"likely_cause": "" if found in (REPRODUCED, NEEDS_FILES) else claim["cause"]}
        | {"data": "real" if real else "simulated"}
    )
