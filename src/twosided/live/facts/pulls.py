"""The pulls that an experiment hands out."""

from collections.abc import Mapping

from twosided.bandits.protocol import Learner
from twosided.errors import InputError
from twosided.live.setup import Setup


def pulls(learner: Learner, setup: Setup, n: int, given: Mapping[str, object] | None) -> list[int]:
    """The next n arms, which the learner notes as pending. Fewer, if it may repeat none."""
    arrival, free, arms = setup.arrival(given), learner.untried(), []
    if free is not None and not (n := min(n, int(free.sum()))):
        raise InputError(
            "every combination is tried or pending, and without noise a repeat tells nothing. "
            "`status` has the best; cancel a pull that failed to have it asked again"
        )
    for _ in range(n):
        arm = learner.choose_for(arrival) if setup.given else learner.choose()
        if free is not None:
            # The rule looks only at contenders, and on a large grid it can use them all up.
            arm = arm if free[arm] else int(free.argmax())
            free[arm] = False
        learner.pulled(arm)
        arms.append(arm)
    return arms
