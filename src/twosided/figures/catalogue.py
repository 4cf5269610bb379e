"""Lists the figures and tables of each kind of study, and the artifacts that each one shows.

An *artifact* is a stored table of results. A study's *kind*, such as "log" or "suite", decides
which figures it has. A *swept* key is one that a comparison runs at several values. A *search* is a
run with the aim "find", which is judged by its final answer and not by what it earns. "The paper"
is Bayati, Cao and Chen (arXiv:2210.00340).
"""

from collections.abc import Sequence
from typing import NamedTuple

# This drawing makes one figure for each key that a comparison sweeps, named regret_against_KEY.
AGAINST = "regret_against"

# The figures of each kind of study, each with the artifacts that it shows, the main one first. A
# figure's caption is in workflow/report/KIND/DRAWING.rst.
FIGURES = {
    "synthetic": {
        "synth_fig": ["regret", "selected"],
        "synth_fig_no_filtering": ["tuning", "regret"],
        "synth_fig_jun": ["excerpt/regret"],
        "jun_cumulative_regret": ["excerpt/curves"],
        "phi1andphi2": ["excerpt/tuning"],
    },
    "contextual": {
        "cumulative": ["curves", "excerpt/curves"],
        "heatmap": ["tuning", "excerpt/tuning"],
    },
    "theory": {
        "upper_bound_comparison": ["bounds"],
        "g": ["g", "zeta"],
        "psi": ["psi", "psi_param"],
    },
    "log": {
        "real_figure_final_reg": ["regret", "cells"],
        "matrices": ["cells"],
        "tuning_surface": ["tuning", "selected"],
        "g": ["g", "zeta"],
        "psi": ["psi", "psi_param"],
    },
    "rates": {"rates": ["regret", "slopes"]},
    "suite": {"suite": ["ratios"]},
    "readings": {"readings": ["scores"]},
    "comparison": {"regret_by_policy": ["regret"], "curves": ["curves"]},
}

TABLES = {
    "synthetic": ["regret", "synth_fig", "variants", "summary"],
    "contextual": ["regret", "summary"],
    "theory": ["zeta", "psi_param"],
    "log": [
        *("regret", "summary", "selected", "recipe", "zeta", "psi_param"),
        *("overview", "account", "labels"),
    ],
    "rates": ["slopes", "regret"],
    "suite": ["ratios", "regret"],
    "readings": ["readings"],
    "comparison": ["regret", "by_policy", "summary"],
}

# A table shows the artifact of its own name, unless it is listed here.
TABLE_SOURCES = {
    "synth_fig": ["selected", "regret", "tuning"],
    "variants": ["summary"],
    "labels": ["cells"],
    "readings": ["scores"],
    "by_policy": ["regret"],
}

TABLE_TITLES = {
    "regret": "Each policy's setting, and its regret on fresh trials",
    "by_policy": "Regret, with a column for each policy",
    "synth_fig": "The grids of f and h, and the best setting",
    "variants": "The ρ schedule and Thompson sampling against the default LRB (cut in %)",
    "summary": "The share of each baseline's regret that a policy saves, negative where it loses",
    "selected": "Settings selected on the historical cells",
    "recipe": "Settings derived from the fitted g(h) and ψ",
    "zeta": "Shrinkage rate ζ of g(h)",
    "psi_param": "Fit of the subsampling cost ψ",
    "overview": "The matrices and their best cells",
    "account": "Events read, used and left out",
    "labels": "Key to the labels in the figure of the matrices",
    "slopes": "Slopes of log regret, beside the orders of the paper's upper bounds",
    "ratios": "Regret against the best baseline of each problem",
    "readings": "How many of the paper's numbers each reading fits",
}

# The study paper/NAME shows only the paper's policies among those of the study NAME. It lacks the
# figures and tables of _NOT_IN_PAPER. The artifacts of _SHARED do not depend on any policy, so it
# takes them from the study NAME.
PAPER = "paper/"
_NOT_IN_PAPER = {"matrices", "tuning_surface", "recipe", "overview", "account", "labels"}
_SHARED = {"cells", "g", "zeta", "psi", "psi_param"}


class Contents(NamedTuple):
    """Says which figures and tables one study has.

    `kind` is a key of `FIGURES`, and `swept` lists the keys that a comparison sweeps.
    """

    study: str
    kind: str
    swept: Sequence[str] = ()
    earns: bool = True  # False if all its problems are searches, which have no regret curves

    @property
    def figures(self) -> dict[str, list[str]]:
        """The names of the study's figures, each with the artifacts that it shows."""
        figures = {f"{AGAINST}_{key}": ["regret"] for key in self.swept} | FIGURES[self.kind]
        left_out = []
        if self.swept:
            left_out.append("regret_by_policy")
        if not self.earns:
            left_out.append("curves")
        shown = (name for name in figures if name not in left_out and _study_has(self.study, name))
        return {name: figures[name] for name in shown}

    @property
    def tables(self) -> dict[str, list[str]]:
        """The names of the study's tables, each with the artifacts that it shows."""
        shown = (name for name in TABLES[self.kind] if _study_has(self.study, name))
        return {name: TABLE_SOURCES.get(name, [name]) for name in shown}


def drawing_of(figure: str) -> tuple[str, ...]:
    """Return the name of the function that draws the figure, followed by any swept key it takes."""
    key = figure.removeprefix(f"{AGAINST}_")
    return (figure,) if key == figure else (AGAINST, key)


def place_of(study: str, artifact: str) -> str:
    """Return the path of a study's artifact below results/, without the suffix .parquet."""
    return f"{study.removeprefix(PAPER) if artifact in _SHARED else study}/{artifact}"


def _study_has(study: str, name: str) -> bool:
    return not (study.startswith(PAPER) and name in _NOT_IN_PAPER)
