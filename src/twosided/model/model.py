"""The model of a grid: it takes rewards, and gives beliefs. docs/model.md describes it."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twosided.arrays import Floats, Ints, Singles
from twosided.errors import InputError
from twosided.model.chains import from_prior, grown
from twosided.model.checks import is_sound
from twosided.model.evidence import Evidence, gather
from twosided.model.fit import Fit, fitted
from twosided.model.gibbs.draws import generator
from twosided.model.likeness import Descriptors
from twosided.model.posterior import Posterior
from twosided.model.priors import STRAIGHT, Priors
from twosided.model.record import (
    ARM,
    BLOCKED,
    EXPOSED,
    HIGHEST,
    LOWEST,
    NEWS,
    PERIODS,
    Record,
    empty_record,
    entries_of,
    extended,
)
from twosided.model.terms import RELATED, terms_of
from twosided.model.worth.baseline import baseline_at, baseline_of
from twosided.model.worth.kinds import Told, check_fit, checked_kind, kind_of
from twosided.model.worth.outcome import Worth
from twosided.model.worth.weighing import weigh

# A fit takes one round of sweeps for each such share of news among the entries, within limits.
NEWS_SHARE, MOST_ROUNDS, MOST_WORK = 0.1, 25, 100_000
MOST_CURVED = 5000  # cells; a link cannot be learned from more at once, since it moves too slowly
MOST_LEVEL = 0.7  # of the spread; beyond it, a link would be bent to fit the periods' levels
LOOSE = 0.1  # the variance of a cell's average, while chains first find their trust in descriptors
CARE = 4  # the factor on the sweeps of a fit that is made again


class Model:
    """An arm is a cell's flat index. Without `noise_sd`, the sd of one reward is learned.

    `related` holds the cells' means in another setting, NaN where unknown, and `related_counts`
    the events behind each. Without `kind`, that of the rewards is read off them. They are
    `negated` if they are minus the user's. `descriptors` are as in likeness.py.

    `fit` and `posterior` change nothing, and `keep` makes a fit the start of later ones. So the
    same calls of `add`, `grow` and `keep` give the same model, however often it was looked at.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        noise_sd: float | None = None,
        seed: int = 0,
        related: Floats | None = None,
        related_counts: Floats | None = None,
        priors: Priors | None = None,
        *,
        kind: str | None = None,
        negated: bool = False,
        descriptors: Descriptors | None = None,
    ) -> None:
        self.shape, self._seed = tuple(shape), seed
        self._told = Told(noise_sd, checked_kind(kind), negated)
        self._priors, self._version = priors or Priors(), 0
        self._descriptors = dict(descriptors or {})
        scores = self._scores(related, related_counts)
        self._terms = terms_of(self.shape, self._priors, scores, self._descriptors)
        self._chains = from_prior(self._terms, self._priors, self._rng(0))
        self._record = empty_record()
        self._waiting: list[tuple[ArrayLike, ...]] = []

    @property
    def record(self) -> Record:
        if self._waiting:
            rows = map(np.concatenate, zip(*self._waiting, strict=True))
            self._record, self._waiting = extended(self._record, *rows), []
        return self._record

    @property
    def kind(self) -> str:
        """Of the rewards, as stated or as they look."""
        return kind_of(self.record.sums.tolist(), entries_of(self.record), self._told).name

    @property
    def is_blank(self) -> bool:
        """True while it knows nothing that tells one cell from another."""
        sums = self.record.sums
        return not (sums[LOWEST] < sums[HIGHEST] or self.has_related)

    @property
    def has_related(self) -> bool:
        return bool(self._terms.related.size)

    def __getstate__(self) -> dict[str, object]:
        """A copy holds the rewards merged, so its size does not grow with their number."""
        return vars(self) | {"_record": self.record, "_waiting": []}

    def add(
        self,
        arms: ArrayLike,
        totals: ArrayLike,
        counts: ArrayLike = 1,
        period: ArrayLike = 0,
        se: ArrayLike = math.nan,
        per: bool = False,
        *,
        blocks: bool = False,
        times: ArrayLike = 1,
    ) -> None:
        """Take, for each of the arms, the sum of `counts` rewards. Periods count from 0, in order.

        `se` is the standard error of a row's mean, or NaN. With `per`, the counts are exposures
        such as spend, which may be 0. With `blocks`, the periods have no order. A row stands for
        `times` equal ones.
        """
        keys = np.array(arms, np.int64, ndmin=1)
        sums, sizes, errors = (np.full(keys.size, given, float) for given in (totals, counts, se))
        period = np.asarray(period)
        inside = (keys >= 0) & (keys < math.prod(self.shape)) & (period >= 0) & (period < PERIODS)
        if not inside.all():
            raise InputError(
                f"an arm lies outside the grid {self.shape}, or the period is negative"
            )
        if not (np.isfinite(sums + sizes) & (sizes >= 0 if per else sizes > 0)).all():
            raise InputError("totals must be finite, and counts above 0")
        if ((errors < 0) | np.isinf(errors)).any():
            raise InputError("a standard error must be finite and at least 0, or NaN")
        check_fit(self._told.kind, -sums if self._told.negated else sums, sizes)
        summed = per | (sizes != 1) | ~np.isnan(errors)
        self._record.sums[EXPOSED] += per * keys.size
        self._record.sums[BLOCKED] += blocks * keys.size
        sizes = np.where(summed, sizes, times)
        rows = keys * ARM + 2 * period + summed, sums, sizes, errors**2
        if (copies := np.where(summed, times, 1)).max(initial=1) > 1:
            rows = tuple(own.repeat(copies) for own in rows)  # type: ignore[assignment]
        self._waiting.append(rows)

    def add_pulls(self, arms: Ints, rewards: Floats, period: int) -> None:
        """`add` for a simulation's single rewards, which need no checks."""
        rest = np.ones(arms.size), np.full(arms.size, math.nan)
        self._record = extended(self.record, arms * ARM + 2 * period, rewards, *rest)

    def grow(self, side: int) -> None:
        """Add a label at the end of a side, which renumbers the arms."""
        shape, record = tuple(n + (k == side) for k, n in enumerate(self.shape)), self.record
        related = self._terms.related
        if related.size:  # the new label is taken to be like the side's average one
            grid = related.reshape(*self.shape, RELATED)
            related = np.concatenate([grid, grid.mean(side, keepdims=True)], side).reshape(
                -1, RELATED
            )
        arms, rest = np.divmod(record.keys, ARM)
        arms = np.ravel_multi_index(np.unravel_index(arms, self.shape), shape)
        if (known := self._descriptors.get(side)) is not None:
            self._descriptors[side] = np.pad(known, ((0, 1), (0, 0)), constant_values=np.nan)
        terms = terms_of(shape, self._priors, related, self._descriptors)
        self._version += 1
        self._chains = grown(self._chains, self._terms, terms, self._priors, self._rng(0))
        self._record = record._replace(keys=arms * ARM + rest)
        self._record.sums[NEWS] = arms.size
        self.shape, self._terms = shape, terms

    def fit(self) -> Fit:
        """The chains, brought up to date. Many new rewards get more sweeps than few."""
        worth = weigh(self.record, self.shape, self._told, self._priors, False)
        evidence = self._evidence(worth, self._priors)
        news, entries = self.record.sums[NEWS], self.record.keys.size
        sweeps = self._sweeps(evidence, news / max(4, NEWS_SHARE * (entries - news)))
        return fitted(self._terms, self._priors, evidence, self._chains, sweeps, self._rng(1))

    def keep(self, fit: Fit) -> None:
        """Start later fits from this one, which must have seen all rewards."""
        self._chains, self._version = fit.chains, self._version + 1
        self._record.sums[NEWS] = 0

    def glance(self, snapshots: int = 8, apart: int = 6) -> Posterior:
        """Beliefs for a policy's next step: from the kept chains, and unchecked."""
        return Posterior(_snapshots(self.fit(), snapshots, apart, self._rng(2)))

    def posterior(self, snapshots: int = 8, apart: int = 6, **changes: Any) -> Posterior:
        """Beliefs for a person. They depend on the rewards and the seed alone, and are checked.

        `apart` is the number of sweeps between two snapshots. A fit that fails its checks is made
        again with a straight link and more sweeps. `changes` replace some of the `Priors`.
        """
        priors = self._priors._replace(**changes)
        worth = weigh(self.record, self.shape, self._told, priors, True)
        baseline, rest = baseline_of(worth, self.shape)
        priors = priors.scaled(rest, "low_rank", "interaction", "cell", "guessed_noise")
        worth = worth._replace(averages=worth.averages - baseline_at(baseline, worth.arms))
        evidence = self._evidence(worth, priors)
        priors = priors.for_rates() if evidence.scale.binomial else priors
        straight = priors._replace(gap_mean=STRAIGHT.gap_mean, link_steps=0)
        curved = not baseline and rest == 1 and 1 < evidence.arms.size <= MOST_CURVED
        curved &= not worth.levels or evidence.scale.binomial or evidence.period_sd < MOST_LEVEL
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(2, 4)))
        terms = terms_of(self.shape, priors, self._terms.related, self._descriptors)
        for care, own in ((1, priors if curved else straight), (CARE, straight)):
            sweeps = care * self._sweeps(evidence, math.inf)
            start = from_prior(terms, own, rng)
            if terms.likeness.sds.size and not evidence.scale.binomial:
                start = fitted(terms, own, _loosened(evidence), start, sweeps, rng).chains
            first = fitted(terms, own, evidence, start, sweeps, rng)
            fits = _snapshots(first, snapshots, apart, rng)
            if sound := is_sound(fits[0]) and is_sound(fits[-1]):
                break
        baseline = tuple(effects / evidence.scale.unit for effects in baseline)
        return Posterior(fits, worth.notes, baseline, sound)

    def rng(self) -> np.random.Generator:
        """A stream for a rule's own draws, which starts anew with each `keep`."""
        return self._rng(3)

    def _evidence(self, worth: Worth, priors: Priors) -> Evidence:
        priors = priors.for_blocks() if self.record.sums[BLOCKED] else priors
        return gather(worth, self._told.noise_sd is not None, priors)

    def _sweeps(self, evidence: Evidence, rounds: float) -> int:
        most = min(MOST_ROUNDS, 2 + MOST_WORK / max(evidence.values.size, 1))
        return max(int(min(rounds, most)), 1) * self._priors.sweeps

    def _rng(self, purpose: int) -> np.random.Generator:
        return generator(self._seed, purpose, self._version)

    def _scores(self, means: Floats | None, counts: Floats | None) -> Singles:
        """The related cells' ranks on a normal scale, and the main effects of those scores.

        Ranks make unit and skew irrelevant, and main effects tend to carry over best. A model of
        the related cells' own first shrinks the thin ones and fills in the unknown.
        """
        known = np.empty(0) if means is None else np.ravel(means)
        weights = np.ones(known.size) if counts is None else np.ravel(counts)
        arms = np.flatnonzero(~np.isnan(known) & (weights > 0))
        if np.unique(known[arms]).size < 2:
            return np.empty((0, RELATED), np.float32)
        from scipy.special import ndtri  # slow to load, and seldom needed

        if counts is not None or arms.size < known.size:
            like: dict[str, Any] = {"priors": self._priors, "descriptors": self._descriptors}
            other = Model(self.shape, 0.0 if counts is None else None, self._seed, **like)
            other.add(arms, known[arms] * weights[arms], weights[arms])
            known = other.glance(2).moments()[0]
        _, places, ties = np.unique(known, return_inverse=True, return_counts=True)
        scores = ndtri((ties.cumsum() - ties / 2) / known.size)[places].reshape(self.shape)
        axes = set(range(scores.ndim))
        main = sum(scores.mean(tuple(axes - {side}), keepdims=True) for side in axes)
        return np.column_stack([scores.ravel(), np.ravel(main)]).astype(np.float32)


def _loosened(evidence: Evidence) -> Evidence:
    """Exact rewards pin a chain to its random start, whose offsets no descriptor explains."""
    least = LOOSE * np.median(evidence.counts) if evidence.counts.size else 0.0
    scale = evidence.scale._replace(noise=max(evidence.scale.noise, least), repeats=1e4)
    return evidence._replace(scale=scale)


def _snapshots(fit: Fit, count: int, apart: int, rng: np.random.Generator) -> tuple[Fit, ...]:
    fits = [fit]
    for _ in range(count):
        fits.append(fitted(*fits[-1][:4], apart, rng))
    return tuple(fits[1:])
