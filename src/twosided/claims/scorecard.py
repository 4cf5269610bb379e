"""The verdict on each of the paper's claims. docs/paper.md has the rule in words."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from twosided.claims.listing import NUMBER, arguments_of
from twosided.claims.measures import Basis, Measures, NotRunError
from twosided.claims.netease import OTHER_FILES
from twosided.harness.seeds import stream
from twosided.studies.statistics.intervals import Interval

TOLERANCE = 0.1
REPRODUCED, INCONCLUSIVE, SAME_DIRECTION, NOT_REPRODUCED, NEEDS_FILES, NO_VERDICT = VERDICTS = (
    "reproduced",
    "inconclusive",
    "same direction",
    "not reproduced",
    "needs the NetEase files",
    f"no verdict: {OTHER_FILES}",
)
UNKNOWN = Interval(math.nan, math.nan, math.nan)
COLUMNS = ["claim", "paper", "ours", "ci_low", "ci_high", "verdict", "kind", "where"]
COLUMNS += ["description", "likely_cause", "paper_trials", "chance_low", "chance_high"]
COLUMNS += ["cost", "cost_low", "cost_high", "headline", "data"]
COLUMNS += ["trials", "artifact", "in_figure", "figure_trials", "evidence", "form"]


class Found(NamedTuple):
    interval: Interval
    basis: Basis  # of several, that with the fewest trials


Measure = Callable[..., Found]


def accepted(paper: float, kind: str) -> tuple[float, float]:
    """The range that a claim stands for."""
    if kind == "at_most":
        return -math.inf, paper
    if kind == "at_least":
        return paper, math.inf
    # A cut of 87% also says that 13% of the regret is left, and both must be within the tolerance.
    size = {"choice": 0, "cut": min(abs(paper), 100 - paper)}.get(kind, abs(paper))
    margin = TOLERANCE * size * (1 + 1e-9)  # 1.1 is within 10% of 1, whatever the rounding
    return paper - margin, paper + margin


def by_chance(paper: float, kind: str, chance: Interval) -> bool:
    """Whether a run of the paper's size, which lands in `chance`, could have said what it says."""
    low_enough, high_enough = chance.low <= paper, paper <= chance.high
    return {"at_most": low_enough, "at_least": high_enough}.get(kind, low_enough and high_enough)


def verdict(
    paper: float, kind: str, neutral: float, ours: Interval, chance: Interval = UNKNOWN
) -> str:
    """The one rule, for all claims. `neutral` is the value of no effect, such as a cut of 0."""
    low, high = accepted(paper, kind)
    if kind in ("at_most", "at_least"):
        shown = low <= ours.low and ours.high <= high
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


def measuring(read: Callable[[str, str], pd.DataFrame], seed: int) -> Measure:
    """A `measure` for `score`. `read` opens a study's table, or raises NotRunError."""

    def measure(
        claim: str,
        kind: str,
        study: str,
        paper_trials: int | None = None,
        as_drawn: bool = False,
        **arguments: Any,
    ) -> Found:
        """`as_drawn` keeps to the trials behind the study's figures."""

        def table(name: str) -> pd.DataFrame:
            rows = read(study, name)
            return rows[rows["artifact"] == name] if as_drawn and "artifact" in rows else rows

        measures = Measures(table, stream(seed, claim), paper_trials)
        return Found(getattr(measures, kind)(**arguments), min(measures.bases))

    return measure


def score(claims: pd.DataFrame, measure: Measure, unsettled: str | None) -> pd.DataFrame:
    """Claims about a study, policy or horizon that this run leaves out get no row.

    `unsettled` is what stands in place of a verdict on NetEase, unless its own files were read.
    """
    rows = []
    for claim in claims.to_dict("records"):
        with suppress(NotRunError):
            rows.append(_row(claim, measure, unsettled))
    table = pd.DataFrame(rows, columns=COLUMNS)
    table = table.astype(dict.fromkeys(("paper_trials", "trials", "figure_trials"), "Int64"))
    texts = ["likely_cause", "headline", "artifact", "evidence"]
    return table.astype(dict.fromkeys(texts, "str")).fillna(dict.fromkeys(texts, ""))


def _row(claim: dict[str, Any], measure: Measure, unsettled: str | None) -> dict[str, Any]:
    arguments = arguments_of(claim["arguments"])
    row = {key: claim.get(key, "") for key in ("claim", "paper", "kind", "where", "description")}
    row |= {"headline": claim.get("headline", ""), "paper_trials": claim.get("trials", math.nan)}
    row["form"] = claim.get("form", NUMBER)
    row["data"] = "real" if arguments["study"] == "netease" else "simulated"
    withheld = unsettled if arguments["study"] == "netease" else None
    if withheld == NEEDS_FILES:
        return row | {"verdict": withheld}
    ours, basis = measure(claim["claim"], claim["measure"], **arguments)
    row |= {"ours": ours.value, "ci_low": ours.low, "ci_high": ours.high, "trials": basis.trials}
    row["artifact"] = f"{arguments['study']}/{basis.artifact}.parquet"
    if withheld:
        return row | {"verdict": withheld, "data": OTHER_FILES}
    return row | _judged(claim, ours, partial(measure, claim["claim"], **arguments))


def _judged(claim: dict[str, Any], ours: Interval, measure: Measure) -> dict[str, Any]:
    """The verdict, and what explains a difference."""
    how, paper, kind = claim["measure"], claim["paper"], claim["kind"]
    chance = UNKNOWN
    if not math.isnan(trials := claim.get("trials", math.nan)):
        chance = measure(how, paper_trials=int(trials)).interval
    found = verdict(paper, kind, claim["neutral"], ours, chance)
    row: dict[str, Any] = {"verdict": found, "chance_low": chance.low, "chance_high": chance.high}
    if found != REPRODUCED:
        row |= {"likely_cause": claim["cause"], "evidence": claim.get("evidence", "")}
    with suppress(NotRunError):
        if kind == "choice" and found != REPRODUCED:
            cost = measure(f"{how}_cost", paper=paper).interval
            row |= {"cost": cost.value, "cost_low": cost.low, "cost_high": cost.high}
        elif kind == "cut":
            drawn, basis = measure(how, as_drawn=True)
            row |= {"in_figure": drawn.value, "figure_trials": basis.trials}
    return row
