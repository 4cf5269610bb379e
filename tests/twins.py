"""Plain NumPy twins of the compiled code, written from the paper's formulas.

The tests check the compiled code against them, and the benchmarks time it against them.
"""

import numpy as np


def objective(matrix, rows, cols, rewards, penalty):
    return np.mean((rewards - matrix[rows, cols]) ** 2) + penalty * np.linalg.norm(matrix, "nuc")


def relative_gap(matrix, rows, cols, rewards, penalty):
    """The duality gap over the objective, with the scaled residual as the dual point."""
    counts, sums = np.zeros((2, *matrix.shape))
    np.add.at(counts, (rows, cols), 1)
    np.add.at(sums, (rows, cols), rewards)
    weight, ridge = np.maximum(counts, 1), len(rewards) * penalty / 2
    residual = sums - counts * matrix
    linear, square = (residual * sums / weight).sum(), (residual**2 / weight).sum()
    primal = square / 2 + ridge * np.linalg.norm(matrix, "nuc")
    if square == 0:
        return float(primal > 0)
    scale = np.clip(linear / square, 0, ridge / np.linalg.norm(residual, 2))
    return 1 - (scale * linear - scale**2 * square / 2) / primal


def fista(rows, cols, rewards, shape, penalty, gap=1e-3):
    """Accelerated proximal gradient with a full SVD a step, until the relative duality gap."""
    counts, sums = np.zeros((2, *shape))
    np.add.at(counts, (rows, cols), 1)
    np.add.at(sums, (rows, cols), rewards)
    step, ridge = 1 / counts.max(), len(rewards) * penalty / 2
    matrix, ahead, momentum = np.zeros(shape), np.zeros(shape), 1.0
    for iteration in range(1, 100_000):
        u, singular, vt = np.linalg.svd(ahead + step * (sums - counts * ahead), full_matrices=False)
        new = (u * np.maximum(singular - step * ridge, 0)) @ vt
        following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        ahead = new + (momentum - 1) / following * (new - matrix)
        matrix, momentum = new, following
        if iteration % 10 == 0 and relative_gap(matrix, rows, cols, rewards, penalty) <= gap:
            return matrix
    raise RuntimeError("FISTA did not converge")


def cvxpy_solution(rows, cols, rewards, shape, penalty):
    import cvxpy as cp

    matrix = cp.Variable(shape)
    loss = cp.sum_squares(matrix[rows, cols] - rewards) / len(rewards)
    cp.Problem(cp.Minimize(loss + penalty * cp.normNuc(matrix))).solve(solver=cp.CLARABEL)
    return matrix.value


def index_policy(means, noise, candidates, bonus_sd, opening=()):
    """Flat arms pulled: `opening`, each unpulled candidate, then UCB (Greedy if bonus_sd is 0)."""
    counts, sums, arms = np.zeros(means.size), np.zeros(means.size), []
    for t in range(1, len(noise) + 1):
        if t <= len(opening):
            arm = opening[t - 1]
        elif not (pulls := counts[candidates]).all():
            arm = candidates[pulls.argmin()]
        else:
            bonus = bonus_sd * np.sqrt(2 * np.log(1 + t * np.log(t) ** 2) / pulls)
            arm = candidates[(sums[candidates] / pulls + bonus).argmax()]
        counts[arm] += 1
        sums[arm] += means.flat[arm] + noise[t - 1]
        arms.append(arm)
    return np.array(arms)


def lrb(means, noise, noise_sd, forced, resolution, constant=10, solver=fista):
    """Flat arms that LRB pulls on the whole of `means`, given its forced arms."""
    rewards = means.flat[forced] + noise[: len(forced)]
    penalty = constant * noise_sd / np.sqrt(len(forced) * np.sqrt(means.size))
    estimate = solver(*np.divmod(forced, means.shape[1]), rewards, means.shape, penalty).ravel()
    order = np.argsort(-estimate, kind="stable")
    targeted = order[estimate[order] >= estimate.max() - resolution / 2]
    return index_policy(means, noise, targeted, noise_sd, forced)
