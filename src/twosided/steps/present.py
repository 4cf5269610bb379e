"""Write results/evidence.html, the offline page that shows every comparison of the evidence.

The *evidence* is a set of comparisons of our methods with others, on real and simulated data.
"""

from base64 import b64encode

import jinja2
import pandas as pd

from twosided.evidence.catalogue import PROTOCOL, tables_of
from twosided.evidence.showing import figure_of, for_reading
from twosided.storage.job import Job


def run(job: Job) -> None:
    shown = [("protocol", PROTOCOL, None, None)] if job.find("protocol.parquet") else []
    for comparison, trials in job.settings["comparisons"]:
        shown += [(*named, comparison, trials) for named in tables_of(comparison).items()]
    sections = [
        {"name": name, "about": about, "comparison": comparison, "trials": trials}
        | {"rows": for_reading(table := job.read(name), name)}
        | {"figure": figure_of(table, about, name)}
        for name, about, comparison, trials in shown
    ]
    figures = [(path, b64encode(path.read_bytes()).decode()) for path in job.find("*.png")]
    suite = next((png for path, png in figures if path.stem == "suite"), None)
    figures = [(path, png) for path, png in figures if path.stem != "suite"]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string(job.find("*.jinja")[0].read_text(encoding="utf-8"))
    page = template.render(sections=sections, figures=figures, suite=suite, **job.settings)
    job.attach("*.html", page.encode())
    job.write("page", pd.DataFrame(sections, columns=["name", "comparison"]))
