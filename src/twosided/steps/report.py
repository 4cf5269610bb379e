"""Gather the scorecard, figures and tables into one offline page."""

from base64 import b64encode
from typing import Any

import jinja2
import pandas as pd

from twosided.catalogue import FIGURES, TABLE_TITLES, TABLES
from twosided.figures.tables import cell_text
from twosided.job import Job


def run(job: Job) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["cell"] = cell_text
    studies = [_section(job, *study) for study in job.settings["studies"]]
    page = environment.from_string(_text(job, "report.html.jinja")).render(
        scorecard=job.read("scorecard") if job.find("scorecard.parquet") else None,
        rule=_text(job, "scorecard.rst"),
        studies=studies,
        notes=job.settings["notes"],
        seed=job.settings["seed"],
    )
    job.attach("report.html", page.encode())
    job.write("report", pd.DataFrame(job.settings["studies"], columns=["study", "kind", "title"]))


def _section(job: Job, study: str, kind: str, title: str) -> dict[str, Any]:
    figures = [
        {
            "name": name,
            "png": b64encode(job.find(f"{study}/figures/{name}.png")[0].read_bytes()).decode(),
            "caption": _text(job, f"{kind}/{name}.rst"),
            "artifacts": artifacts,
        }
        for name, artifacts in FIGURES[kind].items()
    ]
    tables = [
        {"name": name, "title": TABLE_TITLES[name], "rows": job.read(f"{study}/tables/{name}")}
        for name in TABLES[kind]
    ]
    advice = _text(job, f"{study}/recommendation.txt") if kind == "log" else None
    return {"name": study, "title": title, "figures": figures, "tables": tables, "advice": advice}


def _text(job: Job, pattern: str) -> str:
    return job.find(pattern)[0].read_text(encoding="utf-8")
