"""Draws regret by policy and regret over time, for the figures of every kind of study."""

import pandas as pd
from matplotlib.axes import Axes

from twosided.figures.style import FigureContext, band
from twosided.figures.tables import rounded

REGRET = "cumulative regret (reward)"


def over_time(context: FigureContext, axes: Axes, curves: pd.DataFrame) -> None:
    """Draw each policy's mean cumulative regret against the step, with its 95% band."""
    for policy, part in curves.groupby("policy", sort=False):
        style = context.looks.style(policy, markevery=(9, 10))
        band(axes, part["step"], part["regret_mean"], part["regret_ci95"], **style)
    axes.set(xlabel="step t", ylabel=REGRET)
    axes.grid()


def by_policy(
    context: FigureContext, axes: Axes, regret: pd.DataFrame, policies: list[str]
) -> None:
    """Draw each policy's mean regret and 95% interval in a row, in the order of `policies`."""
    for row in regret.itertuples():
        place, style = policies.index(row.policy), context.looks.style(row.policy)
        axes.errorbar(row.regret_mean, place, xerr=row.regret_ci95, **style)
        text, end = rounded(row.regret_mean, row.regret_ci95), row.regret_mean + row.regret_ci95
        axes.annotate(text, (end, place), (5, 0), textcoords="offset points", va="center")
    axes.set_xlim(0, 1.2 * (regret["regret_mean"] + regret["regret_ci95"]).max() or 1)
    axes.set_yticks(range(len(policies)), list(map(context.looks.name, policies)))
    axes.set_ylim(len(policies) - 0.4, -0.6)
    axes.grid(axis="y")
