"""Two ways to divide weighted points: k-means, which SciPy has without weights only, and bands.

In both, points without weight shape no group, and every group has a point with weight. So there
are fewer groups than were asked for if fewer of those points differ.
"""

import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial.distance import cdist

from twosided.core.arrays import Flags, Floats, Ints

MOST_POINTS = 10_000  # the centres are found on a sample of at most this many points
STARTS, STEPS = 4, 15  # the runs of k-means, and Lloyd's steps in each
CANDIDATES = 6  # the points that are tried for each new centre of a start


def clusters_of(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Each point's cluster by k-means, which follows any gaps between the points."""
    chosen = np.flatnonzero(weights)
    masses = weights[chosen]
    if chosen.size > MOST_POINTS:
        drawn = rng.choice(chosen, MOST_POINTS, p=masses / masses.sum())
        chosen, repeats = np.unique(drawn, return_counts=True)
        masses = repeats.astype(float)
    sample = points[chosen]
    runs = (_improved(sample, masses, _start(sample, masses, count, rng)) for _ in range(STARTS))
    centres = min(runs, key=lambda centres: masses @ vq(sample, centres)[1] ** 2)
    centres = centres[np.unique(vq(sample, centres)[0])]
    return vq(points, centres)[0].astype(np.int64)


def _start(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Greedy k-means++: each new centre is the best of a few that lie far from the earlier ones."""
    chosen = [rng.choice(len(points), p=weights / weights.sum())]
    distances = cdist(points[chosen], points, "sqeuclidean")[0]
    while len(chosen) < count and (losses := weights * distances).any():
        candidates = rng.choice(len(points), CANDIDATES, p=losses / losses.sum())
        nearer = np.minimum(cdist(points[candidates], points, "sqeuclidean"), distances)
        best = np.argmin(nearer @ weights)
        chosen.append(candidates[best])
        distances = nearer[best]
    return points[chosen]


def _improved(points: Floats, weights: Floats, centres: Floats) -> Floats:
    """Lloyd's steps. A centre that loses all its points stays where it is."""
    for _ in range(STEPS):
        nearest = vq(points, centres, check_finite=False)[0]
        masses = np.bincount(nearest, weights, len(centres))
        for axis, values in enumerate(points.T):
            sums = np.bincount(nearest, weights * values, len(centres))
            np.divide(sums, masses, out=centres[:, axis], where=masses > 0)
    return centres


def bands_of(points: Floats, weights: Floats, count: int) -> Ints:
    """Each point's band, of bands with about equal weights. Each cut is across the longest axis."""
    bands = np.zeros(len(points), np.int64)
    parts, finished = [(np.arange(len(points)), count)], 0
    while parts:
        members, wanted = parts.pop()
        if wanted > 1 and (cut := _cut(points[members], weights[members], wanted)):
            is_below, wanted_below = cut
            parts.append((members[is_below], wanted_below))
            parts.append((members[~is_below], wanted - wanted_below))
        else:
            bands[members] = finished
            finished += 1
    return bands


def _cut(points: Floats, weights: Floats, wanted: int) -> tuple[Flags, int] | None:
    """Cut the points across their principal axis, near the weighted median.

    Return which points lie below the cut and how many of the `wanted` bands they get, or None if
    all points are equal. Equal points stay together.
    """
    centred = points - weights @ points / weights.sum()
    axis = np.linalg.eigh(centred.T @ (weights[:, None] * centred))[1][:, -1]
    along = (centred * axis).sum(axis=1)
    values, places = np.unique(along[weights > 0], return_inverse=True)
    if values.size == 1:
        return None
    shares = np.bincount(places, weights[weights > 0]).cumsum()[:-1] / weights.sum()
    last = int(np.abs(shares - wanted // 2 / wanted).argmin())
    below = max(round(wanted * shares[last]), wanted - (values.size - last - 1), 1)
    is_below = along - values[last] < values[last + 1] - along
    return is_below, min(below, last + 1, wanted - 1)
