"""A benchmark problem, and the regret of a policy on it."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twosided.bandits.aims.bayes import BayesLearner
from twosided.bandits.aims.earn import Earn
from twosided.bandits.protocol import Policy, Task
from twosided.bandits.simulation import Trial
from twosided.model.priors import Priors
from twosided.studies.logs.cells import bernoulli_noise
from twosided.studies.statistics.intervals import Interval


class Case(NamedTuple):
    """`draw` gives a trial's means. With no `noise_sd`, pulls are 0/1."""

    name: str
    draw: Callable[[np.random.Generator], Any]
    noise_sd: float | None
    horizon: int

    def drawn(self, seed: int) -> Any:
        return self.draw(np.random.default_rng([zlib.crc32(self.name.encode()), seed]))

    def trial(self, means: np.ndarray, seed: int, told: bool = True, **more: Any) -> Trial:
        noise_sd = bernoulli_noise(means) if self.noise_sd is None else self.noise_sd
        pulls = "bernoulli" if self.noise_sd is None else "gaussian"
        return Trial(means, noise_sd, noise_sd if told else None, pulls, seed, **more)

    def regrets(self, policy: Policy, trials: int) -> np.ndarray:
        runs = (self.trial(self.drawn(seed), seed) for seed in range(trials))
        return np.array([trial.regret(policy, self.horizon)[0][-1] for trial in runs])


@dataclass
class Variant(Policy):
    """BayesLowRank with some constants changed. It keeps its last learner, to be looked at."""

    changes: dict[str, float]

    def start(self, task: Task) -> BayesLearner:
        priors, rule = (
            kind(**{key: value for key, value in self.changes.items() if key in kind._fields})
            for kind in (Priors, Earn)
        )
        self.learner = BayesLearner(task, priors, rule)
        return self.learner


def span(interval: Interval) -> str:
    return "{:.2f} ({:.2f} to {:.2f})".format(*interval)


def row(*cells: object) -> None:
    texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))
