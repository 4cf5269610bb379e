"""Two ways to divide weighted points: k-means, which SciPy has without weights only, and bands.

In both, points without weight shape no group, and every group has a point with weight. So there
are fewer groups than were asked for if fewer of those points differ.

*Bands* are groups of about equal weight, which are made by cutting the points in two repeatedly.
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
    sample_indices = np.flatnonzero(weights)
    masses = weights[sample_indices]
    if sample_indices.size > MOST_POINTS:
        drawn_indices = rng.choice(sample_indices, MOST_POINTS, p=masses / masses.sum())
        sample_indices, repeats = np.unique(drawn_indices, return_counts=True)
        masses = repeats.astype(float)
    sample = points[sample_indices]
    runs = (_improved(sample, masses, _start(sample, masses, count, rng)) for _ in range(STARTS))
    centres = min(runs, key=lambda centres: masses @ vq(sample, centres)[1] ** 2)
    centres = centres[np.unique(vq(sample, centres)[0])]
    return vq(points, centres)[0].astype(np.int64)


def _start(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Greedy k-means++: each new centre is the best of a few that lie far from the earlier ones."""
    centre_indices = [rng.choice(len(points), p=weights / weights.sum())]
    distances = cdist(points[centre_indices], points, "sqeuclidean")[0]
    while len(centre_indices) < count and (losses := weights * distances).any():
        candidates = rng.choice(len(points), CANDIDATES, p=losses / losses.sum())
        new_distances = np.minimum(cdist(points[candidates], points, "sqeuclidean"), distances)
        best = np.argmin(new_distances @ weights)
        centre_indices.append(candidates[best])
        distances = new_distances[best]
    return points[centre_indices]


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
    parts, finished_count = [(np.arange(len(points)), count)], 0
    while parts:
        members, band_count = parts.pop()
        if band_count > 1 and (cut := _cut(points[members], weights[members], band_count)):
            is_below, count_below = cut
            parts.append((members[is_below], count_below))
            parts.append((members[~is_below], band_count - count_below))
        else:
            bands[members] = finished_count
            finished_count += 1
    return bands


def _cut(points: Floats, weights: Floats, band_count: int) -> tuple[Flags, int] | None:
    """Cut the points across their principal axis, near the weighted median.

    Return which points lie below the cut and how many of the `band_count` bands they get, or None
    if all points are equal. Equal points stay together.
    """
    centred = points - weights @ points / weights.sum()
    axis = np.linalg.eigh(centred.T @ (weights[:, None] * centred))[1][:, -1]
    projections = (centred * axis).sum(axis=1)
    values, places = np.unique(projections[weights > 0], return_inverse=True)
    if values.size == 1:
        return None
    weight_below = np.bincount(places, weights[weights > 0]).cumsum()[:-1] / weights.sum()
    last_below = int(np.abs(weight_below - band_count // 2 / band_count).argmin())
    count_below = max(
        round(band_count * weight_below[last_below]), band_count - (values.size - last_below - 1), 1
    )
    is_below = projections - values[last_below] < values[last_below + 1] - projections
    return is_below, min(count_below, last_below + 1, band_count - 1)
