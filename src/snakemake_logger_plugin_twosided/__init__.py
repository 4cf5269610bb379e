"""`snakemake --logger twosided`: one progress bar in place of Snakemake's account of each job.

Snakemake finds this package by its name, and imports it before it reads the Snakefile. So it must
not import twosided, or a checkout could no longer choose the code beside it.
"""

import logging
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from snakemake_logger_plugin_twosided.display import Bar, Lines
from snakemake_logger_plugin_twosided.forecast import Forecast


class LogHandler(LogHandlerBase):
    """Shows progress, warnings and failures. Snakemake's full log is still in .snakemake/log."""

    writes_to_stream, writes_to_file = True, False
    has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._display = Bar() if sys.stderr.isatty() else Lines()
        self._forecast: Forecast | None = None
        self._names: dict[int, str] = {}  # of the jobs, by their id
        self._answers: dict[int, list[str]] = {}  # the answer.txt files that each job writes
        self._errors: list[str] = []
        self._failed: set[int] = set()
        self._begun = False

    def emit(self, record: Any) -> None:
        """Update the display for one of Snakemake's events.

        A log's answer is shown as soon as it is written, since the run may go on for much longer.
        Errors are held back until `close`.
        """
        event = getattr(record, "event", None)
        if self.common_settings.dryrun or self.common_settings.verbose:
            self._display.say(self.format(record))
        elif event == LogEvent.WORKFLOW_STARTED:
            self._begun = True
        elif event == LogEvent.RUN_INFO:
            self._forecast = Forecast(record.stats["total"], time.monotonic())
            self._display.show(self._forecast)
        elif event == LogEvent.JOB_INFO and self._forecast:
            wildcards = ", ".join(map(str, dict(record.wildcards).values()))
            self._names[record.jobid] = record.rule_name + (f" ({wildcards})" if wildcards else "")
            self._answers[record.jobid] = [f for f in record.output if f.endswith("/answer.txt")]
            self._forecast.start(record.jobid, record.rule_name)
        elif event == LogEvent.JOB_FINISHED and self._forecast:
            if record.job_id in self._failed:  # it was retried
                self._failed.remove(record.job_id)
                self._errors.clear()
            for path in self._answers.pop(record.job_id, []):
                with suppress(OSError):
                    first = Path(path).read_text(encoding="utf-8").partition("\n\n")[0]
                    self._display.say(f"{' '.join(first.split())} See {path}.")
            self._forecast.finish(record.job_id)
            self._display.show(self._forecast)
        elif event == LogEvent.JOB_ERROR and Path(os.environ.get("TWOSIDED_STOPPED", "")).is_file():
            self._failed.add(record.jobid)  # `twosided run` has ended it, and says so
        elif event == LogEvent.JOB_ERROR:
            if record.jobid in self._names:  # Snakemake reports each failure again at the end
                why = f" {record.rule_msg}" if record.rule_msg else ""  # such as a scheduler's
                self._display.say(f"The job {self._names.pop(record.jobid)} failed.{why}")
                self._failed.add(record.jobid)
        elif record.levelno >= logging.ERROR:
            self._errors.append(record.getMessage())
        elif record.levelno >= logging.WARNING:
            self._display.say(record.getMessage())

    def close(self) -> None:
        """End the display, and say how the run ended.

        If a job failed, Snakemake's errors are dropped. The workflow itself shows the cause, and
        they would add only the job's command.
        """
        self._display.close()
        forecast = self._forecast
        if self._errors and not self._failed:
            self._display.say("\n".join(self._errors))
        elif self._failed or self.common_settings.quiet:  # --quiet hides the events of jobs
            pass
        elif forecast and forecast.done < forecast.total:
            stopped = f"Stopped after {forecast.done} of {forecast.total} jobs"
            self._display.say(f"{stopped}. Run it again to go on.")
        elif self._begun and not forecast:
            self._display.say("Nothing to do: everything is up to date.")
        self._errors, self._forecast, self._begun = [], None, False  # it is closed again at exit
        super().close()
