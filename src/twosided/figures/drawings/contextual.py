"""The figures of the study `contextual`, in which LRB plays a linear bandit with a context.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. T is the
horizon, f is LRB's number of forced (random) samples, and h is its filtering resolution: LRB keeps
the arms whose estimates lie within h / 2 of the best. OFUL is the standard linear bandit, and the
baseline here. The tables under excerpt/ have only as many trials as the paper ran.
"""

from matplotlib.figure import Figure

from twosided.figures.drawings.grids import regret_grid
from twosided.figures.drawings.policies import REGRET, over_time
from twosided.figures.style import FigureContext, handles_of, legend_below


def cumulative(context: FigureContext) -> Figure:
    """Draw regret over time, as the paper's Figure 4 does.

    The panels show the paper's few trials, then all trials, and then all without the untuned OFUL.
    """
    figure, panels = context.figure("Regret over time", (11, 4.4), 3)
    few_trials, all_trials = context.shown("excerpt/curves"), context.shown("curves")
    parts = (
        (few_trials, ""),
        (all_trials, ""),
        (all_trials[all_trials["policy"] != "oful"], ", without the untuned OFUL"),
    )
    for axes, (curves, note) in zip(panels, parts, strict=True):
        over_time(context, axes, curves[curves["horizon"] == curves["horizon"].max()])
        axes.set_title(f"{curves['trials'].max()} trials{note}")
    panels[1].sharey(panels[0])
    legend_below(figure, handles_of(*panels))
    return figure


def heatmap(context: FigureContext) -> Figure:
    """Draw LRB's regret over f and h as the paper's Figure 9 does, on its few trials and on all."""
    figure, panels = context.figure("LRB's regret over f and h", (11, 4.4), 2)
    for axes, table in zip(panels, ("excerpt/tuning", "tuning"), strict=True):
        tuning = context.read(table).query("policy == 'lrb-tuned' and horizon == horizon.max()")
        if image := regret_grid(axes, tuning):
            axes.set(title=f"{tuning['trials'].max()} trials", ylabel="forced samples f")
            axes.set_xlabel("filtering resolution h (reward)")
            figure.colorbar(image, label=f"mean {REGRET}")
    return figure
