"""Measures how regret grows with the horizon T and the side d, beside the paper's bounds.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. ss-LRB runs
LRB on a submatrix. The matrix is d × d. ζ is the rate at which the number of near-optimal cells
shrinks, ι is the exponent of d in the cost of subsampling, and ϑ is a constant factor of the
threshold.
"""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from twosided.studies.statistics.intervals import slope_interval

COLUMNS = ["policy", "against", "regime", "held", "first", "last", "points", "trials"]
COLUMNS += ["slope", "slope_low", "slope_high", "order", "bound", "data"]
BELOW, ABOVE = "below the threshold", "above the threshold"


def threshold(side: Any, constants: dict[str, Any]) -> Any:
    """Return the horizon ϑ·d^((ζ+4)/(ζ+1)), where the bounds of Theorems 3 and 5 change order."""
    zeta = constants["zeta"]
    return constants["theta"] * side ** ((zeta + 4) / (zeta + 1))


def bound_of(policy: str, side: float, horizon: float, constants: dict[str, Any]) -> dict[str, Any]:
    """Return the term of a policy's bound that holds at (d, T): its two exponents and its formula.

    LRB's bound is Theorem 3. That of ss-LRB is Theorem 5, which takes the smaller of two terms; we
    compare them with their unknown constants set to 1. The paper derives no bound for other
    policies.
    """
    if policy not in ("lrb", "ss-lrb"):
        return {"side": None, "horizon": None, "formula": ""}
    # Each term is (the exponent of d, the exponent of T, the formula).
    terms = [(1 / 3, 2 / 3, "d^(1/3)·T^(2/3)")]
    if horizon >= threshold(side, constants):
        terms = [(1, 2 / (constants["zeta"] + 4), "d·T^(2/(ζ+4))")]
    if policy == "ss-lrb":
        terms.append((constants["iota"], 1, "d^ι·T"))
    smallest = min(terms, key=lambda term: side ** term[0] * horizon ** term[1])
    return dict(zip(("side", "horizon", "formula"), smallest, strict=True))


def slopes(trials: pd.DataFrame, settings: dict[str, Any]) -> pd.DataFrame:
    """Fit the slopes of log regret on log T and on log d, beside the bounds' exponents.

    There is a row for each policy, each of T and d, and each side of the threshold on which that
    quantity has at least two values. `trials` is the study's evaluation, with the column `side`.
    """
    rows = [
        row | {"against": against, "held": fixed_value}
        for against, fixed_value, line in _lines(trials, settings)
        for row in _fitted_slopes(line, against, settings)
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"order": float})


def _lines(
    trials: pd.DataFrame, settings: dict[str, Any]
) -> Iterator[tuple[str, int, pd.DataFrame]]:
    """Yield, for T and then d: its column, the fixed value of the other one, and the trials."""
    side, horizon = settings["side"], settings["side_horizon"]
    along_horizon = (trials["side"] == side) & trials["horizon"].isin(settings["horizons"])
    along_side = (trials["horizon"] == horizon) & trials["side"].isin(settings["sides"])
    yield "horizon", side, trials[along_horizon]
    yield "side", horizon, trials[along_side]


def _fitted_slopes(
    line: pd.DataFrame, against: str, settings: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    """Yield each policy's slope against that column, below and above the threshold separately."""
    is_above = line["horizon"] >= threshold(line["side"], settings)
    for regime, in_regime in {BELOW: line[~is_above], ABOVE: line[is_above]}.items():
        for policy, part in in_regime.groupby("policy", sort=False):
            regrets = part.pivot(index="trial", columns=against, values="regret")
            if (sizes := regrets.columns.to_numpy()).size < 2:
                continue
            slope, low, high = slope_interval(sizes, regrets.to_numpy())
            bound = bound_of(policy, part["side"].median(), part["horizon"].median(), settings)
            yield (
                {"policy": policy, "regime": regime, "first": sizes[0], "last": sizes[-1]}
                | {"points": sizes.size, "trials": len(regrets), "data": part["data"].iloc[0]}
                | {"slope": slope, "slope_low": low, "slope_high": high}
                | {"order": bound[against], "bound": bound["formula"]}
            )
