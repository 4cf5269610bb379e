"""What is known of a grid: its rewards in the user's sign, and nothing of what is sought."""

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
    """All that a fit goes by."""

    shape: tuple[int, ...]
    stated: Stated
    priors: Priors
    related: Singles  # as in `Terms`
    descriptors: Descriptors
    pair: Pair
    has_control: bool
    seed: int  # of a quick model's random numbers
    stream: int  # and of the stack's
    mirrored: bool  # whether a quick model runs on minus the rewards, which changes only its luck
    record: Record = Record()
    rows: Rewards | None = None  # one by one, if they have units or covariates
    chains: tuple[Terms, Chains] | None = None  # where the sampler left off
    fits: int = 0  # that were kept, each of which renews the sampler's random numbers
