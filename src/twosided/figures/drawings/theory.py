"""The figures of the near-optimal function g(h), the subsampling cost ψ and the regret bounds.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). B is the matrix of mean rewards, and ζ is
the rate at which g(h) shrinks with h. A *law* is either the distribution of a random matrix's
factors (the column `law`), or the formula that is fitted to ψ.
"""

import pandas as pd
from matplotlib.figure import Figure

from twosided.figures.style import FigureContext, handles_of, legend_below, shades
from twosided.figures.ticks import plain_log

MARKERS = "os^Dv"


def g(context: FigureContext) -> Figure:
    """Draw E√g(h) against h with its fitted bound, as the paper's Figure 6 does.

    g(h) is the number of cells within h of the best one. Each submatrix side m has a curve.
    """
    curves, rates = _by_distribution(context.read("g")), _by_distribution(context.read("zeta"))
    size = max(6.5, 3.8 * len(curves)), 4.4
    figure, panels = context.figure("Near-optimal function", size, len(curves), sharey=True)
    for axes, (title, table) in zip(panels, curves.items(), strict=True):
        fits = rates[title].sort_values("m", ascending=False)
        for k, (colour, fit) in enumerate(zip(shades(len(fits)), fits.itertuples(), strict=True)):
            part, label = table[table["m"] == fit.m], f"m = {fit.m}, ζ = {fit.zeta:.2f}"
            style = {"color": colour, "marker": MARKERS[k % 5], "markevery": 0.15, "ms": 4}
            axes.loglog(part["h"], part["root_g"], label=label, **style)
            axes.loglog(part["h"], part["bound"], "--", color=colour, lw=1)
        axes.plot([], [], "k--", lw=1, label="bound m·h^(ζ/2)")
        axes.axvspan(fit.h_low, fit.h_high, color="#eeeeee", zorder=0, label="ζ is fitted here")
        axes.set(title=title, xlabel="h (share of max|B|)")
        axes.set_ylim(0.7, 1.3 * table["root_g"].max())
        plain_log(axes.xaxis, axes.yaxis)
        axes.legend(fontsize="small")
    panels[0].set_ylabel("E√g(h), for g(h) cells within h of the best")
    return figure


def psi(context: FigureContext) -> Figure:
    """Draw the subsampling cost ψ with its fitted law, as the paper's Figure 7 does.

    ψ is how far the best cell of a random m × m submatrix falls short of the best of all d × d
    cells.
    """
    points, laws = (
        _by_distribution(context.read("psi")),
        _by_distribution(context.read("psi_param")),
    )
    size = max(6.5, 3.8 * len(points)), 4.4
    figure, panels = context.figure("Subsampling cost", size, len(points))
    for axes, (title, table) in zip(panels, points.items(), strict=True):
        groups = table.sort_values("eta").groupby("d")
        for k, (colour, (side, part)) in enumerate(zip(shades(len(groups)), groups, strict=True)):
            label = f"d = {side:.0f}"
            axes.plot(part["eta"], part["psi"], MARKERS[k % 5], color=colour, ms=4, label=label)
            axes.plot(part["eta"], part["fitted"], color=colour, lw=1)
        law = laws[title].iloc[0]
        fit = (
            f"c_s = {law.c_s:.3g}, γ₁ = {law.gamma1:.2f}, γ₂ = {law.gamma2:.2f},\n"
            f"ι = {law.iota:.2f}, R² = {law.r2:.3f}"
        )
        axes.plot([], [], "k-", lw=1, label="too few points to fit" if pd.isna(law.r2) else fit)
        axes.set(title=title, xlabel="subsampling ratio η = m / d", ylabel=f"ψ ({context.unit})")
        axes.set_ylim(bottom=0)
        axes.legend(fontsize="small")
    return figure


def upper_bound_comparison(context: FigureContext) -> Figure:
    """Draw each policy's regret bound against h, as the paper's Figures 1 and 8 do."""
    bounds = context.read("bounds").groupby("horizon")
    figure, panels = context.figure("Dominating terms of the bounds", (12, 4), len(bounds))
    for axes, (horizon, table) in zip(panels, bounds, strict=True):
        for k, (policy, part) in enumerate(table.groupby("policy", sort=False)):
            axes.plot(
                part["h"], part["bound"], **context.looks.style(policy), markevery=(3 * k, 12)
            )
        axes.set(title=f"T = {horizon}", xlabel="h (share of max|B|)")
        axes.set_ylim(bottom=0)
        axes.grid()
    panels[0].set_ylabel("sum of dominating terms (not a regret)")
    legend_below(figure, handles_of(*panels))
    return figure


def _by_distribution(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split the table by the distribution of the factors, under the title of each panel.

    The table of a log has no such column, and gives one panel.
    """
    if "law" not in table:
        return {"historical cells": table}
    return {f"{law.capitalize()} factors": part for law, part in table.groupby("law", sort=False)}
