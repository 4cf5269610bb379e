"""Progress on stderr for steps that turn out to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 3.0
PLAIN_SECONDS = 5.0


@contextmanager
def progress(doing: str, share: Callable[[], float] = lambda: 0.0) -> Iterator[None]:
    """Report `share()` while the block runs: in place on a terminal, else in occasional lines."""
    done = threading.Event()
    watcher = threading.Thread(target=_watch, args=(doing, share, done), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _watch(doing: str, share: Callable[[], float], done: threading.Event) -> None:
    start = time.monotonic()
    if done.wait(QUIET_SECONDS):
        return
    terminal = sys.stderr.isatty()
    while True:
        part = share()
        percent = f"{min(part, 1):.0%}, " if part > 0 else ""
        line = f"{doing}: {percent}{time.monotonic() - start:.0f} s"
        sys.stderr.write(f"\r{line}\x1b[K" if terminal else f"{line}\n")
        sys.stderr.flush()
        if done.wait(0.25 if terminal else PLAIN_SECONDS):
            break
    if terminal:
        sys.stderr.write("\r\x1b[K")
