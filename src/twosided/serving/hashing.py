"""The rule by which a unit is given an option. docs/serving.md states it for other languages.

A *unit* is whom a choice is made for, such as a user. Its name is hashed to a *point* between 0 and
1. The options' shares of the traffic are laid end to end, and the unit gets the option on which its
point falls.
"""

import hashlib

import numpy as np

from twosided.core.arrays import Floats

GRAIN = 2.0**-48  # every share is a multiple of it, so that sums are exact in any order


def point_of(salt: str, key: str) -> float:
    """A number from 0 up to 1: the first 52 bits of a SHA-256 digest, as a fraction."""
    digest = hashlib.sha256(f"{salt}:{key}".encode()).hexdigest()
    return int(digest[:13], 16) / 2**52


def drawn(running_totals: Floats, point: float) -> int:
    """The place of the first option whose running total exceeds that fraction of all shares."""
    return int(running_totals.searchsorted(point * running_totals[-1], side="right"))


def rounded(shares: Floats) -> Floats:
    """Round the shares to multiples of `GRAIN` that add up to exactly 1. None above 0 becomes 0."""
    grains = np.ceil(shares / GRAIN)
    grains[grains.argmax()] += 1 / GRAIN - grains.sum()
    return grains * GRAIN
