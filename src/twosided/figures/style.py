"""The one look of all figures: a colour and a marker a policy, and labels that stay plain text."""

import io
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twosided.figures.fonts import characters, families_for

# Colours are Okabe and Ito's. Markers and dashes tell policies apart in grey.
_POLICIES = {
    "lrb": ("LRB", "#0072B2", "o", "-"),
    "lrb-tuned": ("tuned (ss-)LRB", "#0072B2", "h", "-."),
    "lrb-theory": ("LRB, set from the bounds", "#56B4E9", "v", ":"),
    "lrb-caption": ("LRB, as in the caption", "#56B4E9", "v", ":"),
    "ss-lrb": ("ss-LRB", "#56B4E9", "D", "--"),
    "ss-ucb": ("ss-UCB", "#D55E00", "s", "--"),
    "ucb": ("UCB", "#D55E00", "P", ":"),
    "ss-greedy": ("ss-Greedy", "#E69F00", "^", "--"),
    "etc": ("Low-rank ETC", "#CC79A7", "X", "-."),
    "estr": ("ESTR-BM", "#666666", "<", "-"),
    "oful": ("OFUL", "#000000", ">", "--"),
    "bayes": ("BayesLowRank (ours)", "#009E73", "*", "-"),
    "bayes-warm": ("BayesLowRank with history (ours)", "#005A42", "D", "-"),
    "keep-best": ("keep the historical best", "#000000", "x", ":"),
    "shortlist": ("tuned historical shortlist", "#CC79A7", "o", "-."),
    "even-split": ("even split", "#999999", "+", ":"),
    "ucb-pooled": ("UCB, pooled", "#D55E00", "P", ":"),
    "greedy-pooled": ("Greedy, pooled", "#E69F00", "v", ":"),
}
_OTHERS = (("#882255", "p"), ("#332288", "d"), ("#999933", "8"), ("#44AA99", "H"))
SEQUENTIAL = "viridis"


@dataclass(frozen=True)
class Sheet:
    """What a figure is drawn from: a study's artifacts by name, its title and its reward's unit."""

    read: Callable[[str], pd.DataFrame]
    title: str
    unit: str
    minimise: bool = False
    orders: Sequence[Sequence[str]] = ()  # of labels, as a config states them
    aim: str = "earn"

    def figure(
        self, heading: str, size: tuple[float, float], panels: int = 1, **options: Any
    ) -> tuple[Figure, list[Axes]]:
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(f"{heading}: {self.title}", wrap=True)
        return figure, list(figure.subplots(1, panels, squeeze=False, **options).flat)


def use_style(font_size: float, texts: Iterable[str] = ()) -> None:
    """`texts` are the users' own, which may need further fonts."""
    mpl.rcParams.update(
        {
            "font.size": font_size,
            "font.family": families_for(texts),
            "text.parse_math": False,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": "medium",
            "axes.axisbelow": True,
            "grid.color": "#e5e5e5",
            "legend.frameon": False,
            "errorbar.capsize": 2.5,
        }
    )


def name(policy: str) -> str:
    if policy.endswith("-root") and policy.removesuffix("-root") in _POLICIES:
        return f"{name(policy.removesuffix('-root'))}, √T arms"
    return _POLICIES[policy][0] if policy in _POLICIES else policy.replace("ss-lrb-", "ss-LRB-")


def look(policy: str, **changes: Any) -> dict[str, Any]:
    """Keyword arguments for plotting a policy."""
    known = _POLICIES.get("ss-lrb" if policy.startswith("ss-lrb-") else policy)
    other = _OTHERS[zlib.crc32(policy.encode()) % len(_OTHERS)]
    colour, marker, dashes = known[1:] if known else (*other, "-")
    size = 8 if marker == "*" else 5
    style = {"color": colour, "marker": marker, "ls": dashes, "ms": size, "label": name(policy)}
    return style | changes


def shades(count: int) -> list[Any]:
    """Colours for an ordered series, dark to light."""
    return [mpl.colormaps[SEQUENTIAL](0.85 * k / max(count - 1, 1)) for k in range(count)]


def band(axes: Axes, x: Any, mean: Any, half: Any, **style: Any) -> None:
    """A line with its 95% interval."""
    axes.plot(x, mean, **style)
    axes.fill_between(x, mean - half, mean + half, color=style["color"], alpha=0.18, linewidth=0)


def not_run(axes: Axes, what: str) -> None:
    axes.text(0.5, 0.5, f"{what} was not run", ha="center", transform=axes.transAxes)


def drawable(label: str, stand_in: str, width: int = 30) -> str:
    """The label, shortened; or the stand-in, if no installed font has its characters."""
    text = " ".join(label.split())
    fonts = [characters(family) for family in mpl.rcParams["font.family"]]
    if not all(any(ord(letter) in font for font in fonts) for letter in text):
        return stand_in
    return text if len(text) <= width else f"{text[: width - 1]}…"


def rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    undated = {"CreationDate": None} if kind == "pdf" else None
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=undated)
    figure.set_layout_engine(None)  # the next format reuses this layout
    return buffer.getvalue()
