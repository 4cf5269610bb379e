"""Runs one job of the workflow, from its command line to its exit status, and keeps its log.

A *step* is a module of `steps/`, and a *job* is one run of a step on particular files.
"""

import json
import logging
import resource
import sys
import time
from importlib import import_module
from pathlib import Path

from twosided.errors import InputError
from twosided.text.messages import speaking


def run_step(request: str, *arguments: str) -> int:
    """Run the step that the JSON `request` names, and return the exit status.

    `arguments` are the files, listed after the flags --input, --output and --log.
    """
    started = time.monotonic()
    from twosided.storage.job import Job, log

    # Not argparse: a user's file name may start with a dash.
    files: dict[str, list[Path]] = {"--input": [], "--output": [], "--log": []}
    for argument in filter(None, arguments):
        if argument in files:
            group = files[argument]
        else:
            group.append(Path(argument))
    for path in files["--log"]:
        path.parent.mkdir(parents=True, exist_ok=True)
        log.addHandler(logging.FileHandler(path, "w", encoding="utf-8"))
    log.setLevel(logging.INFO)
    spec = json.loads(request)
    job = Job(spec["step"], spec["settings"], files["--input"], files["--output"])
    try:
        with speaking("config"):
            import_module(f"twosided.steps.{job.step}").run(job)
    except InputError as error:
        # With a log, the workflow shows the message once, after Snakemake's own report.
        log.error("error: %s", error)
        return 1
    except Exception as error:
        if isinstance(error.__cause__, SystemExit):  # a signal came within compiled code
            raise error.__cause__ from None
        log.exception("the step '%s' failed", job.step)
        return 1
    usage = resource.getrusage(resource.RUSAGE_SELF)
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    log.info("%s took %.1f s and %.0f MB", job.step, time.monotonic() - started, peak_mb)
    return 0
