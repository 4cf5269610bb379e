"""BayesLowRank, which is ours and not the paper's. docs/bayes.md gives the model."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from twosided.bandits.bayes_ceiling import ceiling
from twosided.bandits.bayes_chains import (
    Chains,
    Evidence,
    advance,
    from_prior,
    gather,
    normal_table,
    structure,
    without_strays,
)
from twosided.bandits.bayes_index import (
    HIGHEST,
    LOWEST,
    NEWS,
    ORIGIN,
    REWARDS,
    SQUARES,
    STEPS,
    VARIED,
    Fit,
    anticipate,
    best_arm,
    count_reward,
    empty_record,
    hand_out,
    is_stale,
    play_until_stale,
    score,
    take_in,
)
from twosided.bandits.checks import shape_of
from twosided.bandits.protocol import Learner, Policy, Task
from twosided.bandits.world import Floats, Ints, World

SWEEPS, MOST_SWEEPS = 10, 120
GROWTH = 0.06  # the news, as a share of the observed cells, that calls for a new fit
TOLD_NOISE_DEGREES = 30  # the told noise level counts as much as this many repeated pulls
COVERAGE = 0.75  # no ceiling is inferred from fewer cells than this times √(remaining steps)
SNAPSHOTS = 8  # for beliefs, which need less sampling noise than choices do


@dataclass(frozen=True)
class BayesLowRank(Policy):
    """Learn row, column, low-rank and single-cell effects from every pull. Nothing to tune.

    Pulls the arm with the highest posterior mean + κ·sd, where κ falls toward the horizon, and
    stops expecting better arms once the rewards point to a ceiling.
    """

    def start(self, task: Task) -> Learner:
        return _BayesLearner(task)


class _Summary(NamedTuple):
    """The observed arms, in the model's units."""

    arms: Ints
    values: Floats
    centre: float
    unit: float
    noise_variance: float
    evidence: Evidence


class _Refit(NamedTuple):
    chains: Chains
    pending: Floats
    fit: Fit


class _BayesLearner(Learner):
    """Fits the chains on a thinning schedule, and updates the last fit in between.

    A stale fit is dropped at once but replaced only by the next pull, so a run of rewards costs
    one fit. `choose` prepares the replacement without adopting it.
    """

    def __init__(self, task: Task) -> None:
        self._task, rng = task, task.rng(0)
        self._record, shape = empty_record(task.size), shape_of(task.shape)
        self._chains, self._normals = from_prior(shape, rng), normal_table(shape, rng)
        self._fit: Fit | None = None
        self._prepared: _Refit | None = None
        self._fits, self._rewards_at_fit = 0, 0.0

    def choose(self) -> int:
        return best_arm((self._fit or self._prepare().fit).indices)

    def pulled(self, arm: int) -> None:
        hand_out(self._fit or self._adopt(), self._record, int(arm))
        self._drop_if_stale()

    def observe(self, arm: int, value: float) -> None:
        self._take(int(arm), float(value), min(float(self._record.pending[arm]), 1.0))

    def recall(self, arm: int, value: float) -> None:
        self._take(int(arm), float(value), 0.0)

    def beliefs(self) -> tuple[Floats, Floats] | None:
        """None before the first reward, which is the first hint of the rewards' offset."""
        record, rng = self._record, self._task.rng(1)
        if not record.totals[REWARDS]:
            return None
        summary = self._summarise()
        own = (record.averages - summary.centre) / summary.unit
        chains = advance(self._chains, summary.evidence, self._sweeps(summary), self._normals, rng)
        first, second = np.zeros(own.size), np.zeros(own.size)
        for _ in range(SNAPSHOTS):
            chains = advance(chains, summary.evidence, SWEEPS, self._normals, rng)
            for matrix, cell_sd in zip(structure(chains), chains.cell_sd.tolist(), strict=True):
                share = 1 / (1 + record.counts * (cell_sd**2 / summary.noise_variance))
                mean = own + share * (matrix - own)
                first += mean
                second += mean**2 + share * cell_sd**2
        draws = SNAPSHOTS * chains.cell_sd.size
        mean = summary.centre + summary.unit * first / draws
        if self._two_valued():
            mean = mean.clip(record.totals[LOWEST], record.totals[HIGHEST])
        variance = np.maximum(second / draws - (first / draws) ** 2, 0)
        return record.totals[ORIGIN] + mean, summary.unit * np.sqrt(variance)

    def play(self, world: World) -> Ints:
        arms = np.empty(world.draws.size, np.int64)
        while self._record.totals[STEPS] < arms.size:
            play_until_stale(self._adopt(), self._record, world, arms)
            self._drop_if_stale()
        return arms

    def _take(self, arm: int, value: float, settled: float) -> None:
        self._prepared = None
        if self._fit:
            take_in(self._fit, self._record, arm, value, settled)
            self._drop_if_stale()
        else:
            count_reward(self._record, arm, value)
            self._record.pending[arm] -= settled

    def _drop_if_stale(self) -> None:
        if self._fit and is_stale(self._fit, self._record.totals):
            self._fit = None

    def _adopt(self) -> Fit:
        self._chains, self._record.pending[:], fit = self._prepare()
        self._fit, self._prepared = fit, None
        self._fits += 1
        self._rewards_at_fit, self._record.totals[NEWS] = self._record.totals[REWARDS], 0
        return fit

    def _prepare(self) -> _Refit:
        if self._prepared is None:
            summary, rng = self._summarise(), self._task.rng(2 + self._fits)
            chains, sweeps = without_strays(self._chains, rng), self._sweeps(summary)
            chains = advance(chains, summary.evidence, sweeps, self._normals, rng)
            record = self._record._replace(pending=self._faded_pending())
            fit = self._posterior(chains, summary)
            score(fit, record, 0, 1, fit.indices.size)
            for arm in np.flatnonzero(record.pending > 0).tolist():
                anticipate(fit, record, arm, record.pending[arm])
            self._prepared = _Refit(chains, record.pending, fit)
        return self._prepared

    def _summarise(self) -> _Summary:
        record, told = self._record, self._task.noise_sd
        arms = np.flatnonzero(record.counts > 0)
        rewards, squares = record.totals[REWARDS], record.totals[SQUARES]
        averages, cells = record.averages[arms], max(arms.size, 1)
        centre = float(averages.sum()) / cells
        spread = (((averages - centre) ** 2).sum() + squares / max(rewards, 1)) / cells
        # While all rewards are equal and no noise is told, every unit gives the same choices.
        unit = max(math.sqrt(spread), (told or 0) / 2) or 1.0
        degrees, guess = (2, 0.6) if told is None else (TOLD_NOISE_DEGREES, told / unit)
        noise = (degrees * guess**2 + squares / unit**2) / (degrees + rewards - arms.size)
        noise, values = max(float(noise), 1e-6), (averages - centre) / unit
        evidence = gather(arms, self._task.shape[1], record.counts[arms], values, noise)
        return _Summary(arms, values, centre, unit, noise, evidence)

    def _sweeps(self, summary: _Summary) -> int:
        """More after a large batch of rewards, which leaves the chains far behind."""
        batches = self._record.totals[NEWS] / max(4, GROWTH * summary.arms.size)
        return min(SWEEPS * max(int(batches), 1), MOST_SWEEPS)

    def _faded_pending(self) -> Floats:
        """Write off pulls as other rewards overtake them, or lost ones would bar their arms."""
        pending = self._record.pending
        arrived = self._record.totals[REWARDS] - self._rewards_at_fit
        faded = pending * math.exp(-arrived / (20 + 2 * pending.sum()))
        faded[faded < 0.01] = 0
        return faded

    def _two_valued(self) -> bool:
        """True for noisy rewards such as clicks, whose means lie between their two values."""
        totals = self._record.totals
        noisy = totals[SQUARES] > 0 or self._task.noise_sd
        two = totals[LOWEST] < totals[HIGHEST] and not totals[VARIED]
        return bool(noisy and two and totals[REWARDS] > 5)

    def _posterior(self, chains: Chains, summary: _Summary) -> Fit:
        record, arms = self._record, summary.arms
        deviations = structure(chains)
        mean = deviations.mean(axis=0)
        deviations -= mean
        variance = np.einsum("ca,ca->a", deviations, deviations) / len(deviations)
        cell_variance = float((chains.cell_sd**2).mean())
        step, end = int(record.totals[STEPS]), max(self._task.horizon, 1)
        while end <= step:  # past the horizon, plan for one twice as long
            end *= 2
        top = bound = math.inf
        if arms.size >= max(6, COVERAGE * math.sqrt(end - step)):
            noise = summary.noise_variance / record.counts[arms]
            top = ceiling(summary.values, noise, mean[arms], variance[arms], cell_variance)
        if self._two_valued():
            bound = float(record.totals[HIGHEST] - summary.centre) / summary.unit
        return Fit(
            deviations,
            mean,
            variance,
            indices=np.empty(mean.size),
            cols=int(self._task.shape[1]),
            centre=summary.centre,
            unit=summary.unit,
            cell_variance=cell_variance,
            noise_variance=summary.noise_variance,
            remaining=float(end - step),
            boldness=_boldness(summary, bounded=bound < math.inf),
            ceiling=top,
            bound=bound,
            last_step=float(step + max(20, min((end - step) // 2, step // 4))),
            most_news=float(max(min(4, 1 + record.totals[REWARDS] // 3), GROWTH * arms.size)),
        )


def _boldness(summary: _Summary, bounded: bool) -> float:
    """Less optimism under heavy noise, which hides a ceiling, and more for heavy tails."""
    noise = min(summary.noise_variance, 1.0)
    if bounded:
        return 1 - noise / 4
    squares = summary.values**2
    kurtosis = squares.size * (squares**2).sum() / (squares.sum() ** 2 + 1e-24)
    return (1 - noise / 2) * float(1 + 0.4 * (1 - noise) * min(max(kurtosis - 3.5, 0), 2))
