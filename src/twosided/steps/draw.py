"""Draw a study's figures and write its tables."""

from dataclasses import replace
from functools import cache

import pandas as pd

from twosided.claims.netease import OTHER_FILES, mismatch
from twosided.figures.catalogue import PAPER, Contents, drawing_of, place_of
from twosided.figures.drawings import (
    comparison,
    contextual,
    log,
    rates,
    readings,
    suite,
    synthetic,
    theory,
)
from twosided.figures.headings import of_figure
from twosided.figures.labels import label_key
from twosided.figures.latex import as_latex
from twosided.figures.looks import Looks
from twosided.figures.printing import printed
from twosided.figures.style import FigureContext, drawable, rendered, use_style
from twosided.figures.tables import as_csv, display_table
from twosided.storage.job import Job
from twosided.studies.logs.cells import labels_of
from twosided.workflow.settings.names import SHIPPED_LOGS

_MODULES = comparison, contextual, log, rates, readings, suite, synthetic, theory
DRAWERS = {module.__name__.rpartition(".")[2]: module for module in _MODULES}


def run(job: Job) -> None:
    contents = Contents(*(job.settings[key] for key in Contents._fields))
    context = _context(job, contents)
    for name in contents.tables:
        if name == "labels":
            table = job.labelled(label_key(context.read("cells"), context.orders))
        else:
            table = job.labelled(display_table(name, context.read))
        job.write(f"tables/{name}", table)
        job.attach(f"{name}.csv", as_csv(table))
        job.attach(f"{name}.tex", as_latex(printed(name, table, context.looks, context.swept)))
    is_users_log = contents.kind == "log" and contents.study.removeprefix(PAPER) not in SHIPPED_LOGS
    for name in contents.figures:
        drawing, *keys = drawing_of(name)
        figure_context = replace(context, in_paper="" if is_users_log else of_figure(name).in_paper)
        figure = getattr(DRAWERS[contents.kind], drawing)(figure_context, *keys)
        for suffix in ("png", "pdf"):
            job.attach(f"{name}.{suffix}", rendered(figure, suffix, job.settings["dpi"]))
    shown = [(name, source) for name, sources in contents.figures.items() for source in sources]
    job.write("index", pd.DataFrame(shown, columns=["figure", "artifact"]))


def _context(job: Job, contents: Contents) -> FigureContext:
    """Return what the figures are drawn from, and set Matplotlib's style and fonts."""
    settings = job.settings
    read = cache(lambda name: job.read(place_of(contents.study, name)))
    texts = [settings["unit"], *settings["names"].values()]
    if contents.kind == "log":
        for side, labels in labels_of(read("cells")).items():
            texts += [side, *labels]
    use_style(settings["font_size"], texts)
    title = settings["title"]
    if job.find("netease/files.parquet") and mismatch(job.read("netease/files")):
        title += f" ({OTHER_FILES})"
    stated = {key: settings[key] for key in ("show", "names", "colours")}
    return FigureContext(
        read,
        title,
        drawable(settings["unit"], "reward", 100),
        minimise=settings.get("minimise", False),
        orders=settings.get("orders", ()),
        aim=settings.get("aim", "earn"),
        swept=contents.swept,
        looks=Looks(
            settings.get("policies", ()), **stated, users_study=contents.kind == "comparison"
        ),
        width=settings["width"],
        titles=settings["titles"],
    )
