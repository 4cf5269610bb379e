"""Gather the findings, figures, tables and scorecard into one offline page.

The *scorecard* has a verdict on each claim of the paper by Bayati, Cao and Chen (arXiv:2210.00340).
The study paper/NAME is the study NAME with only the paper's policies.
"""

from base64 import b64encode
from typing import Any

import jinja2
import pandas as pd

from twosided.claims.netease import OTHER_FILES, mismatch
from twosided.claims.wording import DEPARTURE, against_figure, for_reading, headlines, tally
from twosided.figures import headings
from twosided.figures.catalogue import PAPER, Contents, drawing_of, place_of
from twosided.figures.looks import Looks
from twosided.figures.printing import printed
from twosided.storage.job import Job
from twosided.workflow.settings.names import SHIPPED_LOGS


def run(job: Job) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    other_files = mismatch(job.read("netease/files")) if job.find("netease/files.parquet") else ""
    studies = [
        _section(job, Contents(*contents), title, other_files)
        for contents, title in job.settings["studies"]
    ]
    page = environment.from_string(_text(job, "report.html.jinja")).render(
        claims=_claims(job, studies) if job.find("scorecard.parquet") else None,
        studies=studies,
        notes=[*job.settings["notes"], *filter(None, [other_files])],
        seed=job.settings["seed"],
    )
    job.attach("*.html", page.encode())
    listed = [(study["name"], study["kind"], study["title"]) for study in studies]
    job.write("report", pd.DataFrame(listed, columns=["study", "kind", "title"]))


def _claims(job: Job, studies: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the scorecard's part of the page, as the template needs it."""
    scored = job.read("scorecard")
    # The target `paper` merges a study's trials in a folder of its own.
    if any(study["name"].startswith(PAPER) for study in studies):
        is_merged = scored["artifact"].str.contains("/evaluation|/tuning_trials")
        scored["artifact"] = scored["artifact"].mask(is_merged, PAPER + scored["artifact"])
    has_readings = any(study["kind"] == "readings" for study in studies)
    needs_readings = scored["evidence"].eq("readings").any() and not has_readings
    return {
        "all": for_reading(scored),
        "headlines": headlines(scored),
        "tally": tally(scored),
        "against_figure": against_figure(scored),
        "departure": DEPARTURE,
        "lead": _take_main_figure(studies),
        "rule": _text(job, "scorecard.rst"),
        "readings": _png(job, "docs/readings.png") if needs_readings else None,
    }


def _take_main_figure(studies: list[dict[str, Any]]) -> dict[str, Any]:
    """Remove the figure that opens the page from its study's section, and return it.

    It is the first figure of the study `synthetic`, or else of the first study that is not a log,
    or else of the first log.
    """
    order = {"synthetic": 0, "log": 2}
    return min(studies, key=lambda study: order.get(study["kind"], 1))["figures"].pop(0)


def _section(job: Job, contents: Contents, title: str, other_files: str) -> dict[str, Any]:
    """Return one study's part of the page, as the template needs it.

    `other_files` says how the files of the study `netease` differ from the published ones, if they
    do.
    """
    study, kind = contents.study, contents.kind
    base_study = study.removeprefix(PAPER)
    is_users_study = kind == "comparison" or (kind == "log" and base_study not in SHIPPED_LOGS)

    def title_of(heading: headings.Heading) -> str:
        """Return the title, without the paper's number if the study is a user's."""
        return heading.subject if is_users_study else str(heading)

    figures: list[dict[str, Any]] = [
        {
            "study": study,
            "name": name,
            "title": title_of(headings.of_figure(name)),
            "png": _png(job, f"{study}/figures/{name}.png"),
            "caption": _text(job, f"{kind}/{drawing_of(name)[0]}.rst"),
            "artifacts": {artifact: place_of(study, artifact) for artifact in artifacts},
        }
        for name, artifacts in contents.figures.items()
    ]
    looks = Looks(names=job.settings["names"], users_study=kind == "comparison")
    tables = [
        {"name": name, "title": title_of(headings.of_table(name))}
        | {"printed": printed(name, job.read(f"{study}/tables/{name}"), looks, contents.swept)}
        for name in contents.tables
    ]
    for item in (*figures, *tables):
        item["machinery"] = kind == "log" and item["name"] in headings.MACHINERY
    heading = None if is_users_study else headings.STUDIES[base_study]
    if base_study == "netease" and other_files:
        heading, title = "Other files in NetEase's place", f"{title} ({OTHER_FILES})"
    has_advice = kind == "log" and base_study == study
    return {
        "name": study,
        "kind": kind,
        "title": title,
        "heading": heading,
        "figures": figures,
        "tables": tables,
        "advice": _text(job, f"{study}/recommendation.txt") if has_advice else None,
        "offpolicy": "".join(
            path.read_text(encoding="utf-8") for path in job.find(f"{study}/offpolicy.txt")
        ),
    }


def _text(job: Job, pattern: str) -> str:
    return job.find(pattern)[0].read_text(encoding="utf-8")


def _png(job: Job, pattern: str) -> str:
    """Return the input image in base64, so that the page can embed it."""
    return b64encode(job.find(pattern)[0].read_bytes()).decode()
