"""The compiled choice among candidate arms, which simulations and live experiments share.

Each candidate has a *centre*, its mean reward, and a *width*, 1 / √n after n pulls. Its index is
centre + level·width, where the *level* is the same for all arms: σ·√(2 log w(t)) for UCB, and 0 for
greedy. The largest index wins. Ties go to the arm with fewer pulls, and then to the earlier
candidate. Thompson sampling multiplies each arm's level by a standard normal draw.

In a simulation, the largest index is kept in a kinetic tournament tree. Each node holds the winner
among the arms below it, and its *expiry*: the level above which a winner at or below the node may
change. A step thus costs O(log arms), although the rising level changes every arm's index.

A *world* holds a simulation's true means and its noise, which is drawn in advance. A *candidate* is
an arm that may be pulled, and its *position* is its place in their list.
"""

import numpy as np

from twosided.bandits.world import World, reward
from twosided.core.arrays import Floats, Ints
from twosided.core.compiled import allocating, inner, kernel


@kernel
def highest_index(centre: Floats, width: Floats, level: float) -> int:
    """Return the position of the largest centre + level·width."""
    return _tournament(centre, width, level)[0][1]


@kernel
def highest_draw(centre: Floats, width: Floats, level: float, seed: int, step: int) -> int:
    """Return the position of the largest draw from N(centre, (level·width)²).

    The draws are a hash of the seed, the step and the position, which the Box–Muller transform
    makes normal. Choosing therefore changes no generator's state.
    """
    best, best_value = 0, -np.inf
    state = _mix(np.uint64(seed) ^ _mix(np.uint64(step)))
    for position in range(centre.size):
        bits = _mix(state + np.uint64(position))
        radius = np.sqrt(-2 * np.log(((bits >> np.uint64(32)) + 0.5) / 2.0**32))
        normal = radius * np.cos(2 * np.pi * (bits & np.uint64(0xFFFFFFFF)) / 2.0**32)
        value = centre[position] + level * width[position] * normal
        if value > best_value:
            best, best_value = position, value
    return best


@kernel
def play_among(
    world: World,
    candidates: Ints,
    counts: Ints,
    sums: Floats,
    levels: Floats,
    thompson_seed: int,
    arms: Ints,
    first: int,
    stop: int,
) -> None:
    """Play the steps `first` to `stop` − 1, and update `arms`, `counts` and `sums` in place.

    Candidates without a pull go first, in order. After them each step takes the largest index at
    its level in `levels` or, if `thompson_seed` is at least 0, the largest of Thompson's draws.
    """
    for arm in candidates:
        if first == stop:
            return
        if counts[arm] == 0:
            arms[first], counts[arm], sums[arm] = arm, 1, reward(world, arm, first)
            first += 1
    if first == stop:
        return
    centre, width = np.empty(candidates.size), np.empty(candidates.size)
    for position, arm in enumerate(candidates):
        centre[position], width[position] = sums[arm] / counts[arm], 1 / np.sqrt(counts[arm])
    winner, expiry = _tournament(centre, width, levels[first])
    for step in range(first, stop):
        level = levels[step]
        if thompson_seed >= 0:
            position = highest_draw(centre, width, level, thompson_seed, step)
        else:
            while expiry[1] < level:
                node = _expired_node(expiry, level)
                _replay(winner, expiry, centre, width, level, node, 1)
            position = winner[1]
        arms[step] = arm = candidates[position]
        counts[arm] += 1
        sums[arm] += reward(world, arm, step)
        centre[position], width[position] = sums[arm] / counts[arm], 1 / np.sqrt(counts[arm])
        _replay(winner, expiry, centre, width, level, (candidates.size + position) // 2, 1)


@kernel
def play_pooled(world: World, table: Ints, arrivals: Ints, levels: Floats) -> Ints:
    """Play a whole run of one learner that is pooled over arrivals, and return its arms.

    The candidates are the columns of `table`, and the step's arrival picks the row. Each column is
    pulled once, and then the one with the largest index.
    """
    size, arms = table.shape[1], np.empty(arrivals.size, np.int64)
    counts, sums, centre, width = np.zeros(size), np.zeros(size), np.empty(size), np.empty(size)
    for step in range(arms.size):
        column = step if step < size else highest_index(centre, width, levels[step])
        arms[step] = table[arrivals[step], column]
        counts[column] += 1
        sums[column] += reward(world, arms[step], step)
        centre[column], width[column] = sums[column] / counts[column], 1 / np.sqrt(counts[column])
    return arms


@allocating
def _tournament(centre: Floats, width: Floats, level: float) -> tuple[Ints, Floats]:
    """Build the tree at this level, and return each node's winner and expiry.

    Node 1 is the root, node n has the children 2n and 2n + 1, and the second half of the nodes are
    the leaves, one for each candidate.
    """
    size = centre.size
    winner, expiry = np.empty(2 * size, np.int64), np.empty(2 * size)
    for position in range(size):
        winner[size + position], expiry[size + position] = position, np.inf
    for node in range(size - 1, 0, -1):
        _replay(winner, expiry, centre, width, level, node, node)
    return winner, expiry


@inner
def _replay(
    winner: Ints, expiry: Floats, centre: Floats, width: Floats, level: float, node: int, top: int
) -> None:
    """Recompute the winner and the expiry of a node, and of its ancestors up to the node `top`."""
    while node >= top:
        a, b = winner[2 * node], winner[2 * node + 1]
        lead = (centre[a] + level * width[a]) - (centre[b] + level * width[b])
        closing = width[b] - width[a]  # how fast b catches up with a as the level rises
        if lead < 0 or (lead == 0 and (closing > 0 or (closing == 0 and b < a))):
            a, lead, closing = b, -lead, -closing
        overtaken = level + lead / closing if closing > 0 else np.inf
        winner[node], expiry[node] = a, min(overtaken, expiry[2 * node], expiry[2 * node + 1])
        node //= 2


@inner
def _expired_node(expiry: Floats, level: float) -> int:
    """Return a node whose winner may have changed at this level, while its children's have not."""
    node = 1
    while min(expiry[2 * node], expiry[2 * node + 1]) < level:
        node = 2 * node + (expiry[2 * node] >= level)
    return node


@inner
def _mix(bits: np.uint64) -> np.uint64:
    """Hash 64 bits by SplitMix64."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
