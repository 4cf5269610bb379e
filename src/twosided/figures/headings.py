"""What the report calls its studies, figures and columns.

The numbers of figures and tables are those of the paper's preprint, arXiv:2210.00340.
"""

from typing import NamedTuple

from twosided.figures.catalogue import TABLE_TITLES, drawing_of

STUDIES = {
    "synthetic": "Low-rank matrices",
    "contextual": "A linear bandit with a context",
    "theory": "The regret bounds and their ingredients",
    "rates": "How regret grows, against the orders of the bounds",
    "readings": "Other readings of the paper",
    "suite": "BayesLowRank on its development suite",
    "fresh_suite": "BayesLowRank on a fresh suite",
    "netease": "NetEase Cloud Music",
    "netease_simulated": "The NetEase protocol, on a made-up log",
    "flights": "The NetEase protocol, on real flights",
    "flights_three_sides": "Flights on time, with three sides",
}


class Heading(NamedTuple):
    """The title of a figure or table, which prints as in "Figure 5. The trade-off in h"."""

    subject: str
    in_paper: str = ""  # its number in the preprint, if it has a counterpart there

    def __str__(self) -> str:
        return f"{self.in_paper}. {self.subject}" if self.in_paper else self.subject


FIGURES = {
    "upper_bound_comparison": Heading("The regret bounds compared", "Figures 1 and 8"),
    "synth_fig": Heading("Regret on low-rank matrices", "Figure 2"),
    "real_figure_final_reg": Heading("Regret on a log's test cells", "Figure 3"),
    "cumulative": Heading("LRB against OFUL, over time", "Figure 4"),
    "phi1andphi2": Heading("The trade-off in h", "Figure 5"),
    "g": Heading("How many cells are nearly best", "Figure 6"),
    "psi": Heading("The cost of keeping to a submatrix", "Figure 7"),
    "heatmap": Heading("LRB's regret over f and h, with a context", "Figure 9"),
    "synth_fig_jun": Heading("LRB against ESTR-BM", "Figure 10"),
    "jun_cumulative_regret": Heading("ESTR-BM's regret over time", "Figure 11"),
    "synth_fig_no_filtering": Heading("LRB against explore-then-commit", "Figure 12"),
    "rates": Heading("How regret grows with T and with d"),
    "matrices": Heading("The cells"),
    "tuning_surface": Heading("How LRB was tuned"),
    "suite": Heading("Against the best baseline"),
    "readings": Heading("The paper's numbers under each reading"),
    "regret_by_policy": Heading("Regret of each policy"),
    "curves": Heading("Regret over time"),
}
# The preprint's two tables of settings have no caption, and so no number.
TABLES_IN_PAPER = {
    "zeta": "Table 1",
    "psi_param": "Table 2",
    "synth_fig": "The table of Appendix H.2",
    "selected": "The table of Appendix H.3",
}

# The figures and tables of a log study that show no result, but only how LRB was set up.
MACHINERY = {"tuning_surface", "g", "psi", "selected", "recipe", "zeta", "psi_param"}

# The distributions of the factors of random matrices, as the paper writes them.
LAWS = {"gaussian": "N(0, 1)", "uniform": "U[0, 1]", "exponential": "exp(1)"}
_KEYS = {
    **dict.fromkeys(("horizon", "horizons"), "horizon T"),
    "noise_sd": "noise sd",
    "noise_df": "noise df",
    "told_sd": "stated noise sd",
    "size": "labels a side",
    "side": "side d",
}
# The headings of the columns, for the tables that have no special layout in printing.py.
COLUMNS = {
    **{"horizon": "Horizon T", "regime": "Regime", "zeta": "ζ", "eta": "η", "case": "Case"},
    **{"h_normalised": "h over max|B|", "item": "Account", "events": "Events", "split": "Split"},
    **{"side": "Side", "place": "Place", "shown_as": "Shown as", "label": "Label"},
    **{"rows": "Rows", "cols": "Columns", "share_filled": "Share of cells filled"},
    **{"cell_mean": "Mean of the cells", "cell_sd": "Sd of the cells", "noise_sd": "Sd of a pull"},
    **{"best_col": "Best column", "best_n": "Its events", "best_filled": "It is filled"},
    **{"of": "Study", "reading": "Reading", "numbers": "Numbers", "within_tolerance": "Near"},
    **{"reproduced": "Reproduced", "median_miss": "Median miss, %", "choices": "Choices"},
    "matching": "Same",
}


def of_figure(name: str) -> Heading:
    _, *keys = drawing_of(name)
    return Heading(f"Regret against {key_in_words(keys[0])}") if keys else FIGURES[name]


def of_table(name: str) -> Heading:
    return Heading(TABLE_TITLES[name], TABLES_IN_PAPER.get(name, ""))


def key_in_words(key: str, heading: bool = False) -> str:
    """Return a swept key in words, with a capital if it is for a `heading`.

    The key is one of a problem, such as `noise_sd`, or a policy's argument as LABEL.ARGUMENT.
    """
    label, _, argument = key.partition(".")
    key = f"{argument} of {label}" if argument else key
    words = _KEYS.get(key, key.replace("_", " "))
    return words[0].upper() + words[1:] if heading and len(words) > 1 else words
