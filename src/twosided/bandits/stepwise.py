"""Simulates a run in which rewards come late, the means drift, or the noise differs by cell.

The learners' compiled loops allow for none of these, so this loop takes one step at a time.

A *policy* holds an algorithm's parameters, and a *learner* holds the state of one run of it. A
*world* holds a simulation's true means and its noise, which is drawn in advance. The label of a
*given* side is observed and not chosen, like a visitor's segment, and an *arrival* is one
combination of such labels. A *slate* is several different arms that are shown together.
"""

from collections.abc import Iterator

import numpy as np

from twosided.bandits.protocol import Learner
from twosided.bandits.world import World
from twosided.core.arrays import Floats, Ints


def play_stepwise(
    learner: Learner,
    worlds: Iterator[World],
    noise_scales: Floats,
    arrivals: Ints | None,
    *,
    steps: int,
    slate: int,
    batch: int,
    delay: int,
) -> tuple[Ints, Floats]:
    """Run the learner, and return the arms that it pulled and their rewards.

    A step is one pull, or one slate of pulls. `worlds` yields each step's world, and `noise_scales`
    has each arm's multiplier of the noise. At the end of each batch the learner gets the rewards
    that are at least `delay` steps old. After the last step it gets the rest, so that its final
    answer rests on all of them.
    """
    arms, rewards, rewards_passed = np.empty(steps * slate, np.int64), np.empty(steps * slate), 0
    for step, world in zip(range(steps), worlds, strict=False):
        arrival = None if arrivals is None else int(arrivals[step])
        for pull, arm in enumerate(_hand_out(learner, arrival, slate), step * slate):
            mean, draw = world.means[arm], world.draws[pull]
            arms[pull] = arm
            rewards[pull] = draw < mean if world.bernoulli else mean + noise_scales[arm] * draw
        if step + 1 == steps:
            rewards_due = arms.size
        elif (step + 1) % batch == 0:
            rewards_due = (step + 1 - delay) * slate
        else:
            continue
        while rewards_passed < rewards_due:
            learner.observe(int(arms[rewards_passed]), float(rewards[rewards_passed]))
            rewards_passed += 1
    return arms, rewards


def _hand_out(learner: Learner, arrival: int | None, slate: int) -> list[int]:
    """Choose the arms of one step, record them as pulled, and return them."""
    if slate > 1:
        return learner.fill_slate(arrival or 0, slate)
    arm = learner.choose() if arrival is None else learner.choose_for(arrival)
    learner.pulled(arm)
    return [arm]
