"""The time of a search with descriptors, against BayBE's, on simulated grids."""

import time
from pathlib import Path

import numpy as np

import twosided as ts
from twosided.evidence.searching.peers import BATCH, TRIALS, run_in
from twosided.evidence.searching.simulated import GRIDS, simulated_grid

RUNS = 3


def report(python: Path) -> None:
    """Processor time, after a first run of each that loads and compiles."""
    if not python.exists():
        print(f"BayBE was not run, since there is no {python}: `make .venv/baybe` builds it.")
        return
    for name in ("reactions", "blocks"):
        grids = [
            simulated_grid(GRIDS[name], np.random.default_rng(seed)) for seed in range(RUNS + 1)
        ]
        ours = []
        for seed, grid in enumerate(grids):
            start = time.process_time()
            known = {"batch": BATCH, "descriptors": grid.descriptors}
            ts.simulate(grid.means, ts.BayesLowRank("find"), TRIALS, 0.0, seed, **known)
            ours.append(time.process_time() - start)
        asked = [{"peer": "BayBE", "seed": k, **grid._asdict()} for k, grid in enumerate(grids)]
        theirs = [seconds for _, seconds in run_in(str(python), asked)]
        mine, other = (1e3 * np.mean(seconds[1:]) * BATCH / TRIALS for seconds in (ours, theirs))
        print(
            f"A batch of {BATCH} on {' × '.join(map(str, grid.means.shape))} with descriptors: "
            f"{mine:.0f} ms, BayBE {other:.0f} ms; {mine / other:.3f} of its time"
        )
