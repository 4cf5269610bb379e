"""The additive fit of an effect for each label, which stands in for thin and empty cells.

A *cell* is a combination of one label from each side, and it is *thin* if it has fewer events than
the setting `min_events` asks for. The fit is that of an analysis of variance with main effects
only.
"""

import numpy as np


def additive_fit(means: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Fit an overall mean plus an effect for each label, by least squares weighted by the counts.

    A label without events has no effect. The fit keeps to the range that the kind of
    reward allows: not below 0 if no mean is, and also not above 1 if all lie from 0 to 1.
    """
    seen_cells = np.nonzero(counts)
    weights, values = counts[seen_cells].astype(float), means[seen_cells]
    overall = values[0] + (weights * (values - values[0])).sum() / weights.sum()
    scale = np.abs(values - overall).max() or 1.0
    # The effects of all sides lie in one vector, in which each side has its start.
    *starts, label_count = np.cumsum([0, *means.shape])
    effect_indices = [index + start for index, start in zip(seen_cells, starts, strict=True)]
    effects = _solve(effect_indices, weights, (values - overall) / scale, label_count) * scale
    fit = overall + sum(np.ix_(*np.split(effects, starts[1:])))
    if values.min() >= 0:
        return np.clip(fit, 0, 1 if values.max() <= 1 else None)
    return fit


def _solve(
    labels: list[np.ndarray], weights: np.ndarray, values: np.ndarray, size: int
) -> np.ndarray:
    """Solve the normal equations by conjugate gradients, with a diagonal preconditioner.

    Written out because library solvers call BLAS, whose sums depend on the number of threads.
    """

    def totals(cells: np.ndarray) -> np.ndarray:
        """Return, for each label, the weighted sum of the values of its cells."""
        return np.sum([np.bincount(side, weights * cells, size) for side in labels], axis=0)

    diagonal = np.maximum(totals(np.ones(len(values))), 1)
    effects, residual = np.zeros(size), totals(values)
    direction = residual / diagonal
    residual_norm = (residual * direction).sum()
    for _ in range(4 * size):
        if residual_norm <= 1e-26 * weights.sum():
            break
        image = totals(np.sum([direction[side] for side in labels], axis=0))
        step = residual_norm / (direction * image).sum()
        effects += step * direction
        residual -= step * image
        residual_norm, previous_norm = (residual**2 / diagonal).sum(), residual_norm
        direction = residual / diagonal + residual_norm / previous_norm * direction
    return effects
