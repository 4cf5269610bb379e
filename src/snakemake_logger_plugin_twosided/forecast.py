"""How far a run is, and how long it may still take."""


class Forecast:
    def __init__(self, total: int, now: float) -> None:
        self.started, self.total, self.done = now, total, 0
        self._running: dict[int, str] = {}

    def start(self, job: int, rule: str) -> None:
        self._running[job] = rule

    def finish(self, job: int) -> None:
        self._running.pop(job, None)
        self.done += 1

    def oldest_rule(self) -> str:
        """Of the job that has been running longest. The bar asks from a thread of its own."""
        return next(iter(self._running.copy().values()), "")

    def seconds_left(self, now: float) -> float | None:
        """At the pace so far. None for the first quarter of the jobs, which compile."""
        if not self.total <= 4 * self.done < 4 * self.total:
            return None
        return (now - self.started) * (self.total - self.done) / self.done
