"""Covariates, units and further factors of the rows within the entries.

An *entry* sums up the rewards of one cell in one period or block. A *unit* is a person or plot
whose rows are not independent. A *further factor* is a categorical column to adjust for, which is
no side of the grid. A *term* is here a group of regressors that share a prior variance.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from twosided.core.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_array

COVARIATES, UNITS = 0, 1  # the numbers of the first two terms. Each further term is a factor


class Regressors(NamedTuple):
    """The sufficient statistics of a `Regression`, weighted for a dispersion factor of 1.

    Z and y are the rows' regressors and rewards, less the averages of their entries. W has the
    rows' weights.
    """

    averages: Floats  # (entries, regressors): each entry's averages, less `Regression.centre`
    terms: Ints  # the term of each regressor
    gram: Floats  # ZᵀWZ
    gradient: Floats  # ZᵀWy
    squares: float  # yᵀWy
    freedom: float  # the degrees of freedom within entries

    @property
    def random_terms(self) -> list[int]:
        return sorted(set(self.terms.tolist()) - {COVARIATES})

    def where(self, kept: Flags) -> "Regressors":
        return self._replace(averages=self.averages[kept])


class Regression(NamedTuple):
    """The rows' regressors. Covariates have fixed slopes, and units and factors random effects."""

    entries: Ints  # each row's entry
    shares: Floats  # each row's share of its entry's size
    deviations: Floats  # each row's mean, less its entry's
    regressors: "csr_array"  # (rows, regressors)
    averages: Floats  # (entries, regressors): the averages over each entry's rows
    centre: Floats  # the regressors' values at which the cells' means are reported
    terms: Ints  # the term of each regressor
    freedom: float  # the degrees of freedom within entries

    @classmethod
    def of(
        cls,
        entries: Ints,
        means: Floats,
        sizes: Floats,
        rows: int,
        regressors: "csr_array",
        terms: Ints,
    ) -> "Regression":
        """Build the regression from each row's entry, mean and size. `rows` counts repeats too.

        The cells' means are reported at the average of each covariate and factor, and for new
        units.
        """
        from scipy.sparse import csr_array

        shares = sizes / np.bincount(entries, sizes)[entries]
        averaging = csr_array((shares, (entries, np.arange(entries.size))))
        return cls(
            entries,
            shares,
            means - (averaging @ means)[entries],
            regressors,
            (averaging @ regressors).toarray(),
            np.where(terms == UNITS, 0, regressors.T @ sizes / sizes.sum()),
            terms,
            float(rows - averaging.shape[0]),
        )

    @property
    def adjusts(self) -> bool:
        """Whether there is any covariate or factor, and not only units."""
        return bool((self.terms != UNITS).any())

    def at(self, weights: Floats, scales: Floats) -> Regressors:
        """Return the statistics for entries with those weights, and rewards divided by `scales`."""
        row_weights = weights[self.entries] * self.shares
        deviations = self.deviations / scales[self.entries]
        weighted = self.regressors.multiply(row_weights[:, None]).tocsr()
        gram = (self.regressors.T @ weighted).toarray() - self.averages.T * weights @ self.averages
        values, vectors = np.linalg.eigh(gram)  # rounding must leave no negative part
        values = np.maximum(values, 0) if self.freedom else np.zeros_like(values)
        return Regressors(
            averages=self.averages - self.centre,
            terms=self.terms,
            gram=vectors * values @ vectors.T,
            gradient=weighted.T @ deviations,
            squares=float(row_weights @ deviations**2),
            freedom=self.freedom,
        )
