"""`Model` gathers the rewards of a grid and has them fitted. docs/model.md describes how.

A *side* is a factor of the experiment, which is an axis of the grid of means, and a *label* is one
of its values. The *record* holds the sufficient statistics of all rewards so far. A *quick* model
is a single one that is cheap enough to refit between pulls, in place of the stacked average of
several. *Related* means are those of the same cells in another context, such as last year. The
*user's sign* is that of the rewards as they were reported, even if the lowest is sought.
"""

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
from twosided.model.tally import PullTally

POSTERIOR_DRAW_KEY = 3, 0  # sets the stream of `Model.rng` apart from those of `engines.py`


class Model:
    """A Bayesian model of the mean reward of every cell of a grid.

    Give it rewards with `add`, and get estimates, intervals and draws from `posterior`. Cells are
    named by their *arm*, which is their flat index as in `numpy.ravel_multi_index`.

    Parameters
    ----------
    shape : tuple of int
        The number of labels on each side of the grid.
    noise_sd : float, optional
        The standard deviation of one reward. By default it is learned.
    seed : int, default 0
        The seed of the model's random numbers.
    related : ndarray, optional
        The cells' means in another context, such as last year, with NaN where they are unknown.
    related_counts : ndarray, optional
        The number of rewards behind each of the `related` means.
    priors : Priors, optional
        The priors of the low-rank model and of drift, in place of the defaults.
    kind : {"events", "counts", "amounts", "measurements"}, optional
        The kind of reward. By default it is guessed from the rewards.
    negated : bool, default False
        Whether the related means, the added rewards and the posterior are the user's values
        times −1, as when the lowest reward is sought. The model itself works in the user's sign.
    descriptors : mapping of int to ndarray, optional
        For an axis, a table of numbers with a row for each label, and NaN for a missing value.
        A single column is taken for an order.
    pair : tuple of int, optional
        The axes of two sides that share their labels, and whose order does not matter.
    averaged : tuple of int, optional
        Has no effect. It is accepted so that calls written for earlier releases work.
    bounds : tuple of (float or None), default (None, None)
        The least and the largest possible mean, in the user's sign. None is an open end.
        No estimate or draw lies outside them.
    has_control : bool, default False
        Whether the cells are compared with a control. A few arms are then hardly shrunk.

    Notes
    -----
    Fitting does not change the model: only `keep` makes a fit the start of later ones. So the same
    rewards and the same calls of `keep` give the same model, however often it was looked at.

    Examples
    --------
    >>> from twosided.model.model import Model
    >>> model = Model((2, 2))
    >>> model.add(arms=[0, 1, 2, 3], totals=[100, 200, 300, 600], counts=2000)
    >>> means, sds = model.posterior().moments()
    >>> model.kind, int(means.argmax())
    ('events', 3)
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
        self.period = 0  # for later rewards that name no period: the one after all named periods
        self._waiting: list[Rewards] = []  # rows that are not yet merged into the record
        self._posteriors: dict[Fitting, Posterior] = {}  # a cache, which any new reward empties

    @property
    def shape(self) -> tuple[int, ...]:
        return self._known.shape

    @property
    def pair(self) -> Pair:
        return self._known.pair

    @property
    def record(self) -> Record:
        """The sufficient statistics of all rewards so far."""
        return self._up_to_date().record

    @property
    def family(self) -> Family:
        """The family of the rewards, in the user's sign."""
        return family_of(self.record, self.record.entries(), self._known.stated)

    @property
    def kind(self) -> str:
        """The kind of reward, as it was stated or else as it is guessed."""
        return self.family.name

    @property
    def tally(self) -> PullTally:
        """Which arms have been tried, and how often."""
        return PullTally(self.record, bool(self._known.related.size))

    @property
    def is_blank(self) -> bool:
        """True while it knows nothing that tells one cell from another."""
        return self.tally.is_blank

    def __getstate__(self) -> dict[str, object]:
        """Merge the waiting rows for a copy, and drop the posteriors that a fit would repeat."""
        known = self._up_to_date()
        sampler_posteriors = {
            key: posterior for key, posterior in self._posteriors.items() if posterior.sampler
        }
        return vars(self) | {"_known": known, "_waiting": [], "_posteriors": sampler_posteriors}

    def reseeded(self, seed: int) -> "Model":
        """Return a copy whose quick models use another seed."""
        record, model_copy = self.record, copy(self)
        model_copy._waiting = []
        record = record._replace(columns=record.columns.copy())
        model_copy._known = self._known._replace(seed=seed, record=record)
        model_copy._posteriors = {
            k: posterior for k, posterior in self._posteriors.items() if not k.quick
        }
        return model_copy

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
        """Add rewards. Each row is the sum of `counts` rewards of one arm.

        Every argument from `totals` to `se`, and `times`, is either one value for all rows or one
        value for each row.

        Parameters
        ----------
        arms : array_like of int
            The flat index of each row's cell.
        totals : array_like of float
            The sum of each row's rewards.
        counts : array_like of float, default 1
            The number of rewards in each row.
        period : array_like of int, default 0
            Each row's period. Periods count from 0, in order of time.
        se : array_like of float, default NaN
            The standard error of each row's mean, or NaN if it is unknown.
        per : bool, default False
            Whether the counts are exposures, such as spend. An exposure may be 0.
        blocks : bool, default False
            Whether the periods are blocks, which have no order.
        times : array_like of int, default 1
            The number of equal rows that each row stands for.

        Raises
        ------
        InputError
            If an arm lies outside the grid, a number is out of range, or a total is impossible
            for the stated kind of reward.

        Examples
        --------
        >>> from twosided.model.model import Model
        >>> model = Model((2, 2))
        >>> model.add(arms=[0, 3], totals=[31, 55], counts=2000, period=0)
        >>> model.add(arms=[0, 3], totals=[28, 61], counts=2000, period=1)
        >>> model.kind
        'events'
        """
        keys = np.array(arms, np.int64, ndmin=1)
        sums, sizes, errors = (np.full(keys.size, given, float) for given in (totals, counts, se))
        levels, repeats = (np.full(keys.size, given, np.int64) for given in (period, times))
        rows = Rewards(keys, self._sign * sums, sizes, levels, errors, repeats, per, blocks)
        self._append(rows)

    def take(self, observations: Observations) -> None:
        """Add observations, in the user's sign. Only the first may have units or covariates."""
        rows = encoded(observations)
        self.period = int(rows.levels[observations.levels() >= 0].max(initial=-1)) + 1
        self._append(rows.canonical())

    def add_pulls(self, arms: Ints, rewards: Floats) -> None:
        """Add a simulation's single rewards, as `add` does but without its checks."""
        # These are the keys of entries of single rewards, as record.py defines them.
        keys, times = arms * ARM + 2 * self.period, np.ones(arms.size)
        record = self.record.with_singles(keys, self._sign * rewards, times)
        self._known, self._posteriors = self._known._replace(record=record), {}

    def grow(self, side: int) -> None:
        """Add a label at the end of a side.

        This changes the flat indices of the cells. The rewards so far stay with their cells.

        Parameters
        ----------
        side : int
            The axis that gains the label. If it belongs to a pair, both of its axes gain it.

        Examples
        --------
        >>> from twosided.model.model import Model
        >>> model = Model((3, 2))
        >>> model.grow(side=1)
        >>> model.shape
        (3, 3)
        """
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
        arms, period_keys = np.divmod(record.keys, ARM)
        arms = np.ravel_multi_index(np.unravel_index(arms, self.shape), shape)
        record = record._replace(keys=arms * ARM + period_keys)
        record.mark_fitted(False)
        self._known = self._known._replace(
            shape=shape, related=related, descriptors=descriptors, record=record, chains=None
        )
        self._posteriors = {}

    def posterior(self, snapshots: int = 8, apart: int = 6, **changes: Any) -> Posterior:
        """Fit the full model, and return the posterior of the cells' means.

        The result depends only on the rewards and the seed, and not on earlier fits.

        Parameters
        ----------
        snapshots : int, default 8
            The posterior holds 32 joint draws for each snapshot.
        apart : int, default 6
            The number of sweeps of the compiled low-rank sampler between two snapshots.
        **changes
            Values that replace fields of the model's `Priors` in this fit.

        Returns
        -------
        Posterior
            Its methods `moments`, `interval` and `draws` describe the cells' means in the next
            period, or in an average block.

        Examples
        --------
        >>> from twosided.model.model import Model
        >>> model = Model((2, 2))
        >>> model.add(arms=[0, 1, 2, 3], totals=[100, 200, 300, 600], counts=2000)
        >>> means, sds = model.posterior().moments()
        >>> means.round(2).tolist()
        [0.05, 0.1, 0.15, 0.3]
        """
        return self.fit(Fitting(snapshots, apart, priors=tuple(changes.items())))

    def fit(self, fitting: Fitting) -> Posterior:
        """Return the posterior that `fitting` asks for. It is cached until the next reward."""
        return fit(self._up_to_date(), fitting, self._posteriors).turned(self._sign)

    def keep(self, fitting: Fitting) -> None:
        """Make this fit the start of later ones, so that the sampler's chains go on from it."""
        posterior = fit(self._up_to_date(), fitting, self._posteriors)
        known = self._known._replace(fits=self._known.fits + 1)
        if state := posterior.sampler:
            known = known._replace(chains=(state.terms, state.chains))
            known.record.mark_fitted()
        self._known = known

    def rng(self) -> np.random.Generator:
        """Return a fresh generator for draws from a posterior. `reseeded` does not change it."""
        return generator(self._known.stream, *POSTERIOR_DRAW_KEY)

    def _up_to_date(self) -> Knowledge:
        """Merge the waiting rows into the record, and return all that is known."""
        if self._waiting:
            record = self._known.record.with_rewards(*self._waiting)
            self._known, self._waiting = self._known._replace(record=record), []
        return self._known

    def _append(self, rows: Rewards) -> None:
        """Check the rows, and let them wait until the record is next needed."""
        is_inside = (rows.arms >= 0) & (rows.arms < math.prod(self.shape))
        if not (is_inside & (rows.levels >= 0) & (rows.levels < PERIODS)).all():
            raise InputError(
                f"an arm lies outside the grid {self.shape}, or the period is negative"
            )
        has_valid_size = rows.sizes >= 0 if rows.exposed else rows.sizes > 0
        if not (np.isfinite(rows.totals + rows.sizes) & has_valid_size).all():
            raise InputError("totals must be finite, and counts above 0")
        if ((rows.errors < 0) | np.isinf(rows.errors)).any():
            raise InputError("a standard error must be finite and at least 0, or NaN")
        check_fit(self._known.stated.kind, rows.totals, rows.sizes)
        rows = rows._replace(arms=folded(rows.arms, self.shape, self.pair))
        earlier_rows = self._known.rows
        if (rows.context or earlier_rows) and rows.arms.size:
            self._known = self._known._replace(
                rows=earlier_rows.followed_by(rows) if earlier_rows else rows
            )
        self._waiting.append(rows)
        self._posteriors = {}

    def _scores(self, means: Floats, counts: Floats | None) -> Singles:
        """Return two covariates: the normal scores of the related means, and their main effects.

        Ranks make the unit and the skew irrelevant, and main effects tend to carry over best. If
        the related means have counts or are incomplete, a separate model of them first shrinks
        those with few rewards and fills in the unknown ones.
        """
        weights = np.ones(means.size) if counts is None else np.ravel(counts)
        arms = np.flatnonzero(~np.isnan(means) & (weights > 0))
        if np.unique(means[arms]).size < 2:
            return np.empty((0, RELATED), np.float32)
        from scipy.special import ndtri  # slow to load, and seldom needed

        if counts is not None or arms.size < means.size:
            related_model = Model(
                self.shape,
                0.0 if counts is None else None,
                self._known.seed,
                priors=self._known.priors,
                descriptors=self._known.descriptors,
                pair=self.pair,
            )
            related_model.add(arms, means[arms] * weights[arms], weights[arms])
            means = related_model.posterior(snapshots=2).moments()[0]
        _, places, ties = np.unique(means, return_inverse=True, return_counts=True)
        scores = ndtri((ties.cumsum() - ties / 2) / means.size)[places].reshape(self.shape)
        axes = set(range(scores.ndim))
        main_effects = sum(scores.mean(tuple(axes - {side}), keepdims=True) for side in axes)
        return np.column_stack([scores.ravel(), np.ravel(main_effects)]).astype(np.float32)
