"""The combinations that look best on a whole log, and how sure that is."""

from typing import Any

import numpy as np
import pandas as pd

from twosided.bandits.protocol import Task
from twosided.model.model import Model
from twosided.sides import sides_of
from twosided.studies.cells import event_noise, grid_of, labels_of, roles_of

SHOWN, CONTENDERS = 10, 2000


def leaders(cells: pd.DataFrame, spec: dict[str, Any]) -> pd.DataFrame:
    splits = [part for _, part in cells.groupby("split")]
    grid, sign = grid_of(splits[0]), -1 if spec["minimise"] else 1
    model = Model(grid.shape, event_noise(cells, spec), spec["seed"])
    events = np.zeros(grid.size, np.int64)
    for period, part in enumerate(splits):
        n, mean = part["n"].to_numpy(), part["mean"].to_numpy()
        own = np.flatnonzero((n > 0) & ~part["filled"])
        model.add(own, sign * mean[own] * n[own], n[own], period)
        events += n
    roles = roles_of(cells, spec)
    task = Task(grid.shape, 0, None, 0, exists=~np.isnan(grid).ravel(), **roles)
    rng, table, rows = np.random.default_rng(spec["seed"]), task.table(), []
    posterior = model.posterior(16)
    for part in [table] if task.averaged else table[:, None]:
        part = part[:, part.max(axis=0) >= 0]
        if not part.size:
            continue
        draws = np.stack([posterior.draws(rng, own[own >= 0], 2).mean(axis=1) for own in part.T], 1)
        mean, best = draws.mean(axis=0), draws.max(axis=1)
        for k in np.argsort(-mean)[: 1 if task.given else SHOWN]:
            own = part[part[:, k] >= 0, k]
            places = np.unravel_index(own[0], grid.shape)
            names = [
                None if axis in task.averaged else labels[place]
                for axis, (labels, place) in enumerate(zip(labels_of(splits[0]).values(), places))
            ]
            low, high = np.quantile(sign * draws[:, k], [0.025, 0.975])
            rows.append(
                (
                    *names,
                    sign * mean[k],
                    low,
                    high,
                    events[own].sum(),
                    (draws[:, k] == best).mean(),
                    best.mean() - mean[k],
                )
            )
    return pd.DataFrame(
        rows,
        columns=[
            *sides_of(cells),
            "mean",
            "mean_low",
            "mean_high",
            "n",
            "chance_best",
            "expected_loss",
        ],
    )
