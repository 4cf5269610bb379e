"""The model of a grid: it takes rewards, and gives beliefs. docs/model.md describes it."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from twosided.core.arrays import Floats, Ints, Singles
from twosided.core.pairs import Pair, checked_pair, folded, stand_in
from twosided.errors import InputError
from twosided.model.candidates import Learned
from twosided.model.family import Family, Stated, check_fit, checked_kind, family_of
from twosided.model.inference import infer
from twosided.model.kernels import Descriptors, roots_of
from twosided.model.lowrank import pulls
from twosided.model.lowrank.candidate import LowRank
from twosided.model.lowrank.chains import Chains, from_prior, grown
from twosided.model.lowrank.fit import Fit, fitted
from twosided.model.lowrank.gibbs.draws import generator
from twosided.model.lowrank.mirrored import MirroredLowRank
from twosided.model.lowrank.snapshots import snapshots_from
from twosided.model.lowrank.terms import RELATED, Terms, terms_of
from twosided.model.mixed.design import Grid
from twosided.model.mixed.fit import Mixed
from twosided.model.posterior import DRAWS, Posterior
from twosided.model.priors import Priors
from twosided.model.record import ARM, Record
from twosided.model.rewards import PERIODS, Rewards
from twosided.model.rows.context import table_in_context
from twosided.model.rows.table import table_of

# A fit takes one round of sweeps for each such share of news among the entries, within limits.
NEWS_SHARE, MOST_ROUNDS, MOST_WORK = 0.1, 25, 100_000


class Model:
    """An arm is a cell's flat index. Without `noise_sd`, the sd of one reward is learned.

    `related` holds the cells' means in another setting, NaN where unknown, and `related_counts`
    the events behind each. Without `kind`, that of the rewards is read off them. They are
    `negated` if they are minus the user's. `descriptors` are as in kernels.py, and `pair`
    has the axes of two sides from one catalogue. `averaged` is accepted, and has no effect.
    No estimate or draw leaves the `bounds`, which are in the user's sign. None is an open end.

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
        pair: Pair = (),
        averaged: tuple[int, ...] = (),
        bounds: tuple[float | None, float | None] = (None, None),
        has_control: bool = False,
    ) -> None:
        self.shape, self.pair, self._seed = tuple(shape), checked_pair(shape, pair), seed
        self._has_control = has_control
        self._stated = Stated(noise_sd, checked_kind(kind), negated, bounds)
        self._priors, self._version = priors or Priors(), 0
        self._descriptors = {stand_in(k, self.pair): x for k, x in (descriptors or {}).items()}
        self._related = self._scores(related, related_counts)
        self._sampler: tuple[Terms, Chains] | None = None
        self._record = Record()
        self._waiting: list[Rewards] = []
        self._rows: Rewards | None = None  # all of them, if the first had a context
        self._posterior: Posterior | None = None  # that a policy's steps go by, until a new reward
        self._held = False  # whether a quick fit must agree with it
        self.quick = not pair  # whether a policy may go by the sampler alone

    @property
    def record(self) -> Record:
        if self._waiting:
            self._record, self._waiting = self._record.with_rewards(*self._waiting), []
        return self._record

    @property
    def family(self) -> Family:
        return family_of(self.record, self.record.entries(), self._stated)

    @property
    def kind(self) -> str:
        """Of the rewards, as stated or as they look."""
        return self.family.name

    @property
    def is_blank(self) -> bool:
        """True while it knows nothing that tells one cell from another."""
        return not (self.record.varies or self.has_related)

    @property
    def has_related(self) -> bool:
        return bool(self._related.size)

    @property
    def has_descriptors(self) -> bool:
        return bool(self._descriptors)

    def __getstate__(self) -> dict[str, object]:
        """A copy holds the rewards merged, so its size does not grow with their number."""
        return vars(self) | {"_record": self.record, "_waiting": [], "_posterior": None}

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
        self.take(Rewards(keys, sums, sizes, levels, errors, repeats, per, blocks))

    def take(self, rows: Rewards) -> None:
        """`add`, for rows that may have a context. Only the first that a model takes can."""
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
        totals = -rows.totals if self._stated.negated else rows.totals
        check_fit(self._stated.kind, totals, rows.sizes)
        rows = rows._replace(arms=folded(rows.arms, self.shape, self.pair))
        if (rows.context or self._rows) and rows.arms.size:
            self._rows, self.quick = self._rows.followed_by(rows) if self._rows else rows, False
        self._waiting.append(rows)
        self._posterior = None

    def add_pulls(self, arms: Ints, rewards: Floats, period: int) -> None:
        """`add` for a simulation's single rewards, which need no checks."""
        self._record = self.record.with_singles(
            arms * ARM + 2 * period, rewards, np.ones(arms.size)
        )
        self._posterior = None

    def grow(self, side: int) -> None:
        """Add a label at the end of a side, which renumbers the arms."""
        side, sides = stand_in(side, self.pair), self.pair if side in self.pair else (side,)
        shape, record = tuple(n + (k in sides) for k, n in enumerate(self.shape)), self.record
        if self._related.size:  # the new label is taken to be like the side's average one
            grid = self._related.reshape(*self.shape, RELATED)
            for axis in sides:
                grid = np.concatenate([grid, grid.mean(axis, keepdims=True)], axis)
            self._related = grid.reshape(-1, RELATED)
        arms, rest = np.divmod(record.keys, ARM)
        arms = np.ravel_multi_index(np.unravel_index(arms, self.shape), shape)
        if (known := self._descriptors.get(side)) is not None:
            self._descriptors[side] = np.pad(known, ((0, 1), (0, 0)), constant_values=np.nan)
        self.shape, self._version, self._posterior = shape, self._version + 1, None
        if self._sampler:
            (before, chains), terms = self._sampler, self._terms(self._priors)
            self._sampler = terms, grown(chains, before, terms, self._priors, self._rng(0))
        self._record = record._replace(keys=arms * ARM + rest)
        self._record.mark_fitted(False)

    def posterior(self, snapshots: int = 8, apart: int = 6, **changes: Any) -> Posterior:
        """Beliefs for a person. They depend on the rewards and the seed alone.

        They hold 32 joint draws for each of the `snapshots`. `apart` is the number of the sampler's
        sweeps between two of those. `changes` replace some of the `Priors`.
        """
        priors = self._priors._replace(**changes)
        if self._rows:
            rows = self._rows.canonical()
            table = table_in_context(rows, self.record, self.family, self.shape, priors)
        else:
            table = table_of(self.record, self.family, self.shape, priors)
        related = self._related * np.float32(table.family.sign)  # as the rewards are in the table
        roots = roots_of(self._descriptors, priors)
        terms = partial(terms_of, self.shape, related=related, descriptors=self._descriptors)
        grid = Grid(self.shape, roots, related.astype(float), self.pair, self._has_control)

        def low_rank(reference: Mixed) -> Learned:
            if self.pair:
                return MirroredLowRank(table, reference, grid, self._descriptors, priors, apart)
            return LowRank(table, reference, terms, priors, apart)

        return infer(
            table,
            grid,
            low_rank,
            DRAWS * snapshots,
            np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(2, 4))),
        )

    def adopt(self, other: "Model", posterior: Posterior) -> None:
        """Take the other's rewards, and hold a policy's steps against this posterior of them."""
        self._record = other.record._replace(columns=other.record.columns.copy())
        self._rows, self._posterior, self._held = other._rows, posterior, True
        self.quick = other.quick and sum(size > 1 for size in self.shape) > 1

    def fit(self) -> Fit | None:
        """The sampler's chains brought up to date, or None where only the posterior will do."""
        record, priors = self.record, self._priors
        entries = record.entries()
        family = family_of(record, entries, self._stated)
        data = pulls.standardised(entries, family, self.shape, priors) if self.quick else None
        if data is None:
            return None
        terms = self._sampler[0] if self._sampler else self._terms(priors)
        chains = self._sampler[1] if self._sampler else from_prior(terms, priors, self._rng(0))
        news, size = record.news(), record.keys.size
        rounds = min(
            news / max(4, NEWS_SHARE * (size - news)), MOST_ROUNDS, 2 + MOST_WORK / max(size, 1)
        )
        sweeps = max(int(rounds), 1) * priors.sweeps
        fit = fitted(terms, priors, data, chains, sweeps, self._rng(1))
        if self._held and self._posterior and pulls.disagrees(fit, self._posterior):
            return None
        return None if pulls.strays(fit) else fit

    def keep(self, fit: Fit | None) -> None:
        """Start later fits from this one, which must have seen all rewards."""
        self._version += 1
        if fit:
            self._sampler = fit.terms, fit.chains
            self._record.mark_fitted()

    def glance(self, fit: Fit | None, snapshots: int = 8, apart: int = 6) -> Posterior:
        """Beliefs for a policy's next step: those of the fit, or without one the posterior."""
        if fit is None:
            self._posterior = self._posterior or self.posterior()
            return self._posterior
        family, scale = self.family, fit.data.scale
        beliefs = snapshots_from(fit, snapshots, apart, self._rng(2), family.sign)
        dispersion = 1.0 if scale.binomial else fit.noise * scale.unit**2
        cells, draws = math.prod(self.shape), DRAWS * max(snapshots, 1)
        return Posterior(cells, draws, family, (beliefs,), dispersion=dispersion)

    def rng(self) -> np.random.Generator:
        """A stream for a rule's own draws, which starts anew with each `keep`."""
        return self._rng(3)

    def _terms(self, priors: Priors) -> Terms:
        return terms_of(self.shape, priors, self._related, self._descriptors)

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
            like["pair"] = self.pair
            other = Model(self.shape, 0.0 if counts is None else None, self._seed, **like)
            other.add(arms, known[arms] * weights[arms], weights[arms])
            known = other.posterior(2).moments()[0]
        _, places, ties = np.unique(known, return_inverse=True, return_counts=True)
        scores = ndtri((ties.cumsum() - ties / 2) / known.size)[places].reshape(self.shape)
        axes = set(range(scores.ndim))
        main = sum(scores.mean(tuple(axes - {side}), keepdims=True) for side in axes)
        return np.column_stack([scores.ravel(), np.ravel(main)]).astype(np.float32)
