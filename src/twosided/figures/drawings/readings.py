"""The figure that compares the paper's numbers with ours under each reading of its text.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340). A *reading* is one way to settle the details
that the paper's text leaves open. Examples are the rank of its matrices, and whether its noise
level is an sd or a variance.

The figure shows the table `scores` of steps/score_readings.py, which has a row for each reading and
claim. Its column `of` names the study or fit that the reading is of. `miss` is our value's distance
from the paper's in percent, and `within` says whether it is within the tolerance. A claim that is
an upper limit has a miss of 0 wherever our value keeps to that limit.
"""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from twosided.figures.style import FigureContext, not_run

# The title of the panel for each value of the column `of`.
PANEL_TITLES = {
    "synthetic": "Simulated low-rank matrices",
    "contextual": "With a context",
    "psi": "Subsampling cost ψ",
    "zeta": "Shrinkage rate ζ",
}
LARGEST_MISS = 50  # the distance from the paper's number, in percent, at which the colours end


def readings(context: FigureContext) -> Figure:
    """Draw a heat map with a row for each reading and a column for each of the paper's numbers.

    Some claims say which parameter value was best on a tuning grid. A distance in percent does not
    suit those, so the figure leaves them out, and the printed table `readings` counts them.
    """
    scores = context.read("scores").query("kind != 'choice'")
    groups = [part for _, part in scores.groupby("of", sort=False)]
    heights = [part["reading"].nunique() + 1 for part in groups]
    size = 13, 1.3 + sum(1.2 + 0.2 * height for height in heights)
    figure = context.blank("Our value under each reading, bold if within the tolerance", size)
    if not groups:
        not_run(figure.add_subplot(), "A reading that affects a number")
        return figure
    panels = figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0]
    images = [_panel(axes, part) for axes, part in zip(panels, groups, strict=True)]
    label = "ours above or below the paper's number (%); 0 within a stated limit"
    figure.colorbar(images[0], ax=panels, label=label, location="bottom", aspect=70, pad=0.01)
    return figure


def _panel(axes: Axes, scores: pd.DataFrame) -> AxesImage:
    """Draw one study's heat map, with the paper's numbers in the top row, and return its image."""
    claims, reading_names = scores.drop_duplicates("claim"), list(scores["reading"].unique())
    misses = np.full((len(reading_names) + 1, len(claims)), np.nan)
    for row in scores.itertuples():
        y, x = reading_names.index(row.reading) + 1, list(claims["claim"]).index(row.claim)
        misses[y, x] = row.miss
        style = {"color": "white" if abs(row.miss) > 0.6 * LARGEST_MISS else "black"}
        style["weight"] = "bold" if row.within else "normal"
        axes.text(x, y, _brief_number(row.ours), style, ha="center", va="center", size="small")
    for x, claim in enumerate(claims.itertuples()):
        text = (
            f"≤ {_brief_number(claim.paper)}"
            if claim.kind == "at_most"
            else _brief_number(claim.paper)
        )
        axes.text(x, 0, text, ha="center", va="center", size="small", style="italic")
    width = max(12, 170 // len(claims))
    axes.set_xticks(range(len(claims)), [textwrap.fill(d, width) for d in claims["description"]])
    axes.set_yticks(range(len(reading_names) + 1), ["the paper", *reading_names])
    axes.tick_params(length=0, labelbottom=False, labeltop=True)
    axes.tick_params(axis="x", labelsize="x-small")
    axes.spines[:].set_visible(False)
    axes.set_title(PANEL_TITLES[scores["of"].iloc[0]], loc="left", weight="bold")
    return axes.imshow(misses, "RdBu_r", vmin=-LARGEST_MISS, vmax=LARGEST_MISS, aspect="auto")


def _brief_number(value: float) -> str:
    """Format a number briefly, and NaN as "never".

    One claim is the h at which two regret curves cross. Our value is NaN if they never do.
    """
    return "never" if np.isnan(value) else format(value, ".0f" if abs(value) >= 100 else ".3g")
