"""Draw a study's figures and write its tables."""

from functools import cache

import pandas as pd

from twosided.figures.catalogue import figures_of, place_of, tables_of
from twosided.figures.drawings import contextual, log, readings, suite, synthetic, theory
from twosided.figures.labels import label_key
from twosided.figures.style import Sheet, drawable, rendered, use_style
from twosided.figures.tables import as_csv, as_latex, display_table
from twosided.storage.job import Job
from twosided.studies.logs.cells import labels_of

_MODULES = contextual, log, readings, suite, synthetic, theory
DRAWERS = {module.__name__.rpartition(".")[2]: module for module in _MODULES}


def run(job: Job) -> None:
    settings, kind = job.settings, job.settings["kind"]
    figures = figures_of(study := settings["study"], kind)
    read = cache(lambda name: job.read(place_of(study, name)))
    texts = [settings["unit"]]
    if kind == "log":
        texts += [
            text for side, labels in labels_of(read("cells")).items() for text in (side, *labels)
        ]
    use_style(settings["font_size"], texts)
    unit, orders = drawable(settings["unit"], "reward", 100), settings.get("orders", ())
    minimise, aim = settings.get("minimise", False), settings.get("aim", "earn")
    sheet = Sheet(read, settings["title"], unit, minimise, orders, aim)
    for name in tables_of(study, kind):
        table = job.labelled(
            label_key(read("cells"), orders) if name == "labels" else display_table(name, read)
        )
        job.write(f"tables/{name}", table)
        job.attach(f"{name}.csv", as_csv(table))
        job.attach(f"{name}.tex", as_latex(table))
    for name in figures:
        figure = getattr(DRAWERS[kind], name)(sheet)
        for suffix in ("png", "pdf"):
            job.attach(f"{name}.{suffix}", rendered(figure, suffix, settings["dpi"]))
    shown = [(name, source) for name, sources in figures.items() for source in sources]
    job.write("index", pd.DataFrame(shown, columns=["figure", "artifact"]))
