"""The model of a grid: it gathers rewards, and has them fitted. docs/model.md describes it."""

import math
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twosided.core.arrays import Floats, Ints, Singles
from twosided.core.observations import Observations
from twosided.core.pairs import Pair, checked_pair, folded, stand_in
from twosided.errors import InputError
from twosided.model.family import Family, Stated, check_fit, checked_kind, family_of
from twosided.model.fit import fit
from twosided.model.kernels import Descriptors
from twosided.model.knowledge import Knowledge
from twosided.model.lowrank.gibbs.draws import generator
from twosided.model.lowrank.terms import RELATED
from twosided.model.posterior import Posterior
from twosided.model.priors import Priors
from twosided.model.protocol import Fitting
from twosided.model.record import ARM, Record
from twosided.model.rewards import PERIODS, Rewards, encoded
from twosided.model.tally import Tally


class Model:
    """An arm is a cell's flat index. Without `noise_sd`, the sd of one reward is learned.

    `related` holds the cells' means in another setting, NaN where unknown, and `related_counts`
    the events behind each. Without `kind`, that of the rewards is read off them. `descriptors` are
    as in kernels.py, and `pair` has the axes of two sides from one catalogue. `averaged` is
    accepted, and has no effect. No estimate or draw leaves the `bounds`, which are in the user's
    sign. None is an open end.

    If `negated`, the related means, the rewards that are added and the posterior are minus the
    user's. They are turned on their way in and out, so that no belief depends on it.

    A fit changes nothing, and `keep` makes one the start of later ones. So the same rewards and the
    same calls of `keep` give the same model, however often it was looked at.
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
        pair: Pair = (),
        averaged: tuple[int, ...] = (),
        bounds: tuple[float | None, float | None] = (None, None),
        has_control: bool = False,
    ) -> None:
        pair, self._sign = checked_pair(shape, pair), -1 if negated else 1
        self._known = Knowledge(
            shape=tuple(shape),
            stated=Stated(noise_sd, checked_kind(kind), bounds),
            priors=priors or Priors(),
            related=np.empty((0, RELATED), np.float32),
            descriptors={stand_in(k, pair): x for k, x in (descriptors or {}).items()},
            pair=pair,
            has_control=has_control,
            seed=seed,
            stream=seed,
            mirrored=negated,  # so that the lowest y is sought by the same pulls as the highest −y
        )
        if related is not None:
            scores = self._scores(self._sign * np.ravel(related), related_counts)
            self._known = self._known._replace(related=scores)
        self.period = 0  # that of further rewards which name none: the one after all that did
        self._waiting: list[Rewards] = []
        self._posteriors: dict[Fitting, Posterior] = {}  # of the rewards as they stand

    @property
    def shape(self) -> tuple[int, ...]:
        return self._known.shape

    @property
    def pair(self) -> Pair:
        return self._known.pair

    @property
    def record(self) -> Record:
        return self._up_to_date().record

    @property
    def family(self) -> Family:
        """In the user's sign."""
        return family_of(self.record, self.record.entries(), self._known.stated)

    @property
    def kind(self) -> str:
        """Of the rewards, as stated or as they look."""
        return self.family.name

    @property
    def tally(self) -> Tally:
        return Tally(self.record, bool(self._known.related.size))

    @property
    def is_blank(self) -> bool:
        """True while it knows nothing that tells one cell from another."""
        return self.tally.is_blank

    def __getstate__(self) -> dict[str, object]:
        """A copy holds the rewards merged, and only the posteriors that a fit could not repeat."""
        known = self._up_to_date()
        sampled = {key: found for key, found in self._posteriors.items() if found.sampler}
        return vars(self) | {"_known": known, "_waiting": [], "_posteriors": sampled}

    def reseeded(self, seed: int) -> "Model":
        """A copy whose quick fits follow another seed."""
        record, other = self.record, copy(self)
        other._waiting = []
        record = record._replace(columns=record.columns.copy())
        other._known = self._known._replace(seed=seed, record=record)
        other._posteriors = {k: found for k, found in self._posteriors.items() if not k.quick}
        return other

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
        levels, repeats = (np.full(keys.size, given, np.int64) for given in (period, times))
        rows = Rewards(keys, self._sign * sums, sizes, levels, errors, repeats, per, blocks)
        self._append(rows)

    def take(self, observations: Observations) -> None:
        """Take rows in the user's sign. Only a model's first rows can have units or covariates."""
        rows = encoded(observations)
        self.period = int(rows.levels[observations.levels() >= 0].max(initial=-1)) + 1
        self._append(rows.canonical())

    def add_pulls(self, arms: Ints, rewards: Floats) -> None:
        """`add` for a simulation's single rewards, which need no checks."""
        keys, times = arms * ARM + 2 * self.period, np.ones(arms.size)
        record = self.record.with_singles(keys, self._sign * rewards, times)
        self._known, self._posteriors = self._known._replace(record=record), {}

    def grow(self, side: int) -> None:
        """Add a label at the end of a side, which renumbers the arms."""
        side, sides = stand_in(side, self.pair), self.pair if side in self.pair else (side,)
        shape, record = tuple(n + (k in sides) for k, n in enumerate(self.shape)), self.record
        related, descriptors = self._known.related, dict(self._known.descriptors)
        if related.size:  # the new label is taken to be like the side's average one
            grid = related.reshape(*self.shape, RELATED)
            for axis in sides:
                grid = np.concatenate([grid, grid.mean(axis, keepdims=True)], axis)
            related = grid.reshape(-1, RELATED)
        if side in descriptors:
            descriptors[side] = np.pad(descriptors[side], ((0, 1), (0, 0)), constant_values=np.nan)
        arms, rest = np.divmod(record.keys, ARM)
        arms = np.ravel_multi_index(np.unravel_index(arms, self.shape), shape)
        record = record._replace(keys=arms * ARM + rest)
        record.mark_fitted(False)
        self._known = self._known._replace(
            shape=shape, related=related, descriptors=descriptors, record=record, chains=None
        )
        self._posteriors = {}

    def posterior(self, snapshots: int = 8, apart: int = 6, **changes: Any) -> Posterior:
        """Beliefs for a person. They depend on the rewards and the seed alone.

        They hold 32 joint draws for each of the `snapshots`. `apart` is the number of the sampler's
        sweeps between two of those. `changes` replace some of the `Priors`.
        """
        return self.fit(Fitting(snapshots, apart, priors=tuple(changes.items())))

    def fit(self, fitting: Fitting) -> Posterior:
        """The posterior of the rewards so far. It is kept until the next one comes."""
        return fit(self._up_to_date(), fitting, self._posteriors).turned(self._sign)

    def keep(self, fitting: Fitting) -> None:
        """Start later fits from this one."""
        posterior = fit(self._up_to_date(), fitting, self._posteriors)
        known = self._known._replace(fits=self._known.fits + 1)
        if state := posterior.sampler:
            known = known._replace(chains=(state.terms, state.chains))
            known.record.mark_fitted()
        self._known = known

    def rng(self) -> np.random.Generator:
        """A fresh stream for draws from a posterior. It is the same for every seed of a choice."""
        return generator(self._known.stream, 3, 0)

    def _up_to_date(self) -> Knowledge:
        if self._waiting:
            record = self._known.record.with_rewards(*self._waiting)
            self._known, self._waiting = self._known._replace(record=record), []
        return self._known

    def _append(self, rows: Rewards) -> None:
        inside = (rows.arms >= 0) & (rows.arms < math.prod(self.shape))
        if not (inside & (rows.levels >= 0) & (rows.levels < PERIODS)).all():
            raise InputError(
                f"an arm lies outside the grid {self.shape}, or the period is negative"
            )
        sized = rows.sizes >= 0 if rows.exposed else rows.sizes > 0
        if not (np.isfinite(rows.totals + rows.sizes) & sized).all():
            raise InputError("totals must be finite, and counts above 0")
        if ((rows.errors < 0) | np.isinf(rows.errors)).any():
            raise InputError("a standard error must be finite and at least 0, or NaN")
        check_fit(self._known.stated.kind, rows.totals, rows.sizes)
        rows, earlier = (
            rows._replace(arms=folded(rows.arms, self.shape, self.pair)),
            self._known.rows,
        )
        if (rows.context or earlier) and rows.arms.size:
            self._known = self._known._replace(rows=earlier.followed_by(rows) if earlier else rows)
        self._waiting.append(rows)
        self._posteriors = {}

    def _scores(self, known: Floats, counts: Floats | None) -> Singles:
        """The related cells' ranks on a normal scale, and the main effects of those scores.

        Ranks make unit and skew irrelevant, and main effects tend to carry over best. A model of
        the related cells' own first shrinks the thin ones and fills in the unknown.
        """
        weights = np.ones(known.size) if counts is None else np.ravel(counts)
        arms = np.flatnonzero(~np.isnan(known) & (weights > 0))
        if np.unique(known[arms]).size < 2:
            return np.empty((0, RELATED), np.float32)
        from scipy.special import ndtri  # slow to load, and seldom needed

        if counts is not None or arms.size < known.size:
            other = Model(
                self.shape,
                0.0 if counts is None else None,
                self._known.seed,
                priors=self._known.priors,
                descriptors=self._known.descriptors,
                pair=self.pair,
            )
            other.add(arms, known[arms] * weights[arms], weights[arms])
            known = other.posterior(2).moments()[0]
        _, places, ties = np.unique(known, return_inverse=True, return_counts=True)
        scores = ndtri((ties.cumsum() - ties / 2) / known.size)[places].reshape(self.shape)
        axes = set(range(scores.ndim))
        main = sum(scores.mean(tuple(axes - {side}), keepdims=True) for side in axes)
        return np.column_stack([scores.ravel(), np.ravel(main)]).astype(np.float32)
