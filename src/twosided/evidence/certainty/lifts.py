"""Checks our interval for an A/B test's lift, beside the textbook's.

Ours is computed with the rows' units or covariates and, in A/A tests, also without being told them,
which is the method "Untold".
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from twosided.answers.findings import Analysis
from twosided.answers.question import Question, checked_settings
from twosided.answers.ranking import ranking_of
from twosided.bandits.bayes import BayesLowRank
from twosided.core.grid import Grid
from twosided.core.observations import ADJUST, Column, Factor, Observations
from twosided.data.asking import Asked
from twosided.evidence.case import Case, Row, table_of, wilson
from twosided.evidence.certainty.designs import WITH_COVARIATES, WITH_UNITS
from twosided.studies.statistics.intervals import ratio_interval

OURS, UNTOLD, TEXTBOOK = "Ours", "Untold", "Textbook"


def trials(case: Case) -> Iterator[Row]:
    design = case.among(WITH_UNITS | WITH_COVARIATES)
    for trial, seed in case.draws():
        for lift in (0, design.lift):
            rows = design.draw(np.random.default_rng([seed, bool(lift)]), lift)
            found = {OURS: _ours(rows, seed), TEXTBOOK: _least_squares(rows)}
            if not lift:
                found[UNTOLD] = _ours(rows.filter(["arm", "item", "period", "reward"]), seed)
            for method, (low, high) in found.items():
                figures = {"covered": low <= lift <= high, "width": high - low}
                yield {"method": method, "trial": trial, "lift": lift, **figures}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    rows = []
    for case, runs in found.groupby("case", sort=False):
        equal = dict(list(runs[runs["lift"] == 0].groupby("method")))
        apart = dict(list(runs[runs["lift"] != 0].groupby("method")))
        widths = {method: equal[method]["width"].to_numpy() for method in equal}
        rows.append(
            {
                "Design": case,
                "A/A covered, %": wilson(equal[OURS]["covered"]),
                "Untold": f"{equal[UNTOLD]['covered'].mean():.0%}",
                "Textbook": f"{equal[TEXTBOOK]['covered'].mean():.0%}",
                "A/B covered": f"{apart[OURS]['covered'].mean():.0%}",
                "Width over untold": ratio_interval(widths[OURS], widths[UNTOLD]),
                "Over the textbook's": ratio_interval(widths[OURS], widths[TEXTBOOK]),
            }
        )
    return [table_of(rows, overall=False)]


def _ours(rows: pd.DataFrame, seed: int) -> tuple[float, float]:
    """Return the ends of our 95% interval for the lift of arm B over A, averaged over any items."""
    items = rows["item"].to_numpy() if "item" in rows else np.zeros(len(rows), np.int64)
    grid = Grid({"arm": ["A", "B"], "item": range(items.max() + 1)})
    columns: dict[str, Column] = {"arm": rows["arm"].to_numpy() * grid.shape[1] + items}
    for name in rows.columns.drop(["arm", "item"], errors="ignore"):
        numeric = name not in ("unit", "period") and rows[name].dtype == float
        columns[name] = rows[name].to_numpy() if numeric else Factor.of(map(str, rows[name]))
    policy, asked = BayesLowRank("find"), Asked(averaged=["item"], seed=seed)
    question = Question(grid, policy, checked_settings(grid, policy, asked, control="A"))
    ranking = ranking_of(Analysis(question, Observations(columns)))
    (row,) = np.flatnonzero(ranking.arms.max(axis=0) >= grid.shape[1])
    return ranking.lift_low[row], ranking.lift_high[row]


def _least_squares(rows: pd.DataFrame) -> tuple[float, float]:
    """Return the ends of the textbook's 95% interval for the lift.

    It regresses the reward on the arm and on all other columns, and uses Student's t. Where there
    are units, the errors are clustered by them.
    """
    others = rows[[name for name in rows if name.startswith(ADJUST)]]
    others = others.join(rows.filter(["period", "item"]).astype(str))
    further = pd.get_dummies(others, drop_first=True) if others.shape[1] else others
    design = np.column_stack([rows["arm"], np.ones(len(rows)), further.to_numpy(float)])
    weights = np.linalg.pinv(design)
    effects = weights @ rows["reward"].to_numpy()
    residuals = rows["reward"].to_numpy() - design @ effects
    if "unit" in rows:
        sums = np.bincount(pd.factorize(rows["unit"])[0], weights[0] * residuals)
        freedom = sums.size - 2
        variance = sums @ sums * sums.size / freedom
    else:
        freedom = len(rows) - design.shape[1]
        variance = residuals @ residuals / freedom * (weights[0] @ weights[0])
    half = stdtrit(freedom, 0.975) * np.sqrt(variance)
    return effects[0] - half, effects[0] + half
