"""The combinations that look best on a whole log, and how sure that is."""

from typing import Any

import numpy as np
import pandas as pd

from twosided.arrays import Flags
from twosided.bandits.aims.contest import Contest
from twosided.bandits.protocol import Task
from twosided.bandits.roles import gaps
from twosided.model.model import Model
from twosided.model.priors import STRAIGHT
from twosided.studies.logs.cells import event_noise, grid_of, labels_of, roles_of
from twosided.studies.logs.shrinking import shrunk

SHOWN = 10
MOST_FITTED = 40_000  # cells; the model does not settle on many more at once
MOST_DRAWN = 2_000_000  # cells, over all snapshots


def leaders(cells: pd.DataFrame, spec: dict[str, Any]) -> pd.DataFrame:
    """The first few or, with given sides, each arrival's first. An averaged side is left empty.

    The model takes each split as a period, and leaves out the cells that were filled in. Its link
    is straight, since a learned one settles too slowly when a large grid arrives all at once.
    """
    splits, sign = [part for _, part in cells.groupby("split")], -1 if spec["minimise"] else 1
    grid, events = grid_of(splits[0]), np.sum([part["n"] for part in splits], axis=0)
    model = Model(grid.shape, event_noise(cells, spec), spec["seed"], priors=STRAIGHT)
    fitted = _fitted(splits, spec, sign)
    for period, part in enumerate(splits):
        own = np.flatnonzero((part["n"] > 0) & ~part["filled"] & fitted)
        n, mean = part[["n", "mean"]].to_numpy()[own].T
        model.add(own, sign * mean * n, n, period)
    given, averaged = roles_of(cells, spec).values()
    exists = ~np.isnan(grid).ravel()
    task = Task(grid.shape, 0, None, 0, exists=exists, given=given, averaged=averaged)
    snapshots = min(max(MOST_DRAWN // grid.size, 1), 8)
    posterior, rng = model.posterior(snapshots), model.rng()
    contest = Contest(posterior, task.table(), bool(averaged))
    odds, order = contest.odds(rng), np.argsort(-contest.mean, axis=1)[:, : 1 if given else SHOWN]
    names, rows = labels_of(splits[0]), []
    for group, setting in ((group, k) for group, best in enumerate(order) for k in best):
        column = contest.table[slice(None) if averaged else [group], setting]
        if (arms := column[column >= 0]).size:
            places = zip(names.values(), np.unravel_index(arms[0], grid.shape), strict=True)
            labels = [None if k in averaged else own[at] for k, (own, at) in enumerate(places)]
            ends = np.quantile(sign * posterior.draws(rng, arms, 8).mean(axis=1), [0.025, 0.975])
            estimate = sign * contest.mean[group, setting], *ends, events[arms].sum()
            chances = odds.chance_best[group, setting], odds.expected_loss[group, setting]
            rows.append((*labels, *estimate, *chances))
    columns = ["mean", "mean_low", "mean_high", "n", "chance_best", "expected_loss"]
    return pd.DataFrame(rows, columns=[*names, *columns])


def _fitted(splits: list[pd.DataFrame], spec: dict[str, Any], sign: int) -> Flags:
    """All cells or, of too many, those nearest the best and nine times as many at random."""
    measured = np.any([(part["n"] > 0) & ~part["filled"] for part in splits], axis=0)
    if measured.sum() <= MOST_FITTED:
        return measured
    means = sign * sum(grid_of(shrunk(part, event_noise(part, spec))) for part in splits)
    behind = gaps(np.ravel(means), np.shape(means), **roles_of(splits[0], spec))
    turns = np.random.default_rng(spec["seed"]).random(measured.size) + ~measured
    turns[np.argsort(behind)[: MOST_FITTED // 10]] = 0
    return turns <= np.sort(turns)[MOST_FITTED - 1]
