"""Gives a verdict on each of the paper's claims. docs/paper.md explains the rule.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). A *cut* is a claim about the percentage of a
baseline's regret that a policy saves, and a *choice* is a claim about the best value on a tuning
grid. `ours` is our value with its 95% interval. NetEase is the paper's real data set, which a user
must supply.
"""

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

TOLERANCE = 0.1  # how far our value may lie from the paper's, as a share of the paper's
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


class Measurement(NamedTuple):
    """Our value for a claim with its interval, and the trials that it rests on."""

    interval: Interval
    basis: Basis  # if the measure read several tables, the one with the fewest trials


Measure = Callable[..., Measurement]


def accepted(paper: float, kind: str) -> tuple[float, float]:
    """Return the range of values that agree with the paper's value `paper`.

    A claim of the kind "at_most" or "at_least" is a limit, and a "choice" must be matched exactly.
    Any other claim is matched within `TOLERANCE`.
    """
    if kind == "at_most":
        return -math.inf, paper
    if kind == "at_least":
        return paper, math.inf
    # A cut of 87% also says that 13% of the regret is left, and both must be within the tolerance.
    size = {"choice": 0, "cut": min(abs(paper), 100 - paper)}.get(kind, abs(paper))
    margin = TOLERANCE * size * (1 + 1e-9)  # 1.1 is within 10% of 1, whatever the rounding
    return paper - margin, paper + margin


def by_chance(paper: float, kind: str, chance: Interval) -> bool:
    """Return whether a run with the paper's number of trials could have given its claim by chance.

    `chance` is the interval that holds the results of 95% of such runs.
    """
    low_enough, high_enough = chance.low <= paper, paper <= chance.high
    return {"at_most": low_enough, "at_least": high_enough}.get(kind, low_enough and high_enough)


def verdict(
    paper: float, kind: str, neutral: float, ours: Interval, chance: Interval = UNKNOWN
) -> str:
    """Return the verdict on a claim. This one rule serves all claims, and the first match counts.

    - "reproduced": our whole interval keeps to a claimed limit. For any other claim, our value is
      in the accepted range and, unless the claim is a choice, our interval is no wider than that
      range.
    - "inconclusive": our interval overlaps the accepted range.
    - "same direction": our interval lies on the paper's side of `neutral`, which is the value that
      means no effect, such as a cut of 0.
    - "inconclusive": the paper's run could have given its claim by chance.
    - "not reproduced": none of these holds.
    """
    low, high = accepted(paper, kind)
    if kind in ("at_most", "at_least"):
        is_reproduced = low <= ours.low and ours.high <= high
    else:
        is_narrow = kind == "choice" or ours.high - ours.low <= high - low
        is_reproduced = is_narrow and low <= ours.value <= high
    if is_reproduced:
        return REPRODUCED
    if ours.low <= high and low <= ours.high:
        return INCONCLUSIVE
    if (paper > neutral and ours.low > neutral) or (paper < neutral and ours.high < neutral):
        return SAME_DIRECTION
    return INCONCLUSIVE if by_chance(paper, kind, chance) else NOT_REPRODUCED


def measuring(read: Callable[[str, str], pd.DataFrame], seed: int) -> Measure:
    """Return the function with which `score` measures a claim.

    `read(study, name)` returns one of a study's tables, or raises NotRunError.
    """

    def measure(
        claim: str,
        kind: str,
        study: str,
        paper_trials: int | None = None,
        as_drawn: bool = False,
        **arguments: Any,
    ) -> Measurement:
        """Call the method `kind` of `Measures`, with a random stream that belongs to the claim.

        With `as_drawn`, only the trials that the study's figures show count, and not the further
        ones that were run for the scorecard.
        """

        def table(name: str) -> pd.DataFrame:
            rows = read(study, name)
            return rows[rows["artifact"] == name] if as_drawn and "artifact" in rows else rows

        measures = Measures(table, stream(seed, claim), paper_trials)
        return Measurement(getattr(measures, kind)(**arguments), min(measures.bases))

    return measure


def score(claims: pd.DataFrame, measure: Measure, unsettled: str | None) -> pd.DataFrame:
    """Return the scorecard, which has a row for each claim.

    Claims about a study, policy or horizon that this run leaves out get no row. `unsettled` is the
    text that stands in place of a verdict on NetEase. It is None if the published files were read.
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
    """Return one claim's row of the scorecard."""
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
    """Return the claim's verdict, with the columns that help to explain a difference.

    These are the range that chance allows the paper, the likely cause, the cost of the paper's
    choice from a grid, and the value of a cut on the trials that its figure shows.
    """
    method, paper, kind = claim["measure"], claim["paper"], claim["kind"]
    chance = UNKNOWN
    if not math.isnan(trials := claim.get("trials", math.nan)):
        chance = measure(method, paper_trials=int(trials)).interval
    claim_verdict = verdict(paper, kind, claim["neutral"], ours, chance)
    row: dict[str, Any] = {
        "verdict": claim_verdict,
        "chance_low": chance.low,
        "chance_high": chance.high,
    }
    if claim_verdict != REPRODUCED:
        row |= {"likely_cause": claim["cause"], "evidence": claim.get("evidence", "")}
    with suppress(NotRunError):
        if kind == "choice" and claim_verdict != REPRODUCED:
            cost = measure(f"{method}_cost", paper=paper).interval
            row |= {"cost": cost.value, "cost_low": cost.low, "cost_high": cost.high}
        elif kind == "cut":
            in_figure, basis = measure(method, as_drawn=True)
            row |= {"in_figure": in_figure.value, "figure_trials": basis.trials}
    return row
