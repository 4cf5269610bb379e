"""The figures and tables of each kind of study, and the artifacts that they show."""

# A figure's caption is workflow/report/KIND/FIGURE.rst. Its first artifact is the main one.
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
    "suite": {"suite": ["ratios"]},
    "readings": {"readings": ["scores"]},
}

TABLES = {
    "synthetic": ["synth_fig", "variants", "summary"],
    "contextual": ["summary"],
    "theory": ["zeta", "psi_param"],
    "log": ["summary", "selected", "recipe", "zeta", "psi_param", "overview", "account", "labels"],
    "suite": ["ratios"],
    "readings": ["readings"],
}

# A table shows the artifact of its own name, unless it is listed here.
TABLE_SOURCES = {"synth_fig": ["selected", "regret"], "variants": ["summary"], "labels": ["cells"]}
TABLE_SOURCES["readings"] = ["scores"]

TABLE_TITLES = {
    "synth_fig": "Best (f, h), with its regret on the same trials and on fresh ones",
    "variants": "The ρ schedule and Thompson sampling against the default LRB (cut in %)",
    "summary": "Settings, regret and paired cut against each baseline (%, negative where it loses)",
    "selected": "Settings selected on the historical cells",
    "recipe": "Settings derived from the fitted g(h) and ψ",
    "zeta": "Shrinkage rate ζ of g(h)",
    "psi_param": "Fit of the subsampling cost ψ",
    "overview": "The matrices and their best cells",
    "account": "Events read, used and left out",
    "labels": "Key to the labels in the figure of the matrices",
    "ratios": "Regret against the best baseline of each problem",
    "readings": "How many of the paper's numbers each reading fits",
}

# A study of this prefix shows the paper's policies alone. It has no counterpart to these figures
# and tables, and it shares the artifacts that no policy bears on with the whole study.
PAPER = "paper/"
_NOT_IN_PAPER = {"matrices", "tuning_surface", "recipe", "overview", "account", "labels"}
_SHARED = {"cells", "g", "zeta", "psi", "psi_param"}


def figures_of(study: str, kind: str) -> dict[str, list[str]]:
    return {name: sources for name, sources in FIGURES[kind].items() if _has(study, name)}


def tables_of(study: str, kind: str) -> list[str]:
    return [name for name in TABLES[kind] if _has(study, name)]


def place_of(study: str, artifact: str) -> str:
    """Its path below results/, without the suffix."""
    return f"{study.removeprefix(PAPER) if artifact in _SHARED else study}/{artifact}"


def _has(study: str, name: str) -> bool:
    return not (study.startswith(PAPER) and name in _NOT_IN_PAPER)
