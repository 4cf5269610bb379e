"""Shows a run's progress on stderr: as a bar on a terminal, and as plain lines elsewhere."""

import math
import os
import sys
import time
from typing import Any

from snakemake_logger_plugin_twosided.forecast import Forecast

SECONDS_BETWEEN_LINES = 30


class Lines:
    """Prints a line of progress at the start, at the end, and at most twice a minute in between."""

    def __init__(self) -> None:
        self._last = -math.inf

    def show(self, forecast: Forecast) -> None:
        now = time.monotonic()
        if forecast.done == forecast.total or now - self._last >= SECONDS_BETWEEN_LINES:
            self.say(in_words(forecast, now))
            self._last = now

    def say(self, text: str) -> None:
        sys.stderr.write(f"{text}\n")
        sys.stderr.flush()

    def close(self) -> None:
        pass


class Bar(Lines):
    """Shows a progress bar, above which the library rich puts all that is written to stderr.

    The bar stays until Snakemake ends. Stopping it while the workflow prints its last message could
    leave it on the screen twice.
    """

    def __init__(self) -> None:
        self._live: Any = None
        os.environ["TWOSIDED_BAR"] = "1"  # so that jobs show no progress of their own

    def show(self, forecast: Forecast) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        def draw() -> Table:
            row = Table.grid(padding=(0, 2))
            bar = ProgressBar(forecast.total, forecast.done, width=24)
            row.add_row(bar, in_words(forecast, time.monotonic()), forecast.oldest_rule())
            return row

        if self._live is None:
            console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
            self._live = Live(console=console, get_renderable=draw, refresh_per_second=2)
            self._live.start(refresh=True)

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()


def in_words(forecast: Forecast, now: float) -> str:
    """Describe the progress, as in "12 of 40 jobs in 1:05, about 3 min left"."""
    minutes, seconds = divmod(int(now - forecast.started), 60)
    text = f"{forecast.done} of {forecast.total} jobs in {minutes}:{seconds:02}"
    if (left := forecast.seconds_left(now)) is None:
        return text
    rounded = f"{math.ceil(left / 5) * 5} s" if left < 90 else f"{left / 60:.0f} min"
    return f"{text}, about {rounded} left"
