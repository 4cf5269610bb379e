"""What the comparisons of short searches share: their problem, their measure and running a peer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from subprocess import CalledProcessError

import numpy as np
from numpy.typing import ArrayLike

from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.evidence.case import Case, Row
from twosided.evidence.grids import FullGrid
from twosided.evidence.searching.peers import BATCH, TRIALS, run_in
from twosided.harness.problem import Draw, Problem
from twosided.harness.trials import PlannedRun

SHOWN = 10, 20, 30, 50  # the numbers of trials after which the best value so far is recorded


def search_problem(case: Case, draw: Callable[[int], Draw]) -> Problem:
    """Make the problem of a search without noise, whose trials come in batches."""
    return replace(case.problem(draw, 0.0, TRIALS), aim="find", known={"batch": BATCH})


def search_shortfall(planned: PlannedRun) -> Iterator[Row]:
    """Run one search of a policy and score it. This is a measure for the harness."""
    yield _scored(planned.draw.means, planned.trial.run(planned.policy, TRIALS).rewards)


def by_peers(case: Case, *peers: str) -> Iterator[Row]:
    """Run the named peers on the case's grids, and yield the score of each search."""

    def told(grid: FullGrid) -> Row:
        return {"descriptors": grid.descriptors, "levels": grid.levels}

    for row, grid, arms in tried_by(case, peers, told):
        yield row | _scored(grid.means, grid.means.flat[arms])


def tried_by(
    case: Case, peers: Sequence[str], told: Callable[[FullGrid], Row]
) -> Iterator[tuple[Row, FullGrid, list[int]]]:
    """Yield each search by a peer: its method and trial, its grid, and the cells that it tried.

    `told` gives what the peer is told about a grid beside its means.
    """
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
    """Score the values that a search met, in their order.

    The shortfall is (best − best found) / (best − mean), averaged over the ends of all batches from
    the second on.
    """
    best, top = np.maximum.accumulate(values), np.nanmax(means)
    shortfall = (top - best[2 * BATCH - 1 :: BATCH].mean()) / (top - np.nanmean(means))
    return {"shortfall": shortfall, **{f"best_{count}": best[count - 1] for count in SHOWN}}
