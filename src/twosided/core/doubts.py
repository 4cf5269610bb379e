"""The type for a sign that a table was not read as it was meant."""

from typing import NamedTuple


class Doubt(NamedTuple):
    """A reason to distrust an answer. While there is one, the user is not advised to stop."""

    reason: str  # a clause for the answer's headline
    warning: str  # whole sentences that say what was found and what to do
