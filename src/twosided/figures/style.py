"""The style that all figures share: their size, fonts and legends, and labels as plain text.

An *artifact* is a stored table of results. A *swept* key is one that a comparison runs at several
values. A study's *aim* is to "earn" reward during a run, or to "find" the best cell by its end.
"""

import io
import logging
import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twosided.figures.fonts import characters, families_for
from twosided.figures.looks import Looks

SEQUENTIAL = "viridis"
NARROWEST_PANEL = 2.0  # inches


@dataclass(frozen=True)
class FigureContext:
    """What a figure is drawn from: a study's results, and the config's wishes for their look.

    `read` opens the study's artifacts by name, and `unit` is that of the reward. `titles` says
    whether figures get a title, and `canvas` is the class of the figures to make.
    """

    read: Callable[[str], pd.DataFrame]
    title: str
    unit: str
    minimise: bool = False
    orders: Sequence[Sequence[str]] = ()  # the orders of labels that the config states
    aim: str = "earn"
    swept: Sequence[str] = ()
    looks: Looks = field(default_factory=Looks)
    width: float | None = None  # in inches; None leaves each figure its usual width
    titles: bool = True
    log: bool = False  # whether a comparison has both axes on a log scale
    in_paper: str = ""  # such as "Figure 2", if the figure follows one of the paper's
    canvas: type[Figure] = Figure

    def shown(self, artifact: str, usual: Collection[str] | None = None) -> pd.DataFrame:
        """Return the artifact's rows for the policies that `Looks.shown` picks, in its order."""
        table = self.read(artifact)
        places = {label: k for k, label in enumerate(self.looks.shown(table["policy"], usual))}
        table = table[table["policy"].isin(places)]
        return table.sort_values("policy", key=lambda labels: labels.map(places), kind="stable")

    def blank(self, heading: str, size: tuple[float, float]) -> Figure:
        """Return an empty figure with its title. `size` is its usual width and height in inches.

        A figure that the config makes narrower keeps most of its height, since its text does not
        shrink. Without a title, a figure of simulated data says so in a corner.
        """
        width = self.width or size[0]
        height = size[1] * min(max(width / size[0], 0.75), 1.25)
        figure = self.canvas(figsize=(width, height), layout="constrained")
        if self.titles:
            heading = f"After the paper's {self.in_paper}. {heading}" if self.in_paper else heading
            figure.suptitle(f"{heading}: {self.title}" if self.title else heading, wrap=True)
        elif "simulated" in self.title:
            figure.supxlabel("simulated", x=0.99, ha="right", size="x-small", color="#666666")
        return figure

    def figure(
        self,
        heading: str,
        size: tuple[float, float],
        panels: int = 1,
        across: int | None = None,
        **options: Any,
    ) -> tuple[Figure, list[Axes]]:
        """Return a figure and its panels, of which at most `across` stand side by side.

        `size` is that of one row of panels. The panels that the width cannot hold go into further
        rows. `options` are passed to `Figure.subplots`.
        """
        most_across = max(int(self.width // NARROWEST_PANEL), 1) if self.width else panels
        across = min(across or panels, most_across)
        row_count = math.ceil(panels / across)
        figure = self.blank(heading, (size[0], size[1] * (1 + 0.8 * (row_count - 1))))
        all_axes = list(figure.subplots(row_count, across, squeeze=False, **options).flat)
        for spare in all_axes[panels:]:
            spare.remove()
        return figure, all_axes[:panels]


def legend_below(figure: Figure, handles: Sequence[Any]) -> None:
    """Put a legend below the figure, with as many columns as its width holds."""
    longest = max((len(handle.get_label()) for handle in handles), default=0)
    inches = (0.56 * longest + 5) * mpl.rcParams["font.size"] / 72
    columns = max(min(int(figure.get_figwidth() // inches), len(handles)), 1)
    figure.legend(handles=handles, loc="outside lower center", ncols=columns)


def handles_of(*panels: Axes) -> list[Any]:
    """Return the panels' legend handles, with one for each distinct label."""
    handles = (handle for axes in panels for handle in axes.get_legend_handles_labels()[0])
    return list({handle.get_label(): handle for handle in handles}.values())


def style_of(font_size: float, texts: Iterable[str] = ()) -> dict[Any, Any]:
    """Return Matplotlib's rcParams. `texts` are users' labels, which may need further fonts."""
    logging.getLogger("fontTools").setLevel(logging.ERROR)  # it reports each table that it drops
    return {
        "font.size": font_size,
        "font.family": families_for(texts),
        "pdf.fonttype": 42,  # publishers refuse the default, Type 3
        "ps.fonttype": 42,
        "text.parse_math": False,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": "medium",
        "axes.axisbelow": True,
        "grid.color": "#e5e5e5",
        "legend.frameon": False,
        "errorbar.capsize": 2.5,
    }


def use_style(font_size: float, texts: Iterable[str] = ()) -> None:
    """Apply `style_of` to all figures that this process draws from now on."""
    mpl.rcParams.update(style_of(font_size, texts))


def shades(count: int) -> list[Any]:
    """Return colours for an ordered series of lines, from dark to light."""
    return [mpl.colormaps[SEQUENTIAL](0.85 * k / max(count - 1, 1)) for k in range(count)]


def band(axes: Axes, x: Any, mean: Any, half: Any, **style: Any) -> None:
    """Plot a line with its 95% interval as a shaded band. `half` is half the interval's width."""
    axes.plot(x, mean, **style)
    axes.fill_between(x, mean - half, mean + half, color=style["color"], alpha=0.18, linewidth=0)


def not_run(axes: Axes, what: str) -> None:
    """Write in an empty panel that what it would show was not run."""
    axes.text(0.5, 0.5, f"{what} was not run", ha="center", transform=axes.transAxes)


def drawable(label: str, stand_in: str, width: int = 30) -> str:
    """Return the label cut to `width` characters, or `stand_in` if the fonts cannot draw it."""
    text = " ".join(label.split())
    fonts = [characters(family) for family in mpl.rcParams["font.family"]]
    if not all(any(ord(letter) in font for font in fonts) for letter in text):
        return stand_in
    return text if len(text) <= width else f"{text[: width - 1]}…"


def rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    """Return the bytes of the figure as a "png" or a "pdf". A PDF has no date, so reruns match."""
    buffer = io.BytesIO()
    undated = {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    figure.set_layout_engine(None)  # the next format reuses this layout
    return buffer.getvalue()
