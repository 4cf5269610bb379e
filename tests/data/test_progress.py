import queue
import sys
from types import SimpleNamespace

from twosided.data.reading import progress


def test_only_a_long_step_prints_and_a_pipe_gets_plain_lines(monkeypatch):
    lines, read = queue.Queue(), iter([0, 1e6, 3e6])
    pipe = SimpleNamespace(write=lines.put, flush=lambda: None, isatty=lambda: False)
    monkeypatch.setattr(sys, "stderr", pipe)
    monkeypatch.setattr(progress, "_bytes_read", lambda: next(read))
    with progress.progress("Quick"):
        pass
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.progress("Reading", 8_000_000):
        line = lines.get(timeout=60)
    assert line.startswith("Reading: 2 of 8 MB, ")
    assert line.endswith(" s\n")
