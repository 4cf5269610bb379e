"""What the report's charts share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.figure import Figure

COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"]  # Okabe and Ito's
REST = "#d9d9d9"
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
def chart(size: tuple[float, float], done: list[str]) -> Iterator[Figure]:
    """A figure to draw on. It is then added to `done` as SVG, in which users' names are text."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        yield (figure := Figure(size, layout="constrained"))
        file, unsigned = io.StringIO(), dict.fromkeys(["Date", "Creator", "Format", "Type"])
        figure.savefig(file, format="svg", metadata=unsigned)
    done.append(file.getvalue()[file.getvalue().index("<svg") :])
