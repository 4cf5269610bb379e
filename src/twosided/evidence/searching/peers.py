"""Runs searches by other libraries. It runs in their environment, and imports nothing of ours.

As a script, it reads a pickled list of searches from standard input. It writes the cells that each
search tried, and its seconds of processor time, to the file that its argument names. A search has a
`peer`, a `seed`, and the `means`, `descriptors` and `levels` of a grid. It may have `costs`, which
have a `limit` or are otherwise a second aim.
"""

import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np

TRIALS, BATCH = 50, 5
MOST_PROPOSALS = 100  # after this many proposals by TPE, the rest of a batch is filled at random


def run_in(python: str, searches: list[dict[str, Any]]) -> list[tuple[list[int], float]]:
    """Run this file with another Python, and return each search's cells and seconds."""
    with tempfile.TemporaryDirectory() as folder:
        command = [python, "-I", __file__, answer := str(Path(folder, "answer"))]
        asked = pickle.dumps([*map(_plain, searches)])
        subprocess.run(command, input=asked, capture_output=True, check=True)
        return pickle.loads(Path(answer).read_bytes())


def _plain(value: Any) -> Any:
    """Turn arrays into lists for pickling, since the other environment may have another NumPy."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _tpe(search: dict[str, Any]) -> Iterator[int]:
    """Yield the cells that Optuna's TPE tries, as flat indices, batch by batch."""
    import optuna

    means, costs, limit = np.array(search["means"]), search.get("costs"), search.get("limit")
    aims = [means] if costs is None else [means, -np.array(costs)]
    aims = [np.nan_to_num(aim, nan=np.nanmin(aim)) for aim in aims]
    sought, seed = aims if limit is None else aims[:1], search["seed"] % 2**32

    def excess(trial: Any) -> list[float]:
        """Return how far a trial's cost lies above the limit, as Optuna's constraints expect."""
        return [-aims[1][tuple(trial.params[side] for side in choice)] - limit]

    sampler = optuna.samplers.TPESampler(
        seed=seed,
        multivariate=search["peer"] != "TPE",
        constraints_func=None if limit is None else excess,
    )
    study, choice = optuna.create_study(directions=["maximize"] * len(sought), sampler=sampler), {}
    for side, size in enumerate(means.shape):
        choice[str(side)] = optuna.distributions.CategoricalDistribution(range(size))
    rng = np.random.default_rng(seed)
    tried = np.isnan(means)  # neither a repeat nor a combination that does not exist costs a trial
    while True:
        batch: list[tuple[Any, tuple]] = []
        for proposals in count():
            if proposals >= MOST_PROPOSALS:
                cell = rng.choice(np.argwhere(~tried)).tolist()
                study.enqueue_trial(dict(zip(choice, cell, strict=True)))
            trial = study.ask(choice)
            cell = tuple(trial.params[side] for side in choice)
            if not tried[cell]:
                tried[cell] = True
                batch.append((trial, cell))
            elif all(cell != other for _, other in batch):
                study.tell(trial, [aim[cell] for aim in sought])
            else:  # its value is not known before the batch has run
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
            if len(batch) == BATCH:
                break
        for trial, cell in batch:
            study.tell(trial, [aim[cell] for aim in sought])
            yield int(np.ravel_multi_index(cell, means.shape))


def _baybe(search: dict[str, Any]) -> Iterator[int]:
    """Yield the cells that BayBE's default recommender tries, as flat indices.

    A side with descriptors is a custom parameter, an ordered side a numerical one, and any other
    side a categorical one.
    """
    import baybe.parameters as kinds
    import pandas as pd
    from baybe import Campaign, active_settings
    from baybe.searchspace import SearchSpace
    from baybe.targets import NumericalTarget

    means, known, levels = np.array(search["means"]), search["descriptors"], search["levels"]
    active_settings.random_seed = search["seed"] % 2**32
    parameters: list[Any] = []
    for axis, size in enumerate(means.shape):
        name, labels = f"side{axis}", [f"label{k:04}" for k in range(size)]
        if axis in levels:
            parameters.append(kinds.NumericalDiscreteParameter(name, levels[axis]))
        elif axis in known:
            table = pd.DataFrame(known[axis], labels).dropna(axis=1).rename(columns=str)
            parameters.append(
                kinds.CustomDiscreteParameter(name, table.loc[:, table.nunique() > 1])
            )
        else:
            parameters.append(kinds.CategoricalParameter(name, labels))
    places = zip(parameters, np.nonzero(exists := ~np.isnan(means)), strict=True)
    cells = pd.DataFrame(
        {parameter.name: np.array(parameter.values)[place] for parameter, place in places}
    )
    space = SearchSpace.from_dataframe(cells, parameters)
    campaign = Campaign(space, NumericalTarget("y").to_objective())
    while True:
        batch = campaign.recommend(BATCH).merge(cells.assign(arm=np.flatnonzero(exists)))
        campaign.add_measurements(batch.drop(columns="arm").assign(y=means.flat[batch["arm"]]))
        yield from batch["arm"].tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = []
    for search in pickle.load(sys.stdin.buffer):
        start, tried = time.process_time(), (_baybe if search["peer"] == "BayBE" else _tpe)(search)
        found.append(([*islice(tried, TRIALS)], time.process_time() - start))
    Path(sys.argv[1]).write_bytes(pickle.dumps(found))
