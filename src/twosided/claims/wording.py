"""Puts the scorecard and the readings of the paper into words, for the report and the docs.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). The *scorecard* has a verdict on each of its
claims. A *reading* is one way to settle the details that the paper's text leaves open. A *cut* is
the percentage of a baseline's regret that a policy saves. A *fair* baseline is one that is tuned or
otherwise stronger than the paper's.
"""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from twosided.claims.listing import FAIR, NUMBER, WORDS
from twosided.claims.scorecard import REPRODUCED, VERDICTS, by_chance
from twosided.studies.statistics.intervals import Interval

JUDGED = VERDICTS[:4]  # the others only say why a claim about NetEase has no verdict
HEADINGS = {
    "claim": "Claim",
    "paper": "The paper's figure",
    "ours": "Our figure (95% interval)",
    "trials": "Our trials",
    "verdict": "Verdict",
}
_SIGNS = {"at_most": "≤ ", "at_least": "≥ "}
_COLUMNS = "id part where kind claim paper ours trials artifact verdict chance cost cause evidence"
# The paper's LaTeX labels, with the numbers that its preprint prints for them, and their subjects.
PARTS = {
    "synth_fig": "Figure 2. Regret on low-rank matrices",
    "app:synth_param": "Appendix H.2. The gap between the two best arms",
    "tab:synth_fig": "The table of Appendix H.2. The best f and h",
    "phi1andphi2": "Figure 5. The trade-off in h",
    "synth_fig_no_filtering": "Figure 12. LRB against explore-then-commit",
    "synth_fig_jun": "Figure 10. LRB against ESTR-BM",
    "jun_cumulative_regret": "Figure 11. ESTR-BM's regret over time",
    "cumulative": "Figure 4. LRB against OFUL",
    "heatmap": "Figure 9. LRB's regret over f and h, with a context",
    "tb:zeta": "Table 1. The shrinkage rate ζ",
    "tb:psi_param": "Table 2. The law of the subsampling cost ψ",
    "psi": "Figure 7. The fit of that law",
    "upper_bound_comparison": "Figures 1 and 8. The regret bounds compared",
    "real_figure_final_reg": "Figure 3. Regret on NetEase",
    "tab:real_fig": "The table of Appendix H.3. The settings selected on NetEase",
}
# The kinds of claim, in words. Their verdicts are counted separately, in this order.
KINDS = {
    NUMBER: "numbers",
    "choice": "choices from a grid",
    WORDS: "statements in words",
    FAIR: "claims repeated against a fair baseline",
}
DEPARTURE = (
    "Our policies depart from the paper's text in one way: we multiply UCB's bonus by the noise's "
    "standard deviation σ, and the paper's formula has no such factor. Without it, the regrets are "
    "twice the paper's or more."
)


def headlines(scorecard: pd.DataFrame) -> pd.DataFrame:
    """Return the claims that the report opens with, in the columns of `for_reading`."""
    chosen = scorecard[scorecard["headline"] != ""]
    return for_reading(chosen.assign(description=chosen["headline"]))


def against_figure(scorecard: pd.DataFrame) -> str:
    """Return a sentence on why the first headline cut differs from the one that its figure shows.

    It is empty unless a headline rests on more trials than its figure does.
    """
    has_more_trials = scorecard["trials"].gt(scorecard["figure_trials"]).fillna(False)
    for row in scorecard[(scorecard["headline"] != "") & has_more_trials][:1].itertuples():
        return (
            f"The plots show only the first {row.figure_trials:.0f} of those {row.trials:.0f} "
            f"trials, and so differ by chance: there, the first saving is {row.in_figure:.1f}%, "
            f"and not {row.ours:.1f}%."
        )
    return ""


def tally(scorecard: pd.DataFrame) -> pd.DataFrame:
    """Count the verdicts for each kind of claim and each part of the paper.

    The kinds are kept apart because a choice from a grid is easier to match by chance than a
    number.
    """
    judged = scorecard[scorecard["verdict"].isin(JUDGED)]
    rows = []
    for kind in KINDS.values():
        if (of_kind := judged[_kinds(judged) == kind]).empty:
            continue
        parts = [
            (PARTS.get(where, where), part) for where, part in of_kind.groupby("where", sort=False)
        ]
        for name, part in [*parts, (f"All {kind}", of_kind)]:
            counts = {verdict: int(part["verdict"].eq(verdict).sum()) for verdict in JUDGED}
            rows.append({"Claims on": name, "Kind": kind, **counts})
    return pd.DataFrame(rows, columns=["Claims on", "Kind", *JUDGED])


def for_print(scorecard: pd.DataFrame) -> pd.DataFrame:
    """Return the few columns of the scorecard that its LaTeX table has, under their headings."""
    return for_reading(scorecard)[list(HEADINGS)].rename(columns=HEADINGS)


def for_reading(scorecard: pd.DataFrame) -> pd.DataFrame:
    """Return the scorecard with every column as text, and each interval beside its value."""
    rows = [
        {
            "id": row.claim,
            "part": PARTS.get(row.where, row.where),
            "where": row.where,
            "kind": kind,
            "claim": row.description,
            "paper": _papers_value(row),
            "ours": _with_interval(
                row.ours, row.ci_low, row.ci_high, ".1f" if row.kind == "cut" else ""
            ),
            "trials": "" if pd.isna(row.trials) else f"{row.trials:.0f}",
            "artifact": row.artifact,
            "verdict": row.verdict,
            "chance": _chance(row),
            "cost": _with_interval(row.cost, row.cost_low, row.cost_high, ".3f"),
            "cause": row.likely_cause,
            "evidence": row.evidence,
        }
        for row, kind in zip(scorecard.itertuples(), _kinds(scorecard), strict=True)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS.split())


def reading_in_words(reading: dict[str, Any]) -> str:
    """Describe a reading of the paper in a few words, such as "rank 2, noise as variance"."""
    words: dict[str, Callable[[Any], Any]] = {
        "rank": lambda rank: f"rank {rank}",
        "penalty": lambda penalty: f"C = {penalty:g}",
        "noise": lambda noise: f"noise as {noise}",
        "bonus": {"scaled": "bonus with σ", "printed": "bonus without σ"}.get,
        "divide_by": lambda unit: "as drawn" if unit == "nothing" else f"divided by {unit}",
        "zeta_range": lambda span: f"h from {span[0]:g} to {span[1]:g}",
    }
    parts = [str(word(reading[key])) for key, word in words.items() if key in reading]
    return ", ".join(parts) or "the default"


def _papers_value(row: Any) -> str:
    """Return the paper's value as text.

    For a claim that is repeated against a fair baseline it is in parentheses, since the paper
    measured it against the untuned baseline.
    """
    text = f"{_SIGNS.get(row.kind, '')}{row.paper:g}"
    return f"({text})" if row.form == FAIR else text


def _kinds(scorecard: pd.DataFrame) -> pd.Series:
    """Return each claim's kind in the words of `KINDS`."""
    return scorecard["form"].mask(scorecard["kind"] == "choice", "choice").map(KINDS)


def _by_chance(row: Any) -> bool | None:
    """Return whether chance can explain why the paper's value differs from ours.

    The result is None if the claim was reproduced, or if the range that chance allows is unknown.
    """
    if row.verdict == REPRODUCED or math.isnan(row.chance_low):
        return None
    return by_chance(row.paper, row.kind, Interval(row.ours, row.chance_low, row.chance_high))


def _chance(row: Any) -> str:
    """Say whether chance explains a difference, as in "yes: 200 trials give 25 to 33"."""
    if (chance := _by_chance(row)) is None:
        return ""
    ends = f"{_number(row.chance_low)} to {_number(row.chance_high)}"
    return f"{'yes' if chance else 'no'}: {row.paper_trials:.0f} trials give {ends}"


def _with_interval(value: float, low: float, high: float, spec: str = "") -> str:
    """Format a value with its interval, as in "31.2 (29.8 to 32.5)"."""
    if math.isnan(value):
        return ""
    return f"{_number(value, spec)} ({_number(low, spec)} to {_number(high, spec)})"


def _number(value: float, spec: str = "") -> str:
    return format(value, spec or (".0f" if abs(value) >= 100 else ".3g"))
