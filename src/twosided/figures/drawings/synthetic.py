"""The figures of the study `synthetic`, which runs the policies on random low-rank matrices.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. T is the
horizon, f is LRB's number of forced (random) samples, and h is its filtering resolution: LRB keeps
the arms whose estimates lie within h / 2 of the best. The arms that LRB keeps are its *targeted
set*. ETC is explore-then-commit. A function has the name of its figure, which is the paper's LaTeX
label. The tables under excerpt/ have only as many trials as the paper ran.
"""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twosided.figures.drawings.policies import REGRET, by_policy, over_time
from twosided.figures.style import FigureContext, band, handles_of, legend_below, not_run, shades

# The policies that the main figure leaves to other figures and tables.
NOT_IN_MAIN_FIGURE = {"etc", "estr", "estr-tuned", "lrb-default", "lrb-rho", "lrb-thompson"}
PAPER_FORCED = 225  # the number of forced samples f for which the paper splits the regret


def synth_fig(context: FigureContext) -> Figure:
    """Draw each policy's regret at each horizon, as the paper's Figure 2 does.

    A further mark shows its regret on the tuning trials, which is optimistic.
    """
    regret = context.shown("regret", {*context.read("regret")["policy"]} - NOT_IN_MAIN_FIGURE)
    figure, panels = _by_horizon(context, "Regret by policy", regret)
    policies = list(regret["policy"].unique())
    for axes, (_, part) in zip(panels, context.read("selected").groupby("horizon"), strict=False):
        part = part[part["policy"].isin(policies)]
        places = [policies.index(policy) + 0.3 for policy in part["policy"]]
        label = "regret on the trials that chose the setting, as the paper would measure it"
        (marks,) = axes.plot(part["regret_mean"], places, "k|", label=label)
    legend_below(figure, [marks])
    return figure


def synth_fig_jun(context: FigureContext) -> Figure:
    """Draw each policy's regret beside Jun et al.'s ESTR-BM, as the paper's Figure 10 does."""
    usual = {*context.read("excerpt/regret")["policy"]} - NOT_IN_MAIN_FIGURE | {
        "estr",
        "estr-tuned",
    }
    return _by_horizon(context, "With ESTR-BM", context.shown("excerpt/regret", usual))[0]


def synth_fig_no_filtering(context: FigureContext) -> Figure:
    """Draw the regret of explore-then-commit against f, as the paper's Figure 12 does.

    The tuned policies that it is compared with are horizontal bands.
    """
    tuning = context.read("tuning")
    regret = context.shown("regret", ["ss-lrb-40", "lrb", "ss-ucb", "bayes"])
    figure, panels = context.figure("Low-rank ETC", (9, 4.2), regret["horizon"].nunique())
    for axes, (horizon, evaluated) in zip(panels, regret.groupby("horizon"), strict=True):
        etc = tuning[(tuning["policy"] == "etc") & (tuning["horizon"] == horizon)].sort_values("f")
        style = context.looks.style("etc", marker=None, ls="-")
        band(axes, etc["f"], etc["regret_mean"], etc["regret_ci95"], **style)
        span = pd.Series([0, horizon])
        for row in evaluated[evaluated["policy"] != "etc"].itertuples():
            style = context.looks.style(row.policy)
            band(axes, span, span * 0 + row.regret_mean, row.regret_ci95, **style)
        axes.set(title=f"T = {horizon}", xlabel="forced samples f of ETC", ylabel=REGRET)
        axes.set_ylim(bottom=0)
    legend_below(figure, handles_of(*panels))
    return figure


def jun_cumulative_regret(context: FigureContext) -> Figure:
    """Draw ESTR-BM's regret over time beside LRB's, as the paper's Figure 11 does."""
    curves = context.shown("excerpt/curves", ["estr", "estr-tuned", "lrb", "bayes"])
    figure, panels = context.figure("Regret over time", (9, 4), curves["horizon"].nunique())
    for axes, (horizon, part) in zip(panels, curves.groupby("horizon"), strict=True):
        over_time(context, axes, part)
        axes.set_title(f"T = {horizon}, {part['trials'].max()} trials")
    legend_below(figure, handles_of(*panels))
    return figure


def phi1andphi2(context: FigureContext) -> Figure:
    """Draw LRB's regret against h, as the paper's Figure 5 does.

    The left panel has a line for each f. The right one splits the regret at one f into that of the
    forced samples and that of the pulls in the targeted set.
    """
    tuning = context.read("excerpt/tuning").query("policy == 'lrb' and horizon == horizon.max()")
    figure, (left, right) = context.figure("LRB's regret and its two parts", (10, 4.4), 2)
    if tuning.empty:
        not_run(left, "A grid for LRB")
        return figure
    groups = tuning.sort_values("h").groupby("f")
    for colour, (forced, part) in zip(shades(len(groups)), groups, strict=True):
        style = {"color": colour, "marker": "o", "ms": 3, "lw": 1, "label": f"f = {forced:.0f}"}
        left.errorbar(
            part["h"], part["regret_mean"], part["regret_ci95"], elinewidth=0.4, capsize=0, **style
        )
    forced = min(groups.groups, key=lambda f: abs(f - PAPER_FORCED))
    part = groups.get_group(forced)
    for column, label, style in (
        ("regret", "total", context.looks.style("lrb")),
        ("regret_forced", "part (1): forced samples", {"color": "#000000", "ls": "--"}),
        ("regret_targeted", "part (2): targeted set", {"color": "#777777", "marker": "s", "ms": 4}),
    ):
        band(
            right,
            part["h"],
            part[f"{column}_mean"],
            part[f"{column}_ci95"],
            **style | {"label": label},
        )
    setting = f"T = {tuning['horizon'].max()}, {tuning['trials'].max()} trials"
    for axes, title in ((left, setting), (right, f"f = {forced:.0f}")):
        axes.set(title=title, xlabel="filtering resolution h (reward)", ylabel=REGRET)
        axes.legend(ncols=2 if axes is left else 1, loc="upper left")
    return figure


def _by_horizon(
    context: FigureContext, heading: str, regret: pd.DataFrame
) -> tuple[Figure, list[Axes]]:
    """Draw regret by policy in a panel for each horizon, and return the figure and its panels."""
    policies = list(regret["policy"].unique())
    size = 9, 1.6 + 0.3 * len(policies)
    figure, panels = context.figure(heading, size, regret["horizon"].nunique(), sharey=True)
    for axes, (horizon, part) in zip(panels, regret.groupby("horizon"), strict=True):
        by_policy(context, axes, part, policies)
        axes.set(title=f"T = {horizon}, {part['trials'].max()} trials", xlabel=REGRET)
    return figure, panels
