"""Fits in another process, so that no request waits for one.

As `python -m`, it publishes the shares of the experiment file that it is given or, with a second
path, writes the report there.

A *fit* runs the model on all results so far, and *publishes* the options' new shares of the traffic
in the experiment's file.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, NamedTuple

from twosided.errors import InputError
from twosided.live.replay import Replay
from twosided.serving.publication import refit

PAUSE = 10.0  # seconds from one fit to the next, unless the user states another pause
NICENESS = 10  # a fit gives way to the process that answers requests


class _RunningFit(NamedTuple):
    process: subprocess.Popen[bytes]
    messages: IO[bytes]  # the temporary file that takes the process's stderr


class Refitter:
    """Runs one fit at a time. `error` says why the last one failed, if it did."""

    def __init__(self, path: Path) -> None:
        self.error: str | None = None
        self._path = path
        self._running: _RunningFit | None = None

    def start(self) -> None:
        messages = tempfile.TemporaryFile()  # noqa: SIM115, since it lasts as long as the process
        try:
            process = subprocess.Popen(
                python_command(__name__, str(self._path)),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=messages,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                # Ctrl+C then reaches only the process that started it. A new session would do that
                # too, but Linux gives each session an equal part of the processor, however nice.
                process_group=0,
            )
        except OSError as error:
            messages.close()
            self.error = f"cannot start a process: {error}"
        else:
            self._running = _RunningFit(process, messages)

    def is_running(self) -> bool:
        """Whether a fit is running. If one has ended since the last call, this sets `error`."""
        if self._running and (code := self._running.process.poll()) is not None:
            with self._running.messages as messages:
                messages.seek(0)
                self.error = cause_of_failure(code, messages.read()) if code else None
            self._running = None
        return self._running is not None

    def stop(self) -> None:
        """End a running fit. It has published all of its shares, or none."""
        if self._running:
            self._running.process.kill()
            self._running.process.wait()
            self._running.messages.close()
            self._running = None


def python_command(module: str, *arguments: str) -> list[str]:
    """Return the command that runs a module. -P keeps the working folder off the import path."""
    return [sys.executable, "-P", "-m", module, *arguments]


def cause_of_failure(code: int, messages: bytes) -> str:
    """Return the last line that a failed process wrote to stderr, or else its exit status."""
    lines = messages.decode(errors="replace").strip().splitlines()
    return lines[-1] if lines and code > 0 else f"its process ended with the status {code}"


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    try:
        if len(sys.argv) > 2:
            from twosided.live.experiment import Experiment

            Experiment.open(sys.argv[1]).report(sys.argv[2])
        else:
            refit(Replay(Path(sys.argv[1])))
    except InputError as error:
        sys.exit(str(error))
