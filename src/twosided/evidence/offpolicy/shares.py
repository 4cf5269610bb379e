"""Checks our estimate of the value of fixed shares, beside self-normalised importance weighting."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri, softmax

from twosided.evidence.case import Case, Row, table_of, wilson
from twosided.evidence.offpolicy.logs import DESIGNS, as_rates, guessed, part_of, simulated_log
from twosided.offpolicy.estimate import Evaluator
from twosided.offpolicy.log import ChoiceLog, FixedShares
from twosided.offpolicy.results import MOST_UNKNOWN
from twosided.studies.statistics.intervals import Interval, ratio_interval

SHAPE, ROWS = (10, 20), 5000


def trials(case: Case) -> Iterator[Row]:
    for trial, seed in case.draws():
        for number, (name, design) in enumerate(DESIGNS.items()):
            rng = np.random.default_rng([seed, number])
            means = part_of(case.grid(seed).means, SHAPE, rng)
            log, logged = simulated_log(means, design, ROWS, rng)
            evaluator, beliefs = Evaluator(log, rng), guessed(means, rng)
            targets = {
                "even": softmax(0 * beliefs, axis=1),
                "soft": softmax(beliefs, axis=1),
                "greedy": np.eye(means.shape[1])[beliefs.argmax(axis=1)],
            }
            for target, shares in targets.items():
                truth = (shares * (as_rates(means) if design.clicks else means)).sum(axis=1).mean()
                ours = evaluator.of(FixedShares(shares))
                value, margin = self_normalised(log, FixedShares(shares))
                unit = np.std(log.rewards) or 1.0
                yield {
                    "trial": trial,
                    "design": name,
                    "target": target,
                    "covered": ours.low <= truth <= ours.high,
                    "gain_covered": ours.gain_low <= truth - logged <= ours.gain_high,
                    "withheld": ours.unknown > MOST_UNKNOWN,
                    "error": (ours.value - truth) / unit,
                    "width": (ours.high - ours.low) / unit,
                    "peer_covered": abs(value - truth) <= margin,
                    "peer_error": (value - truth) / unit,
                    "peer_width": 2 * margin / unit,
                }


def self_normalised(log: ChoiceLog, target: FixedShares) -> tuple[float, float]:
    """Return the self-normalised importance-weighted estimate, and half its 95% interval.

    The interval is by the delta method, with errors clustered by unit.
    """
    weights = target.chances(log) / log.probabilities
    if not weights.any():
        return np.nan, np.nan
    value = np.average(log.rewards, weights=weights)
    errors = np.bincount(log.units, weights * (log.rewards - value)) / weights.sum()
    return float(value), float(ndtri(0.975) * np.sqrt(errors @ errors))


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    return [_table(found, "design", "Log"), _table(found, "case", "Matrix")]


def _table(found: pd.DataFrame, key: str, heading: str) -> pd.DataFrame:
    """Sum up the runs for each value of the column `key`, and for all runs together."""
    rows = []
    for name, runs in [*found.groupby(key, sort=False), ("all", found)]:
        # The targets of one log are not independent, so together they count as one trial.
        squares = (runs[["error", "peer_error"]].dropna() ** 2).join(
            runs[["case", "trial", "design"]]
        )
        by_log = squares.groupby(["case", "trial", "design"]).sum()
        ratio = ratio_interval(by_log["error"].to_numpy(), by_log["peer_error"].to_numpy())
        rows.append(
            {
                heading: name,
                "Covered, %": wilson(runs.groupby(["case", "trial", "design"])["covered"].mean()),
                "Gain covered": f"{runs['gain_covered'].mean():.0%}",
                "Weighting covered": f"{runs['peer_covered'].mean():.0%}",
                "Error over weighting's": Interval(*np.sqrt(np.maximum(ratio, 0))),
                "Width over its": f"{runs['width'].median() / runs['peer_width'].median():.2f}",
                "No value given": f"{runs['withheld'].mean():.0%}",
            }
        )
    return table_of(rows, overall=False)
