"""How far a run is, and how long it may still take."""


class Forecast:
    """Scales the seconds that the workflow expects of each job by the pace of those that ended."""

    def __init__(self, total: int, now: float) -> None:
        self.started, self.total, self.done = now, total, 0
        self.expected: dict[int, float] = {}  # of the jobs that have not ended
        self._running: dict[int, tuple[str, float]] = {}
        self._taken = self._foreseen = 0.0  # by those that have

    def start(self, job: int, rule: str, now: float) -> None:
        self._running[job] = rule, now

    def finish(self, job: int, now: float) -> None:
        self._taken += now - self._running.pop(job, ("", now))[1]
        self._foreseen += self.expected.pop(job, 0.0)
        self.done += 1

    def oldest_rule(self) -> str:
        """Of the job that has been running longest."""
        return next((rule for rule, _ in self._running.copy().values()), "")

    def seconds_left(self, now: float) -> float | None:
        """None at the very start. The bar asks from a thread of its own, hence the copies."""
        ages = {job: now - since for job, (_, since) in self._running.copy().items()}
        expected, busy = self.expected.copy(), self._taken + sum(ages.values())
        if not (expected and busy > 2):
            return None
        # Compiling makes the first jobs slow, so a little evidence moves the pace but little.
        weight = 10 + 0.1 * (self._foreseen + sum(expected.values()))
        pace = (self._taken + weight) / (self._foreseen + weight)
        left = [  # an overdue job is given a fifth of its age
            max(pace * own - ages.get(job, 0), ages.get(job, 0) / 5)
            for job, own in expected.items()
        ]
        return max(sum(left) * (now - self.started) / busy, *left)
