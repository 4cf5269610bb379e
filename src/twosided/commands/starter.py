"""Writes the first config for a user's log, and words what `twosided init` says about it.

The config describes a *study*, which compares policies in experiments that are simulated from the
log's cell means. A *cell* is a combination of one label from each *side* (factor), and a *pull* is
one simulated reward. The *split* divides the log's events into *historical* ones, to tune on, and
*test* ones, to score on.
"""

import os
import re
import shlex
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from twosided.bandits.roles import check_aim
from twosided.data.asking import Wanted
from twosided.data.cells.observed import Observed
from twosided.data.schema import Stated, validated
from twosided.data.spec import LogData
from twosided.errors import InputError
from twosided.storage.atomic import write_for_user
from twosided.workflow.settings.names import SHIPPED_LOGS, reserved, rules_of
from twosided.workflow.settings.question import LogQuestion

UNSPLIT_NOTE = (
    "The study has no split. The policies that are tuned then meet the very cells that they were "
    "tuned on, so their regret is optimistic, and they are not recommended. Those that start "
    "from the log are left out."
)
SCREEN_NOTE = (
    "The cells have too few measurements to divide: a random split (--seed 0) would replace many "
    f"by guesses. {UNSPLIT_NOTE}"
)
# The comments that the config has beside the keys of its section `data`.
_DATA_NOTES = {
    "row": "a row for each value; list columns to combine them",
    "split": "tune on the historical events and evaluate on the test events; or none",
    "min_events": "a cell with fewer events gets its mean from an additive fit",
}
# For each further key, an example value and a comment. A key that is not stated is commented out.
_EXPERIMENT = {
    "aim": ("earn", "earn: lose least on the way; find: the best answer at the end"),
    "given": (["row"], "sides whose labels arrive by themselves; needs earn"),
    "averaged": (["row"], "sides over which the answer must be good on average; needs find"),
    "world": ("shrunk", "shrunk discounts lucky thin cells; raw takes each mean as it is"),
    "minimise": (True, "the lowest reward is the best"),
    "limits": (["cost <= 5"], "constraints that the answer and a live experiment keep"),
    "tradeoffs": ({"time": "min"}, "further outcomes to optimise beside the reward"),
    "top": (3, "seek this many best combinations"),
    "above": (0.5, "seek all combinations whose mean beats this value"),
    "pulls": ("gaussian", "gaussian, or bernoulli for 0/1 rewards"),
    "events_per_pull": (1, "a pull averages this many events"),
    "noise_sd": (0.1, "state the noise of a pull instead of measuring it"),
    "horizons": ([500, 1000], "default: chosen from the size of the matrix"),
}


def check_target(output: Path, force: bool) -> None:
    """Refuse an output path that cannot be written, or that exists unless `force` is set."""
    if os.path.isdir(output) or not os.path.isdir(output.parent):  # noqa: PTH112
        raise InputError(f"cannot write {output}. Give --output a file in a folder that exists")
    if os.path.lexists(output) and not force:
        raise InputError(f"{output} exists. Overwrite it with --force, or choose another --output")


def study_name(stated_name: str | None, file: str) -> str:
    """Return the stated name if it is valid and free, or else make one from the log's file name."""
    taken_names = (*SHIPPED_LOGS, *reserved())
    taken_names += tuple(
        rules_of([*taken_names, "readings", "fresh_suite", "movietweetings"], SHIPPED_LOGS)
    )
    if stated_name is not None:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", stated_name) or stated_name in taken_names:
            raise InputError(
                f"--name {stated_name!r} must start with a-z, go on with a-z, 0-9 or _, "
                "and be none that a study or a rule of the workflow has"
            )
        return stated_name
    stem = unicodedata.normalize("NFKD", Path(file).name.partition(".")[0].lower())
    name = "_".join(re.findall(r"[a-z0-9]+", stem.encode("ascii", "ignore").decode()))
    return name if name[:1].isalpha() and name not in taken_names else f"my_{name or 'log'}"


def question(data: LogData, stated: Stated) -> dict[str, Any]:
    """Return the question's keys for the config, and refuse an aim that the sides do not allow."""
    aim = validated(Wanted, stated).usual_aim
    log_question = validated(LogQuestion, {**stated, "aim": aim, "data": data})
    check_aim(aim, *log_question.axes)
    return {
        **stated,
        "aim": aim,
        **{role: sides or None for role, sides in log_question.roles.items()},
    }


def too_few_to_split(observed: Observed) -> bool:
    """Whether an even random split is expected to empty over a quarter of the measured cells."""
    assert observed.records is not None
    rows_per_cell = observed.records.groupby(
        [observed.cells[side] for side in observed.sides]
    ).sum()
    # A cell of n rows has none in a particular half with the probability 0.5ⁿ.
    return bool((0.5**rows_per_cell).mean() > 0.25)


def fitting_min_events(observed: Observed) -> int:
    """Return the highest of 10, 5, 3 and 2 that 75% of each split's cells reach, or else 1."""
    counts = observed.cells.groupby("split")["n"]
    return next((n for n in (10, 5, 3, 2) if all((c >= n).mean() >= 0.75 for _, c in counts)), 1)


def write_config(output: Path, name: str, data: dict[str, Any], experiment: dict[str, Any]) -> None:
    """Write the config of one study as YAML, with a comment on each key that needs one."""
    lines = [
        "# Study this log with `twosided run`. Paths are relative to the folder it runs in.",
        f"studies: {_flow([name])}",
        "logs:",
        f"  {_flow(name)}:",
        "    data:",
    ]
    for key, value in data.items():
        note = f"  # {_DATA_NOTES[key]}" if key in _DATA_NOTES else ""
        lines.append(f"      {key}: {_flow(value)}{note}")
    for key, (example, note) in _EXPERIMENT.items():
        is_stated = experiment.get(key) is not None
        line = f"{key}: {_flow(experiment[key] if is_stated else example)}  # {note}"
        lines.append(f"    {line}" if is_stated else f"    # {line}")
    write_for_user(output, ("\n".join(lines) + "\n").encode())


def _flow(value: Any) -> str:
    """A value as YAML on one line, quoted where YAML would take it for something else."""
    options: dict[str, Any] = {"default_flow_style": True, "width": 1 << 30, "sort_keys": False}
    text = yaml.safe_dump([value], allow_unicode=True, **options).strip()
    if len(text.splitlines()) > 1:
        text = yaml.safe_dump([value], default_style='"', **options).strip()
    return text[1:-1]


def findings(
    observed: Observed,
    grid: pd.DataFrame,
    min_events: int,
    experiment: dict[str, Any],
    output: Path,
) -> Iterator[str]:
    """Yield the lines that `init` prints about the log, its grid and the next step."""
    events = grid.groupby("split")["n"].sum()
    exists = grid["mean"].notna()
    filled_share = grid["filled"][exists].mean()
    yield f"{observed.summary()}."
    shape = " × ".join(str(grid[side].nunique()) for side in observed.sides)
    parts = (f"{n:,} {split} " if len(events) > 1 else f"{n:,} " for split, n in events.items())
    yield f"{shape} cells, from {'and '.join(parts)}events."
    if not exists.all():
        yield f"{1 - exists.mean():.1%} of the combinations have no events, and do not exist."
    if filled_share:
        shortage = "no events" if min_events == 1 else f"fewer than {min_events} events"
        advice = " Fewer groups would give a sounder study." if filled_share > 0.25 else ""
        has_no_events = grid.groupby(observed.sides)["n"].transform("sum") == 0
        if has_no_events[exists].any():
            advice += " If those without events cannot exist, add --empty absent."
        if ((grid["n"] == 0) & ~has_no_events)[exists].mean() > 0.1:
            advice += " --no-split would keep each cell's events together."
        yield (
            f"{filled_share:.1%} of the cells have {shortage}, so their means come from an "
            f"additive fit of the labels' effects.{advice}"
        )
    if experiment["pulls"] == "bernoulli":
        yield "The rewards are 0 or 1, and so is a simulated pull (pulls: bernoulli)."
    if experiment["pulls"] != "bernoulli" and experiment["noise_sd"] is None:
        for split, cells in grid.groupby("split"):
            if not (cells["sd"] > 0).any():
                cause = "has two events" if cells["n"].max() < 2 else "has rewards that differ"
                if cells["n"].max() > 1 and cells["sd"].isna().all():
                    cause = "has two rows"
                split_prefix = f"{split} " if len(events) > 1 else ""
                yield (
                    f"No {split_prefix}cell {cause}, so the noise of a pull cannot be measured. "
                    f"State it first: set noise_sd in {output}, or repeat this command with "
                    "--noise-sd SD --force."
                )
                break
    argument = "" if output == Path("twosided.yaml") else f" {shlex.quote(str(output))}"
    yield f"Wrote {output}. Next, run: twosided run{argument}"
