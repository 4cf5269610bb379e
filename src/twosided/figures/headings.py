"""What the report calls its studies and figures. The paper's labels come second."""

STUDIES = {
    "synthetic": "Low-rank matrices",
    "contextual": "A linear bandit with a context",
    "theory": "The regret bounds and their ingredients",
    "readings": "Other readings of the paper",
    "suite": "BayesLowRank on its development suite",
    "fresh_suite": "BayesLowRank on a fresh suite",
    "netease": "NetEase Cloud Music",
    "netease_simulated": "A made-up log in NetEase's format",
    "flights": "Flights on time",
    "flights_three_sides": "Flights on time, with three sides",
}

# A figure's title, and its label in the paper if it has one.
FIGURES = {
    "synth_fig": ("Regret of each policy", "fig:synth_fig"),
    "synth_fig_no_filtering": ("Against explore-then-commit", "fig:synth_fig_no_filtering"),
    "synth_fig_jun": ("Against ESTR-BM", "fig:synth_fig_jun"),
    "jun_cumulative_regret": ("Regret over time", "fig:jun_cumulative_regret"),
    "phi1andphi2": ("The trade-off in h", "fig:phi1andphi2"),
    "cumulative": ("Against OFUL, over time", "fig:cumulative"),
    "heatmap": ("Regret over f and h", "fig:heatmap"),
    "upper_bound_comparison": ("The bounds compared", "fig:upper_bound_comparison"),
    "g": ("How many cells are nearly best", "fig:g"),
    "psi": ("The cost of keeping to a submatrix", "fig:psi"),
    "real_figure_final_reg": ("Regret of each policy", "fig:real_figure_final_reg"),
    "matrices": ("The cells", None),
    "tuning_surface": ("How LRB was tuned", None),
    "suite": ("Against the best baseline", None),
    "readings": ("The paper's numbers under each reading", None),
}

# The figures and tables of a log study that only say how the paper's method was set up.
MACHINERY = {"tuning_surface", "g", "psi", "selected", "recipe", "zeta", "psi_param"}
