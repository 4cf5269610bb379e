"""The colours, the style and the SVG output that the report's charts share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.figure import Figure

COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"]  # Okabe and Ito's
REST = "#d9d9d9"  # the colour of all options but the leaders
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "twosided",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
}


@contextmanager
def chart(size: tuple[float, float], svgs: list[str]) -> Iterator[Figure]:
    """Yield a figure to draw on, and then append it to `svgs` as SVG.

    The user's labels stay plain text in it: they are neither parsed as formulas nor drawn as paths.
    """
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        yield (figure := Figure(size, layout="constrained"))
        file, no_metadata = io.StringIO(), dict.fromkeys(["Date", "Creator", "Format", "Type"])
        figure.savefig(file, format="svg", metadata=no_metadata)
    svgs.append(file.getvalue()[file.getvalue().index("<svg") :])
