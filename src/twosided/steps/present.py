"""Show every comparison on one offline page."""

import jinja2
import pandas as pd

from twosided.evidence.catalogue import COMPARISONS
from twosided.evidence.showing import figure_of, for_reading
from twosided.storage.job import Job


def run(job: Job) -> None:
    sections = [
        {"name": name, "about": about, "comparison": comparison, "trials": trials}
        | {"rows": for_reading(table := job.read(name)), "figure": figure_of(table, about)}
        for comparison, trials in job.settings["comparisons"]
        for name, about in COMPARISONS[comparison].tables.items()
    ]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(job.find("*.jinja")[0].read_text(encoding="utf-8"))
    job.attach("*.html", template.render(sections=sections, **job.settings).encode())
    job.write("page", pd.DataFrame(sections, columns=["name", "comparison"]))
