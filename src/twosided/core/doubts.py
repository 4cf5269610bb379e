"""A sign that a table was not read as it was meant. With one, the advice is never to stop."""

from typing import NamedTuple


class Doubt(NamedTuple):
    reason: str  # a clause for the headline
    warning: str  # and sentences that say what to do
