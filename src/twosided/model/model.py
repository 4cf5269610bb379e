"""The model of a grid: it takes rewards, and gives beliefs. docs/model.md describes it."""

import math

import numpy as np
from numpy.typing import ArrayLike

from twosided.arrays import Floats, Ints, Singles
from twosided.errors import InputError
from twosided.model.chains import from_prior, grown
from twosided.model.evidence import gather
from twosided.model.fit import Fit, fitted
from twosided.model.posterior import Posterior
from twosided.model.priors import Priors
from twosided.model.record import NEWS, PERIODS, Record, empty_record, extended
from twosided.model.terms import RELATED, terms_of

# A fit takes one round of sweeps for each such share of news among the entries, within limits.
NEWS_SHARE, MOST_ROUNDS, MOST_WORK = 0.1, 25, 100_000


class Model:
    """An arm is a cell's flat index. Without `noise_sd`, the sd of one reward is learned.

    `related` holds the cells' means in another setting, NaN where unknown, and `related_counts`
    the events behind each.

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
    ) -> None:
        self.shape, self._noise_sd, self._seed = tuple(shape), noise_sd, seed
        self._priors, self._version = priors or Priors(), 0
        self._terms = terms_of(self.shape, self._priors, self._scores(related, related_counts))
        self._chains = from_prior(self._terms, self._priors, self._rng(0))
        self._record = empty_record()
        self._waiting: list[tuple[ArrayLike, ...]] = []

    @property
    def record(self) -> Record:
        if self._waiting:
            keys, totals, counts = map(np.concatenate, zip(*self._waiting, strict=True))
            self._record, self._waiting = extended(self._record, keys, totals, counts), []
        return self._record

    @property
    def is_blank(self) -> bool:
        """True while it knows nothing that tells one cell from another."""
        return not (self.record.keys.size or self._terms.related.size)

    def __getstate__(self) -> dict[str, object]:
        """A copy holds the rewards merged, so its size does not grow with their number."""
        return vars(self) | {"_record": self.record, "_waiting": []}

    def add(
        self, arms: ArrayLike, totals: ArrayLike, counts: ArrayLike = 1, period: ArrayLike = 0
    ) -> None:
        """Take, for each of the arms, the sum of `counts` rewards. Periods count from 0."""
        keys = np.array(arms, np.int64, ndmin=1)
        sums, sizes = (np.full(keys.size, given, float) for given in (totals, counts))
        period = np.asarray(period)
        inside = (keys >= 0) & (keys < math.prod(self.shape)) & (period >= 0) & (period < PERIODS)
        if not inside.all():
            raise InputError(
                f"an arm lies outside the grid {self.shape}, or the period is negative"
            )
        if not (np.isfinite(sums + sizes) & (sizes > 0)).all():
            raise InputError("totals must be finite, and counts above 0")
        self._waiting.append((keys * PERIODS + period, sums, sizes))

    def add_pulls(self, arms: Ints, rewards: Floats, period: int) -> None:
        """`add` for a simulation's single rewards, which need no checks."""
        self._record = extended(self.record, arms * PERIODS + period, rewards, np.ones(arms.size))

    def grow(self, side: int) -> None:
        """Add a label at the end of a side, which renumbers the arms."""
        shape, record = tuple(n + (k == side) for k, n in enumerate(self.shape)), self.record
        related = self._terms.related
        if related.size:  # the new label is taken to be like the side's average one
            grid = related.reshape(*self.shape, RELATED)
            related = np.concatenate([grid, grid.mean(side, keepdims=True)], side).reshape(
                -1, RELATED
            )
        arms, periods = np.divmod(record.keys, PERIODS)
        arms = np.ravel_multi_index(np.unravel_index(arms, self.shape), shape)
        terms, self._version = terms_of(shape, self._priors, related), self._version + 1
        self._chains = grown(self._chains, self._terms, terms, self._priors, self._rng(0))
        self._record = record._replace(keys=arms * PERIODS + periods)
        self._record.totals[NEWS] = arms.size
        self.shape, self._terms = shape, terms

    def fit(self) -> Fit:
        """The chains, brought up to date. Many new rewards get more sweeps than few."""
        record, priors = self.record, self._priors
        news, entries = record.totals[NEWS], max(record.keys.size, 1)
        needed = news / max(4, NEWS_SHARE * (entries - news))
        rounds = max(int(min(needed, MOST_ROUNDS, 2 + MOST_WORK / entries)), 1)
        evidence = gather(record, self._noise_sd, priors)
        return fitted(
            self._terms, priors, evidence, self._chains, rounds * priors.sweeps, self._rng(1)
        )

    def keep(self, fit: Fit) -> None:
        """Start later fits from this one, which must have seen all rewards."""
        self._chains, self._version = fit.chains, self._version + 1
        self._record.totals[NEWS] = 0

    def posterior(self, snapshots: int = 8, apart: int = 6) -> Posterior:
        """`apart` is the number of sweeps between two snapshots."""
        fits, rng = [self.fit()], self._rng(2)
        for _ in range(snapshots):
            fits.append(fitted(*fits[-1][:4], apart, rng))
        return Posterior(tuple(fits[1:]))

    def rng(self) -> np.random.Generator:
        """A stream for a rule's own draws, which starts anew with each `keep`."""
        return self._rng(3)

    def _rng(self, purpose: int) -> np.random.Generator:
        key = 2, purpose, self._version
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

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
            other = Model(
                self.shape, 0.0 if counts is None else None, self._seed, priors=self._priors
            )
            other.add(arms, known[arms] * weights[arms], weights[arms])
            known = other.posterior(2).moments()[0]
        _, places, ties = np.unique(known, return_inverse=True, return_counts=True)
        scores = ndtri((ties.cumsum() - ties / 2) / known.size)[places].reshape(self.shape)
        axes = set(range(scores.ndim))
        main = sum(scores.mean(tuple(axes - {side}), keepdims=True) for side in axes)
        return np.column_stack([scores.ravel(), np.ravel(main)]).astype(np.float32)
