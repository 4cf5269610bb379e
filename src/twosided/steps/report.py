"""Gather the findings, figures, tables and scorecard into one offline page."""

from base64 import b64encode
from typing import Any

import jinja2
import pandas as pd

from twosided.claims.wording import for_reading, headlines
from twosided.figures import headings
from twosided.figures.catalogue import PAPER, TABLE_TITLES, figures_of, place_of, tables_of
from twosided.figures.tables import cell_text
from twosided.storage.job import Job
from twosided.workflow.settings.names import SHIPPED_LOGS


def run(job: Job) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["cell"] = cell_text
    studies = [_section(job, *study) for study in job.settings["studies"]]
    scored = job.read("scorecard") if job.find("scorecard.parquet") else None
    page = environment.from_string(_text(job, "report.html.jinja")).render(
        scorecard=None if scored is None or scored.empty else for_reading(scored),
        headlines=[] if scored is None else headlines(scored),
        lead=None if scored is None else _take_main_figure(studies),
        rule=_text(job, "scorecard.rst"),
        studies=studies,
        notes=job.settings["notes"],
        seed=job.settings["seed"],
    )
    job.attach("*.html", page.encode())
    job.write("report", pd.DataFrame(job.settings["studies"], columns=["study", "kind", "title"]))


def _take_main_figure(studies: list[dict[str, Any]]) -> dict[str, Any]:
    """The first figure of the paper's main study, or else of the first that is not a log."""
    order = {"synthetic": 0, "log": 2}
    return min(studies, key=lambda study: order.get(study["kind"], 1))["figures"].pop(0)


def _section(job: Job, study: str, kind: str, title: str) -> dict[str, Any]:
    figures: list[dict[str, Any]] = [
        {
            "study": study,
            "name": name,
            "title": headings.FIGURES[name][0],
            "label": headings.FIGURES[name][1],
            "png": b64encode(job.find(f"{study}/figures/{name}.png")[0].read_bytes()).decode(),
            "caption": _text(job, f"{kind}/{name}.rst"),
            "artifacts": {artifact: place_of(study, artifact) for artifact in artifacts},
        }
        for name, artifacts in figures_of(study, kind).items()
    ]
    tables = [
        {"name": name, "title": TABLE_TITLES[name], "rows": job.read(f"{study}/tables/{name}")}
        for name in tables_of(study, kind)
    ]
    for item in (*figures, *tables):
        item["machinery"] = kind == "log" and item["name"] in headings.MACHINERY
    whole = study.removeprefix(PAPER)
    own_log, advised = kind == "log" and whole not in SHIPPED_LOGS, kind == "log" and whole == study
    return {
        "name": study,
        "kind": kind,
        "title": title,
        "heading": None if own_log else headings.STUDIES[whole],
        "figures": figures,
        "tables": tables,
        "advice": _text(job, f"{study}/recommendation.txt") if advised else None,
    }


def _text(job: Job, pattern: str) -> str:
    return job.find(pattern)[0].read_text(encoding="utf-8")
