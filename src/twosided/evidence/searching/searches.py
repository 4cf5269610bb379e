"""Short searches without noise, by us and by peers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from subprocess import CalledProcessError

import numpy as np
from numpy.typing import ArrayLike

from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.evidence.case import Case, Row
from twosided.evidence.grids import Grid
from twosided.evidence.searching.peers import BATCH, TRIALS, run_in
from twosided.harness.problem import Draw, Problem
from twosided.harness.trials import PlannedRun

SHOWN = 10, 20, 30, 50


def searching(case: Case, draw: Callable[[int], Draw]) -> Problem:
    return replace(case.problem(draw, 0.0, TRIALS), aim="find", known={"batch": BATCH})


def searched(planned: PlannedRun) -> Iterator[Row]:
    """The measure of a search: how soon it meets good values."""
    yield _scored(planned.draw.means, planned.trial.run(planned.policy, TRIALS).rewards)


def by_peers(case: Case, *peers: str) -> Iterator[Row]:
    def told(grid: Grid) -> Row:
        return {"descriptors": grid.descriptors, "levels": grid.levels}

    for row, grid, arms in tried_by(case, peers, told):
        yield row | _scored(grid.means, grid.means.flat[arms])


def tried_by(
    case: Case, peers: Sequence[str], told: Callable[[Grid], Row]
) -> Iterator[tuple[Row, Grid, list[int]]]:
    """The method and the trial, its grid, and the cells in the order that the peer tried them."""
    assert case.python
    runs = [(peer, k, seed, case.grid(seed)) for peer in peers for k, seed in case.draws()]
    asked = [{"peer": peer, "seed": seed, "means": x.means, **told(x)} for peer, _, seed, x in runs]
    try:
        found = run_in(case.python, asked)
    except (OSError, CalledProcessError) as error:
        cause = (getattr(error, "stderr", b"").decode().strip() or str(error)).splitlines()[-1]
        raise InputError(
            f"cannot run {peers[0]} with {case.python}: {cause}. Check evidence.peers"
        ) from None
    for (peer, trial, _, grid), (arms, _) in zip(runs, found, strict=True):
        yield {"method": peer, "trial": trial}, grid, arms


def _scored(means: Floats, values: ArrayLike) -> Row:
    best, top = np.maximum.accumulate(values), np.nanmax(means)
    shortfall = (top - best[2 * BATCH - 1 :: BATCH].mean()) / (top - np.nanmean(means))
    return {"shortfall": shortfall, **{f"best_{count}": best[count - 1] for count in SHOWN}}
