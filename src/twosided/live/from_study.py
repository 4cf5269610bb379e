"""Takes an experiment's settings and related data from a finished study of a log.

A *study* is a run of the workflow that tunes and compares policies on a user's log, and leaves its
tables in a folder. *Related data* is the combinations' means at another time, from which a policy
can start. The *horizon* is the number of pulls (tries) that are planned.
"""

import json
from pathlib import Path
from typing import Any

from twosided.core.sides import sides_of
from twosided.data.asking import GOAL
from twosided.data.columns import KEPT
from twosided.data.spec import LogData
from twosided.data.terms import Reward
from twosided.errors import InputError
from twosided.harness.loading import current_class_path
from twosided.live.policies import LIVE
from twosided.storage import artifacts
from twosided.studies.logs.described import from_table

LOG_CELLS = "shards/log/cells.parquet"  # the artifact whose record says how the study read its log


def study_settings(
    folder: Path, label: str | None, horizon: int | None, minimise: bool | None = None
) -> dict[str, Any]:
    """Return the arguments of `Experiment.create` that the study in `folder` recommends.

    `label` names another of the study's policies in place of the recommended one. `horizon` is by
    default the longest that was studied, and any other takes the settings that were tuned for the
    nearest. `minimise` overrules the study's direction.
    """
    if not (path := folder / "recommendation.parquet").is_file():
        raise InputError(f"{folder} is not a finished log study, such as results/flights")
    recommendations, validation = (
        artifacts.read(path),
        artifacts.read(folder / "validation.parquet"),
    )
    recommended_settings = artifacts.record_of(path)["settings"]
    classes = {
        name: current_class_path(path) for name, path in recommended_settings["classes"].items()
    }
    horizon = horizon or int(recommendations["horizon"].max())
    nearest_row = recommendations.loc[(recommendations["horizon"] - horizon).abs().idxmin()]
    label = label or nearest_row["policy"]
    live_classes = {f"{kind.__module__}:{kind.__name__}": kind for kind in LIVE.values()}
    if classes.get(label) not in live_classes:
        choices = ", ".join(name for name, kind in classes.items() if kind in live_classes)
        raise InputError(
            f"{label!r} cannot start a live experiment; give --policy one of {choices}"
        )
    tuned_row = validation[
        (validation["policy"] == label) & (validation["horizon"] == nearest_row["horizon"])
    ].iloc[0]
    cells = artifacts.read(folder / "historical.parquet")
    sides = sides_of(cells)
    study_minimises = recommended_settings.get("minimise", False)
    if minimise is None:
        minimise = study_minimises != is_negated(folder)
    settings = {
        "policy": live_classes[classes[label]](**json.loads(tuned_row["params"])),
        "horizon": horizon,
        "noise_sd": float(artifacts.read(folder / "overview.parquet")["noise_sd"].iloc[0]),
        "events_per_pull": recommended_settings["events_per_pull"],
        "minimise": minimise,
        "absent": cells.loc[cells["mean"].isna(), sides].to_numpy().tolist(),
        "given": recommended_settings.get("given", []),
        "averaged": recommended_settings.get("averaged", []),
    }
    settings |= {key: recommended_settings[key] for key in GOAL if key in recommended_settings}
    if (folder / LOG_CELLS).is_file():
        data = LogData.model_validate(artifacts.record_of(folder / LOG_CELLS)["settings"]["data"])
        settings |= {"control": data.control, "ordered": data.ordered_sides}
        settings |= {key: getattr(data, key) for key in KEPT if getattr(data, key) is not None}
        # The study's bounds are for the negated reward. Turn them back to the log's own sign.
        if data.bounds and minimise != study_minimises and is_negated(folder):
            settings["bounds"] = [None if end is None else -end for end in data.bounds[::-1]]
        if data.has_mapping:
            settings["groups"] = artifacts.read(folder / "mapping.parquet")
    if (descriptors_path := folder / "descriptors.parquet").is_file():
        settings["descriptors"] = from_table(artifacts.read(descriptors_path))
    if label in recommended_settings.get("warm", ()):
        related = artifacts.read(folder / "related.parquet").dropna(subset="mean")
        negated = is_negated(folder) if (folder / LOG_CELLS).is_file() else cells["mean"].max() <= 0
        if negated and minimise != study_minimises:  # rewards will be told with the log's own sign
            related["mean"] *= -1
        settings["related"] = list(related[[*sides, "mean"]].itertuples(index=False, name=None))
    labels = {side: cells[side].unique().tolist() for side in sides}
    if sides == ["row", "col"]:
        return settings | {"rows": labels["row"], "cols": labels["col"]}
    return settings | {"sides": labels}


def is_negated(folder: Path) -> bool:
    """Whether the study's reward is minus the log's values, which users will go on to tell."""
    if (cells_path := folder / LOG_CELLS).is_file():
        data = artifacts.record_of(cells_path)["settings"]["data"]
        reward = data.get("rate") or data["reward"]
        return bool(reward) and Reward.model_validate(reward).negated
    if artifacts.read(folder / "historical.parquet")["mean"].max() <= 0:
        raise InputError(
            f"no mean of {folder} is above 0, and {cells_path}, which tells whether a weight "
            "turned the sign, is gone. Say which rewards are best with --minimise or --maximise"
        )
    return False
