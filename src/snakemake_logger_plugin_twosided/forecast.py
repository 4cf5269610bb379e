"""Tracks how far a run has got, and estimates how long it will still take."""


class Forecast:
    """Counts a run's finished jobs. All times are in seconds of `time.monotonic`."""

    def __init__(self, total: int, now: float) -> None:
        self.started, self.total, self.done = now, total, 0
        self._running: dict[int, str] = {}

    def start(self, job: int, rule: str) -> None:
        self._running[job] = rule

    def finish(self, job: int) -> None:
        self._running.pop(job, None)
        self.done += 1

    def oldest_rule(self) -> str:
        """Return the rule of the job that has been running longest, or "" if none is running.

        The bar calls this from another thread, so it reads a copy of the running jobs.
        """
        return next(iter(self._running.copy().values()), "")

    def seconds_left(self, now: float) -> float | None:
        """Estimate the time that is left, at the pace so far.

        It is None when all jobs are done, and during the first quarter of them, which compile code
        and so are slower than the rest.
        """
        if not self.total <= 4 * self.done < 4 * self.total:
            return None
        return (now - self.started) * (self.total - self.done) / self.done
