"""The figures of a log study, which tunes policies on historical cells and tests them on others.

A *log* is a table of past events, such as impressions and their clicks. "The paper" is Bayati, Cao
and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. T is the horizon, f is LRB's number of
forced (random) samples, and h is its filtering resolution: LRB keeps the arms whose estimates lie
within h / 2 of the best. m is the side of LRB's submatrix, and C is its penalty. A function has the
name of its figure, which may be the paper's LaTeX label.
"""

from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from twosided.core.sides import UNSPLIT
from twosided.figures.drawings.grids import regret_grid
from twosided.figures.drawings.matrices import matrices
from twosided.figures.drawings.policies import by_policy
from twosided.figures.drawings.theory import g, psi
from twosided.figures.style import FigureContext, handles_of, legend_below, not_run
from twosided.figures.ticks import tick_values

__all__ = ["g", "matrices", "psi", "real_figure_final_reg", "tuning_surface"]


def real_figure_final_reg(context: FigureContext) -> Figure:
    """Draw each policy's regret on the test cells by horizon, as the paper's Figure 3 does."""
    regret = context.shown("regret")
    unsplit = (context.read("cells")["split"] == UNSPLIT).all()
    heading = (
        "Regret with no split, optimistic for tuned policies"
        if unsplit
        else "Regret on the test cells"
    )
    measure = "shortfall of the answer" if context.aim == "find" else "cumulative regret"
    title = (
        f"mean of {regret['trials'].max()} paired trials, 95% intervals" if context.titles else ""
    )
    if regret["horizon"].nunique() == 1:
        policies = list(regret["policy"])
        figure, (axes,) = context.figure(heading, (8, 1.6 + 0.3 * len(policies)))
        by_policy(context, axes, regret, policies)
        axes.set(xlabel=f"{measure} at T = {regret['horizon'].max()} ({context.unit})")
        axes.set(title=title)
        return figure
    figure, (axes,) = context.figure(heading, (8, 5))
    groups = regret.sort_values("horizon", kind="stable").groupby("policy", sort=False)
    for k, (policy, part) in enumerate(groups):
        places = part["horizon"] * (1 + 0.008 * (k - (len(groups) - 1) / 2))  # so that ties show
        axes.errorbar(
            places, part["regret_mean"], part["regret_ci95"], **context.looks.style(policy)
        )
    axes.set(xlabel="horizon T (pulls)", ylabel=f"{measure} ({context.unit})")
    axes.set(title=title)
    tick_values(axes, regret["horizon"])
    axes.set_ylim(bottom=0)
    axes.grid()
    legend_below(figure, handles_of(axes))
    return figure


def tuning_surface(context: FigureContext) -> Figure:
    """Draw LRB's tuning regret over f and h at the longest horizon, in a panel for each m."""
    where = "policy == 'lrb-tuned' and horizon == horizon.max()"
    tuning, chosen = context.read("tuning").query(where), context.read("selected").query(where)
    groups = tuning.groupby("m")
    across = min(4, max(len(groups), 2))
    heading = f"LRB's historical regret at T = {tuning['horizon'].max()}, best C"
    if tuning.empty:
        figure, (axes,) = context.figure("LRB's historical regret", (6.4, 3.4))
        not_run(axes, "A grid for LRB")
        return figure
    figure, panels = context.figure(heading, (1 + 2.7 * across, 3.4), len(groups), across)
    best = tuning.groupby(["m", "f", "h"])["regret_mean"].min()
    norm = Normalize(best.min(), best.max())
    for axes, (side, part) in zip(panels, groups, strict=True):
        regret_grid(axes, part, norm, outline=side == chosen["m"].iloc[0])
        axes.set(title=f"m = {side:.0f}", xlabel="resolution h", ylabel="forced samples f")
        axes.tick_params(labelsize="small")
    figure.colorbar(
        figure.axes[0].images[0], ax=figure.axes, label=f"mean regret ({context.unit})", aspect=40
    )
    return figure
