"""How far a run is, and how long it may still take."""

from collections import Counter, defaultdict
from statistics import median


class Forecast:
    """Takes the jobs that are left of each rule to be like those of it so far."""

    def __init__(self, counts: dict[str, int], now: float) -> None:
        self.started, self.total, self.done = now, sum(counts.values()), 0
        self._counts, self._finished = counts, Counter[str]()
        self._seconds: dict[str, float] = defaultdict(float)
        self._running: dict[int, tuple[str, float]] = {}

    def start(self, job: int, rule: str, now: float) -> None:
        self._running[job] = rule, now

    def finish(self, job: int, now: float) -> None:
        if job in self._running:
            rule, since = self._running.pop(job)
            self._seconds[rule] += now - since
            self._finished[rule] += 1
        self.done += 1

    def oldest_rule(self) -> str:
        """Of the job that has been running longest."""
        return next((rule for rule, _ in self._running.copy().values()), "")

    def seconds_left(self, now: float) -> float | None:
        """None until a few jobs have ended. A rule that has not run counts as a typical one."""
        if self._finished.total() < 3:
            return None
        busy = self._seconds.copy()
        for rule, since in self._running.copy().values():  # the bar has a thread of its own
            busy[rule] += now - since
        each = {rule: seconds / max(self._finished[rule], 1) for rule, seconds in busy.items()}
        typical = median(each.values())
        work = sum(
            max(count - self._finished[rule], 0) * each.get(rule, typical)
            for rule, count in self._counts.items()
        )
        return work * (now - self.started) / (sum(busy.values()) or 1)
