"""An answer as one HTML page that needs no network and runs no script.

An *arrival* is a kind of visitor that gets a leader of its own. A *cover* is a small set of choices
that work best together (see cover.py). The *accepted loss* is how far below the best mean reward
the user is content to end up.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
from numpy.typing import ArrayLike

from twosided.answers.advice import advise
from twosided.answers.assumptions import unwarned
from twosided.answers.effects import effects_of
from twosided.answers.findings import Analysis
from twosided.answers.headline import headline, sides_that_matter, title
from twosided.answers.measure import extent, period_noun
from twosided.answers.page.charts import COLOURS, REST
from twosided.answers.page.course import course
from twosided.answers.page.curves import curves
from twosided.answers.page.front import fronts
from twosided.answers.page.maps import maps_of
from twosided.answers.page.plain import without_settings
from twosided.answers.shown import TOP, apart, notable, shown
from twosided.answers.warnings import model_used, taken_as, warnings_of
from twosided.errors import InputError
from twosided.storage.atomic import write_for_user

ARRIVALS, CHANGES = 50, 200  # the most that are listed
MOST_COLUMNS = 11  # with more, the further outcomes get a table of their own


def write_report(
    path: Path,
    name: str,
    analysis: Analysis,
    loss: float | None,
    changes: Sequence[Any] = (),
    covering: str = "",
) -> None:
    """Write the page to `path`, but refuse to replace a file that is not named as an HTML page.

    `name` says where the data came from, and `loss` is the accepted loss. `changes` lists a live
    experiment's changes, each with the attributes `change` and `what`. `covering` has the sentences
    on a cover, if one was asked for.
    """
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} exists and is no HTML page; choose another name for the report")
    parts = {
        "covering": covering,
        "name": name,
        "changes": changes[-CHANGES:],
        "most_changes": CHANGES,
    }
    if analysis.counts.any():
        effects, has_time_axis = (
            effects_of(analysis),
            analysis.live or bool(analysis.observations.periods),
        )
        parts |= {"effects": effects, "maps": maps_of(analysis, effects)}
        parts["curves"] = curves(analysis, effects)
        parts |= {"course": has_time_axis and course(analysis), "colours": COLOURS, "rest": REST}
    write_for_user(path, _rendered("report", analysis, loss, parts).encode(errors="replace"))


def fragment(analysis: Analysis) -> str:
    """Return the top of the page as HTML, for a notebook."""
    return _rendered("summary", analysis, None, {})


def _rendered(template: str, analysis: Analysis, loss: float | None, parts: dict[str, Any]) -> str:
    """Render a template with the `parts`, and with all that the page and the fragment share."""
    question, measure = analysis.question, analysis.measure
    parts = parts | {
        "table": None,
        "headline": [] if analysis.live else ["There are no results yet."],
    }
    if analysis.counts.any():
        listed = notable(analysis, ARRIVALS if question.given else TOP)
        effects = parts.get("effects") or effects_of(analysis)
        parts |= {"table": (table := shown(analysis, listed)), "headline": headline(analysis)}
        parts["headline"] = [*filter(None, [parts.get("covering")]), *parts["headline"]]
        is_wide = len(table.columns) > MOST_COLUMNS
        parts["tables"] = apart(table.columns) if is_wide else [table.columns]
        parts |= {"method": without_settings(f"{taken_as(analysis)} {model_used(analysis)}")}
        parts |= {"sides_that_matter": sides_that_matter(analysis, effects)}
        parts |= {"fronts": fronts(analysis, listed), "names": listed.names(analysis)}

    def writer(*values: ArrayLike) -> Callable[[float], str]:
        write = measure.writer(*values)
        return lambda value: write(value).replace("-", "−")

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals |= {"ruler": _ruler, "shader": _shader, "writer": writer, "share": _share}
    warnings = warnings_of(analysis)
    parts["assumptions"] = [*map(without_settings, unwarned(analysis, warnings))]
    warnings = [*map(without_settings, warnings)]
    parts |= {"advice": advise(analysis, loss), "warnings": warnings, "title": title(analysis)}
    page = environment.get_template(f"{template}.html.jinja")
    period = period_noun(question.measure)
    return page.render(setup=question, analysis=analysis, measure=measure, period=period, **parts)


def _ruler(*values: ArrayLike) -> Callable[[float], float]:
    """Return a function from a value to its position on a bar that spans the values, in percent."""
    least, width = extent(*values)
    return lambda value: round(2 + 96 * (value - least) / (width or 1), 1)


def _shader(values: ArrayLike, colours: str, sign: int = 1) -> Callable[[float], str]:
    """Return a function from a value to its heat map cell's CSS. The best value is the darkest."""
    least, width = extent(sign * np.asarray(values))

    def style(value: float) -> str:
        depth = 0.05 + 0.85 * (sign * value - least) / (width or 1)
        colour = mpl.colors.to_hex(mpl.colormaps[colours](depth))
        return f"background:{colour};color:{'#fff' if depth > 0.64 else '#000'}"

    return style


def _share(share: float) -> str:
    return "0" if not share else "<0.1%" if share < 0.0005 else f"{share:.1%}"
