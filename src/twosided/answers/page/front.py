"""The report's chart of the reward against each further outcome.

A *further outcome* is a quantity beside the reward, such as a cost, that a limit or a trade-off
names. A *given side* is a factor that is observed and not chosen, such as a visitor's segment.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from twosided.answers.findings import Analysis
from twosided.answers.page.charts import COLOURS, chart
from twosided.answers.ranking import Ranking, ranking_of

MOST_POINTS = 400


def fronts(analysis: Analysis, listed: Ranking) -> list[str]:
    """Return a chart as SVG for each further outcome, or none if there are given sides.

    The `listed` entries are those of the page's table, and their points carry its numbers.
    """
    svgs: list[str] = []
    if analysis.question.given:
        return svgs
    ranking = ranking_of(analysis)
    ranking = ranking.where((ranking.counts > 0) | np.isin(ranking.places, listed.places))
    ranking = ranking.where((ranking.places < MOST_POINTS) | np.isin(ranking.places, listed.places))
    # The outcome with the number 0 is the reward itself.
    for name in (name for name, number in analysis.numbers.items() if number):
        with chart((5, 3.8), svgs) as figure:
            _draw(
                figure.subplots(), analysis, ranking, name, np.isin(ranking.places, listed.places)
            )
            figure.legend(loc="outside lower center", ncols=1, frameon=False)
    return svgs


def _draw(axes: Axes, analysis: Analysis, ranking: Ranking, name: str, listed: np.ndarray) -> None:
    """Draw the reward against the named outcome, with the chosen options and the limits marked."""
    (x, low, high), y, chosen = ranking.outcome(analysis, name), ranking.mean, ranking.chosen
    axes.plot(x[~chosen], y[~chosen], "o", color="#aaaaaa", ms=4, label="others")
    label = "unbeaten, as estimated" if analysis.objective.tradeoffs else "leader"
    errors = np.array([x - low, high - x])[:, chosen].clip(0)
    axes.errorbar(x[chosen], y[chosen], xerr=errors, fmt="o", color=COLOURS[0], lw=1, label=label)
    if len(analysis.objective.tradeoffs) == 1 and name in analysis.question.tradeoffs:
        axes.plot(x[chosen], y[chosen], ":", color=COLOURS[0], lw=1)
    for place, *point in zip(ranking.places[listed], x[listed], y[listed], strict=True):
        axes.annotate(f"{place + 1}", (*point,), (4, 4), textcoords="offset points", size="small")
    number = analysis.numbers[name]
    control = analysis.objective.signs[number] * analysis.comparison.control_means(number)[0]
    for limit in (limit for limit in analysis.question.limits if limit.outcome == name):
        margin = limit.bound * (abs(control) if limit.relative else 1)
        bound = control + margin if limit.of_control else limit.bound
        axes.axvline(bound, color="#D55E00", ls="--", lw=1, label=f"limit: {limit.words[:50]}")
    for axis, measure in (
        (axes.xaxis, analysis.others[name].measure),
        (axes.yaxis, analysis.measure),
    ):
        axis.set_label_text(measure.name[:50])
        if measure.share:
            axis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(nbins=5)
