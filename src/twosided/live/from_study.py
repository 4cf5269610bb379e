"""An experiment's labels, policy and noise, as a finished study chose them."""

import json
from pathlib import Path
from typing import Any

from twosided import artifacts
from twosided.errors import InputError
from twosided.live.policies import LIVE


def study_settings(folder: Path, label: str | None, horizon: int | None) -> dict[str, Any]:
    """Arguments for `Experiment.create`: the recommended policy, unless `label` names another.

    The horizon is the longest studied by default. Any other takes the nearest one's settings.
    """
    if not (path := folder / "recommendation.parquet").is_file():
        raise InputError(f"{folder} is not a finished log study, such as results/flights")
    recommended, tried = artifacts.read(path), artifacts.read(folder / "validation.parquet")
    classes = artifacts.record_of(path)["settings"]["classes"]
    horizon = horizon or int(recommended["horizon"].max())
    nearest = recommended.loc[(recommended["horizon"] - horizon).abs().idxmin()]
    label = label or nearest["policy"]
    live = {f"{kind.__module__}:{kind.__name__}": kind for kind in LIVE.values()}
    if classes.get(label) not in live:
        choices = ", ".join(name for name, kind in classes.items() if kind in live)
        raise InputError(
            f"{label!r} cannot start a live experiment; give --policy one of {choices}"
        )
    row = tried[(tried["policy"] == label) & (tried["horizon"] == nearest["horizon"])].iloc[0]
    cells = artifacts.read(folder / "historical.parquet")
    splits = artifacts.read(folder / "overview.parquet").set_index("split")
    return {
        "rows": cells["row"].unique().tolist(),
        "cols": cells["col"].unique().tolist(),
        "policy": live[classes[label]](**json.loads(row["params"])),
        "horizon": horizon,
        "noise_sd": float(splits.loc["historical", "noise_sd"]),
    }
