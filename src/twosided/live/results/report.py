"""An experiment as one HTML page that needs no network and runs no script."""

import math
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from twosided.errors import InputError
from twosided.live.results.advice import advise, percent
from twosided.live.results.course import COLOURS, REST, course
from twosided.live.results.findings import Findings
from twosided.live.results.leaders import ranked
from twosided.live.results.maps import effects_of, maps_of
from twosided.live.results.warnings import taken_as, warnings_of
from twosided.storage.atomic import write_bytes

LEADERS, ARRIVALS, CHANGES = 10, 50, 200  # the most that are listed


def write_report(
    path: Path, source: Path, findings: Findings, changes: pd.DataFrame, loss: float | None
) -> None:
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is no HTML page; choose another name for the report")
    setup, routine = findings.setup, changes["change"].isin(["weights", "period"])
    parts: dict[str, Any] = {"leaders": None}
    if findings.counts.any():
        effects = effects_of(findings)
        parts = {"effects": effects, "maps": maps_of(findings, effects), "course": course(findings)}
        parts["leaders"] = ranked(findings, ARRIVALS if setup.given else LEADERS)
        parts["taken_as"] = taken_as(findings)
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.globals |= {"ruler": _ruler, "shader": _shader, "writer": _writer, "share": _share}
    environment.filters["percent"] = percent
    template = files(__package__).joinpath("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        name=source.name,
        setup=setup,
        findings=findings,
        advice=advise(findings, loss),
        warnings=warnings_of(findings),
        changes=[*changes[~routine].tail(CHANGES).itertuples()],
        most_changes=CHANGES,
        colours=COLOURS,
        rest=REST,
        **parts,
    )
    try:
        write_bytes(path, page.encode(errors="replace"))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _range(*values: ArrayLike) -> tuple[float, float]:
    """The least of the values that are numbers, and how far the rest reach above it."""
    known = np.concatenate([np.ravel(own) for own in values])
    known = known[~np.isnan(known)]
    return (known.min(), np.ptp(known)) if known.size else (0.0, 0.0)


def _ruler(*values: ArrayLike) -> Callable[[float], float]:
    """From a value to its place among these, in percent."""
    least, width = _range(*values)
    return lambda value: round(2 + 96 * (value - least) / (width or 1), 1)


def _shader(values: ArrayLike, colours: str, sign: int = 1) -> Callable[[float], str]:
    """From a value to its cell's style. The best is the darkest."""
    least, width = _range(sign * np.asarray(values))

    def style(value: float) -> str:
        depth = 0.05 + 0.85 * (sign * value - least) / (width or 1)
        colour = mpl.colors.to_hex(mpl.colormaps[colours](depth))
        return f"background:{colour};color:{'#fff' if depth > 0.64 else '#000'}"

    return style


def _writer(*values: ArrayLike) -> Callable[[float], str]:
    """From a value to text, with the digits that tell these values apart."""
    least, width = _range(*values)
    digits = 1 - math.floor(math.log10(width / 4 or abs(least) or 1))
    if not -6 <= digits <= 8:
        return "{:.4g}".format
    return lambda value: f"{value:z,.{max(digits, 0)}f}".replace("-", "−")


def _share(share: float) -> str:
    return "0" if not share else "<0.1" if share < 0.0005 else f"{100 * share:.1f}"
