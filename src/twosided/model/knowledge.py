"""The input of a fit: the rewards, in the user's sign, and all else that is known of the grid.

*Related* means are those of the same cells in another context, such as last year. *Descriptors* are
numeric features of a side's labels. A *pair* is two sides that have the same labels in no order,
like the parents of a cross. The *record* holds the sufficient statistics of all rewards so far. The
*user's sign* is that of the rewards as they were reported, even if the lowest is sought.
"""

from typing import NamedTuple

from twosided.core.arrays import Singles
from twosided.core.pairs import Pair
from twosided.model.family import Stated
from twosided.model.kernels import Descriptors
from twosided.model.lowrank.chains import Chains
from twosided.model.lowrank.terms import Terms
from twosided.model.priors import Priors
from twosided.model.record import Record
from twosided.model.rewards import Rewards


class Knowledge(NamedTuple):
    """Everything that a fit depends on. It says nothing of what the user is looking for."""

    shape: tuple[int, ...]
    stated: Stated
    priors: Priors
    related: Singles  # covariates from the related cells: (cells, 2), or no rows
    descriptors: Descriptors
    pair: Pair
    has_control: bool
    seed: int  # seeds the quick models: Rasch's, the Gaussian process and the sampler
    stream: int  # seeds the stacked posterior
    # Whether a quick model runs on the negated rewards, which changes only its Monte Carlo error.
    mirrored: bool
    record: Record = Record()
    rows: Rewards | None = None  # the rows themselves, kept if they have units or covariates
    chains: tuple[Terms, Chains] | None = None  # where the sampler left off
    fits: int = 0  # the number of fits that were kept; each gives the sampler new random numbers
