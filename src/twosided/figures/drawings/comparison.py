"""The figures of a comparison of policies that a user defines in the config or with `compare`.

A *swept* key, such as `noise_sd`, is one that the comparison runs at several values. A *search* is
a run with the aim "find", which is judged by its final answer and not by what it earns.
"""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twosided.figures.drawings.policies import by_policy, over_time
from twosided.figures.headings import key_in_words
from twosided.figures.style import FigureContext, handles_of, legend_below
from twosided.figures.tables import cell_text
from twosided.figures.ticks import log_regret, plain_log, tick_values

MOST_PANELS, ACROSS = 24, 3


def regret_by_policy(context: FigureContext) -> Figure:
    """Draw each policy's mean regret with its interval, in a panel for each swept setting."""
    regret = context.shown("regret")
    policies = list(regret["policy"].unique())
    height = 1.2 + 0.3 * len(policies)
    figure, panels = _panels(
        context, "Regret by policy", regret, context.swept, height, sharey=True
    )
    for axes, part in panels:
        by_policy(context, axes, part, policies)
        axes.set_xlabel(_regret_label(context))
    return figure


def curves(context: FigureContext) -> Figure:
    """Draw cumulative regret over time at the longest horizon. Searches have no curve to draw."""
    table = context.shown("curves").query("horizon == horizon.max()")
    # Keep the problems whose curves have no missing value, which leaves out the searches.
    table = table[
        table.groupby("problem")["regret_mean"].transform("count").eq(_rows_of_problem(table))
    ]
    keys = [key for key in context.swept if not key.startswith("horizon")]
    figure, panels = _panels(context, "Regret over time", table, keys)
    for axes, part in panels:
        over_time(context, axes, part)
        axes.set_ylabel("cumulative regret")
        if context.log:
            axes.set_xscale("log")
            plain_log(axes.xaxis, multiples=(1,))
            log_regret(axes)
        else:
            axes.set(xlim=(0, None), ylim=(0, None))
    legend_below(figure, handles_of(*figure.axes))
    return figure


def regret_against(context: FigureContext, key: str) -> Figure:
    """Draw regret against a swept key, in a panel for each combination of the other swept keys."""
    regret, others = context.shown("regret"), [other for other in context.swept if other != key]
    figure, panels = _panels(context, f"Regret against {key_in_words(key)}", regret, others)
    for axes, part in panels:
        places = _tick_positions(axes, regret[key], context.log)
        for policy, of_policy in part.groupby("policy", sort=False):
            line = of_policy.assign(place=of_policy[key].map(places)).sort_values("place")
            style = context.looks.style(policy)
            axes.errorbar(line["place"], line["regret_mean"], line["regret_ci95"], **style)
        axes.set(xlabel=key_in_words(key), ylabel=_regret_label(context))
        if context.log:
            log_regret(axes)
        else:
            axes.set_ylim(bottom=0)
        axes.grid()
    legend_below(figure, handles_of(*figure.axes))
    return figure


def _rows_of_problem(table: pd.DataFrame) -> pd.Series:
    """Return, for each row, the number of rows of its problem."""
    return table.groupby("problem")["regret_mean"].transform("size")


def _regret_label(context: FigureContext) -> str:
    """Return the axis label for regret, whose meaning depends on the study's aim."""
    return {"earn": "cumulative regret", "find": "shortfall of the answer"}.get(
        context.aim, "regret"
    )


def _tick_positions(axes: Axes, values: pd.Series, log: bool) -> dict[object, float]:
    """Tick the x axis at the values, and return each one's position. Text is spaced evenly."""
    ticks = list(values.unique())
    if pd.api.types.is_numeric_dtype(values):
        tick_values(axes, ticks, log)
        return {tick: float(tick) for tick in ticks}
    axes.set_xticks(range(len(ticks)), list(map(cell_text, ticks)))
    return {tick: place for place, tick in enumerate(ticks)}


def _panels(
    context: FigureContext,
    heading: str,
    table: pd.DataFrame,
    keys: Sequence[str],
    height: float = 3.0,
    **options: bool,
) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    """Return a figure with a panel for each combination of the keys, and each panel's rows."""
    groups = list(table.groupby(list(keys), sort=False)) if keys else [((), table)]
    if len(groups) > MOST_PANELS:
        heading += f", in the first {MOST_PANELS} of {len(groups)} settings"
    count = min(len(groups), MOST_PANELS)
    across = 2 if count == 4 else min(count, ACROSS)
    figure, panels = context.figure(heading, (2 + 2.5 * across, height), count, across, **options)
    for axes, (values, _) in zip(panels, groups, strict=False):
        pairs = zip(keys, map(cell_text, values), strict=True)
        names = (text if key == "problem" else f"{key_in_words(key)} {text}" for key, text in pairs)
        axes.set_title(", ".join(names))
    return figure, [(axes, part) for axes, (_, part) in zip(panels, groups, strict=False)]
