"""The figure of a suite, which runs the same policies on many problems."""

from matplotlib.figure import Figure

from twosided.figures.style import FigureContext, handles_of, legend_below, not_run


def suite(context: FigureContext) -> Figure:
    """Draw each policy's regret relative to the best baseline's, in a row for each problem."""
    ratios = context.shown("ratios")
    problems = ratios.drop_duplicates(["problem", "horizon"]).reset_index(drop=True)
    figure, (axes,) = context.figure("Against the best baseline", (9, 1.8 + 0.24 * len(problems)))
    if ratios.empty:
        not_run(axes, "A policy other than the baselines")
        return figure
    groups = ratios.groupby("policy", sort=False)
    for k, (policy, part) in enumerate(groups):
        places = problems.index + 0.25 * (k - (len(groups) - 1) / 2)
        errors = [part["ratio"] - part["ratio_low"], part["ratio_high"] - part["ratio"]]
        axes.errorbar(part["ratio"], places, xerr=errors, **context.looks.style(policy, ls="none"))
    axes.axvline(1, color="black", lw=1)
    real_marks = problems["data"].map({"real": " (real)"}).fillna("")
    axes.set_yticks(problems.index, problems["problem"] + real_marks)
    axes.get_yticklabels()[-1].set_fontweight("bold")
    baseline_axis = axes.secondary_yaxis("right")
    baseline_axis.set_yticks(problems.index, problems["rival"].fillna("").map(context.looks.name))
    baseline_axis.set_ylabel("best baseline")
    axes.set(
        xlabel="regret / regret of the best baseline, 95% interval",
        ylim=(len(problems) - 0.3, -0.7),
    )
    axes.set_xlim(left=0)
    axes.grid()
    legend_below(figure, handles_of(axes))
    return figure
