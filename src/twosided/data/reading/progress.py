"""Progress on stderr for steps that turn out to be long."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

QUIET_SECONDS = 3.0  # nothing is shown for a step that ends sooner
PLAIN_SECONDS = 5.0  # the time between lines, where stderr is not a terminal


@contextmanager
def progress(doing: str, size: int = 0) -> Iterator[None]:
    """Report on a block that reads `size` bytes: in place on a terminal, else in plain lines."""
    done = threading.Event()
    watcher = threading.Thread(target=_watch, args=(doing, size, _bytes_read(), done), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _bytes_read() -> int:
    """Return the bytes that this process has read so far, or 0 if the system does not count them.

    DuckDB's own estimate stays near 2% for the whole of a large CSV file.
    """
    try:
        return int(Path("/proc/self/io").read_text().split()[1])
    except OSError:
        return 0


def _watch(doing: str, size: int, before: int, done: threading.Event) -> None:
    start = time.monotonic()
    # A workflow's progress bar already occupies the terminal's line.
    if "TWOSIDED_BAR" in os.environ or done.wait(QUIET_SECONDS):
        return
    terminal = sys.stderr.isatty()
    while True:
        read = min(_bytes_read() - before, size)
        share = f"{read / 1e6:,.0f} of {size / 1e6:,.0f} MB, " if read else ""
        line = f"{doing}: {share}{time.monotonic() - start:.0f} s"
        sys.stderr.write(f"\r{line}\x1b[K" if terminal else f"{line}\n")
        sys.stderr.flush()
        if done.wait(0.25 if terminal else PLAIN_SECONDS):
            break
    if terminal:
        sys.stderr.write("\r\x1b[K")
