"""`twosided experiment new`: starts an experiment from labels, a history or a study.

A *side* is a factor of the experiment, and its *labels* are its levels. The *history* is past
rewards of this very setting, whereas *related* data is means from another time or setting. A
*study* is a finished run of the workflow, which recommends a policy. `settings` collects the
arguments of `Experiment.create` from all of these.
"""

import csv
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from twosided.commands.experiment.shared import File, show_open_periods
from twosided.commands.options import described, option, show_notes
from twosided.data.asking import GOAL, Asked, Wanted
from twosided.data.columns import KEPT, NO_PROPENSITY, QUESTION, kept_of
from twosided.data.reading.standard_input import check_used_once
from twosided.data.schema import Stated, validated
from twosided.errors import InputError, MissingColumnError

if TYPE_CHECKING:
    import pandas as pd

    from twosided.core.grid import Grid
    from twosided.live.batch import Batch

LABELS = "separated by commas, or a UTF-8 file with one label a line."
POLICY = (
    "The policy that chooses: bayes (the default), lrb, ss-ucb, ss-greedy, shortlist, keep-best or "
    "even-split. With --study, the label of one of that study's policies."
)


SIDE = (
    "A side: a column of --history, or NAME=LABELS with the labels separated by commas or in a "
    "file. Give 1 to 6."
)
REWARD = "The column of the reward in --history. Default: reward."
START, RULE = "Other ways to start", "Policy"
# The settings that describe only the history, and so do not apply to the file of related data.
_OF_HISTORY = {"period", "block", "per", "sd", "se", "as_of", *KEPT} - {"empty_label"}


@described("aim", "given", "averaged", *GOAL, "pair", "noise_sd", "seed", sides=SIDE, reward=REWARD)
def new(
    file: File,
    history: Annotated[Path | None, option("A file of past rewards to start from.")] = None,
    *,
    table: Stated,
    question: Stated,
    rows: Annotated[str | None, option(f"The first side's labels, {LABELS}", START)] = None,
    cols: Annotated[str | None, option(f"The second side's labels, {LABELS}", START)] = None,
    study: Annotated[
        Path | None,
        option("Take the sides and the policy from a finished study, such as results/NAME.", START),
    ] = None,
    related: Annotated[
        Path | None,
        option("A file of mean rewards from another time or setting, to start from.", START),
    ] = None,
    minimise: Annotated[
        bool | None,
        option(
            "Whether the lowest or the highest reward is the best. Default: the highest, or "
            "as in the study.",
            QUESTION,
            "--minimise/--maximise",
        ),
    ] = None,
    horizon: Annotated[
        int | None,
        option(
            "The number of planned pulls. Default: 2000, or the study's longest horizon.", QUESTION
        ),
    ] = None,
    policy: Annotated[str | None, option(POLICY, RULE)] = None,
    forced: Annotated[int | None, option("For lrb: the number of forced samples, f.", RULE)] = None,
    resolution: Annotated[
        float | None, option("For lrb: the filtering resolution, h.", RULE)
    ] = None,
    submatrix: Annotated[
        int | None, option("For lrb: run on a random submatrix of this size, m (ss-LRB).", RULE)
    ] = None,
    penalty: Annotated[
        float | None, option("For lrb: the constant C of the nuclear-norm penalty.", RULE)
    ] = None,
    arms: Annotated[
        int | None, option("For ss-ucb and ss-greedy: how many combinations to sample.", RULE)
    ] = None,
    size: Annotated[
        int | None, option("For shortlist: how many of the best in --related to keep.", RULE)
    ] = None,
    rule: Annotated[
        str | None, option("For shortlist: how to choose among those, ucb or greedy.", RULE)
    ] = None,
) -> None:
    """Start an experiment in a new file."""
    from twosided.core.descriptors import in_use
    from twosided.core.grid import Grid
    from twosided.core.observations import NO_ROWS
    from twosided.live.experiment import Experiment
    from twosided.live.from_study import is_negated, study_settings
    from twosided.live.policies import restored, stored
    from twosided.live.reading import read_batch, read_history
    from twosided.live.replay import Replay

    check_used_once([history, related])
    settings = (
        study_settings(study, policy, horizon, minimise)
        if study
        else _without_none(minimise=minimise)
    )
    base_policy = stored(settings["policy"] if study else restored(policy or "bayes", {}))
    params = _without_none(
        forced=forced, resolution=resolution, submatrix=submatrix, penalty=penalty
    )
    aim, averaged = question.get("aim"), question.get("averaged", ())
    if averaged and not aim and base_policy["name"] == "bayes":
        aim = "find"
    params |= _without_none(arms=arms, aim=aim, size=size, rule=rule)
    settings["policy"] = restored(base_policy["name"], base_policy["params"] | params)
    if "given" in question or averaged:
        settings |= {"given": question.get("given", ()), "averaged": averaged}
    settings |= _without_none(horizon=horizon, kind=table.get("kind"), control=table.get("control"))
    settings["descriptors"] = settings.get("descriptors", {}) | table.get("descriptors", {})
    settings["ordered"] = [*settings.get("ordered", ()), *table.get("ordered", ())]
    settings |= {"seed": question.get("seed", 0), **kept_of(table)}
    settings |= {key: question[key] for key in GOAL if key in question}
    outcomes = validated(Wanted, {key: settings[key] for key in GOAL if key in settings}).outcomes
    if "noise_sd" in question:
        settings |= {"noise_sd": question["noise_sd"], "events_per_pull": 1}
    stated_sides = [entry.partition("=") for entry in table.get("sides", ()) if "=" in entry]
    history_batch, pair = None, validated(Asked, {"pair": question.get("pair", ())}).pair
    if history and not (study or stated_sides or rows or cols):
        settings["sides"] = (
            history_batch := read_history(history, table, outcomes, pair)
        ).grid.sides
        pair = history_batch.grid.paired
    if "groups" in table:
        table = {
            **table,
            "groups": _with_groups(settings, table["groups"], bool(rows or cols), stated_sides),
        }
        history_batch = None  # it is read again, on a grid that has all groups
    elif "groups" in settings:
        table = {**table, "groups": settings["groups"]}
    grid = Grid(
        _sides(settings, _parsed_labels(rows), _parsed_labels(cols), stated_sides), pair=pair
    )
    settings |= {"sides": (sides := grid.sides), "pair": pair}
    labels_in_use = [set(labels) for labels in sides.values()]
    for key in ("absent", "related"):  # keep only the study's rows whose labels are still in use
        settings[key] = [
            r for r in settings.get(key, ()) if all(map(set.__contains__, labels_in_use, r))
        ]
    table_settings = {
        key: value for key, value in table.items() if not (stated_sides and key == "sides")
    }
    if history:
        settings["history"] = history_batch = history_batch or read_batch(
            history,
            grid,
            table_settings,
            kept={},
            tickets=False,
            outcomes=outcomes,
            is_history=True,
        )
        show_notes(
            [*history_batch.notes, *(f"warning: {doubt.warning}" for doubt in history_batch.doubts)]
        )
    related_count = len(settings["related"])
    if related:
        if history:
            table_settings.pop("query", None)  # it selects the history's rows
        settings["related"] = related_batch = _read_related(related, grid, table_settings)
        related_count = len(related_batch.rows)
        show_notes(related_batch.notes)
    experiment = Experiment.create(file, **settings)
    shape = " × ".join(str(len(labels)) for labels in sides.values())
    noun = {1: "labels", 2: "pairs"}.get(len(sides), "combinations")
    print(
        f"Created {file}: {shape} {noun}, {experiment.horizon} pulls planned, {experiment.policy}."
    )
    if experiment.minimise:
        print("It seeks the lowest reward.")
    for role, names in (("Given", experiment.given), ("Averaged", experiment.averaged)):
        if names:
            print(f"{role}: {', '.join(names)}.")
    if outcomes:
        print(
            f"Tell it {', '.join(outcomes)} too, as columns beside the reward or in a later file."
        )
    if related_count:
        print(f"It starts from {related_count:,} related values.")
    setup, history_rows = Replay(file).known, history_batch.rows if history_batch else NO_ROWS
    if descriptors_note := in_use(setup.descriptors, setup.ordered):
        print(descriptors_note)
    show_notes(f"warning: {note}" for side in setup.descriptors.values() for note in side["notes"])
    show_notes(f"hint: {hint}" for hint in setup.hints(history_rows))
    if setup.window and history_batch:
        show_open_periods(Replay(file).analysis())
    if study and minimise is None and is_negated(study):
        print("The study's weights are negative. Tell rewards with the sign that your log has.")


def _with_groups(
    settings: dict[str, Any], path: str, has_rows: bool, stated_sides: list[tuple[str, str, str]]
) -> "pd.DataFrame":
    """Read the mapping of raw labels to groups into `settings`, and return it.

    Unless rows and columns are stated, its groups become the labels of the sides that it covers.
    """
    from twosided.data.mapping import groups_by_side, read_mapping

    if "groups" in settings:
        raise InputError("the study has its own groups, so drop --groups")
    settings["groups"] = mapping = read_mapping(path)
    if not (has_rows or "rows" in settings):
        labels = groups_by_side(mapping)
        sides = settings.get("sides", labels | {name: [] for name, _, _ in stated_sides})
        settings["sides"] = {side: labels.get(side, sides[side]) for side in sides}
    return mapping


def _read_related(path: Path, grid: "Grid", table: Stated) -> "Batch":
    """Read the file of related means, with the flags that describe the history's columns.

    Unless a flag names it, the column of values is `reward`, or else `mean`. If a propensity is
    stated and the file has that column, its rows are weighed by it.
    """
    from twosided.core.propensities import weighed
    from twosided.live.reading import read_batch

    stated = {key: value for key, value in table.items() if key not in _OF_HISTORY}
    kept = {key: value for key, value in table.items() if key == "propensity"}
    try:
        batch = read_batch(path, grid, stated, kept, tickets=False, is_history=True)
    except MissingColumnError as error:
        if "reward" in table or error.column != "reward":
            raise
        stated["rate" if "count" in table else "reward"] = "mean"
        batch = read_batch(path, grid, stated, kept, tickets=False, is_history=True)
    has_propensity = kept.get("propensity", NO_PROPENSITY) != NO_PROPENSITY
    return replace(batch, rows=weighed(batch.rows)) if has_propensity else batch


def _without_none(**options: Any) -> dict[str, Any]:
    """Return the options that the user has stated."""
    return {key: value for key, value in options.items() if value is not None}


def _parsed_labels(text: str | None) -> list[str] | None:
    """Return the labels in the file of that name, or else those that the text lists with commas."""
    if text is None:
        return None
    try:
        labels = Path(text).read_text(encoding="utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise InputError(f"{text} is not UTF-8 text; save it as UTF-8") from None
    except OSError:
        if "," not in text:
            raise InputError(f"{text} is neither a file nor labels with commas between") from None
        labels = next(csv.reader([text], skipinitialspace=True))
    return [label.strip() for label in labels if label.strip()]


def _sides(
    settings: dict[str, Any],
    rows: list[str] | None,
    cols: list[str] | None,
    stated_sides: list[tuple[str, str, str]],
) -> dict[str, Any]:
    """Return the labels of each side, and remove any sides from `settings`.

    The sides come from the study or the history. `rows`, `cols` and `stated_sides`, which has
    the options --side NAME=LABELS, replace their labels.
    """
    sides = settings.pop(
        "sides", _without_none(row=settings.pop("rows", None), col=settings.pop("cols", None))
    )
    if (rows or cols) and (stated_sides or len(sides) not in (0, 2)):
        raise InputError("--rows and --cols are for two sides. Give each as --side NAME=LABELS")
    if len(labels_by_name := {name: _parsed_labels(text) for name, _, text in stated_sides}) < len(
        stated_sides
    ):
        raise InputError("each --side needs a name of its own")
    if sides and not set(labels_by_name) <= set(sides):
        raise InputError(f"the study's sides are {', '.join(sides)}. Give --side one of these")
    rows_and_cols = zip(sides or ("row", "col"), (rows, cols), strict=False)
    sides |= labels_by_name | {name: labels for name, labels in rows_and_cols if labels is not None}
    if not sides or (bool(rows) != bool(cols) and len(sides) < 2):
        raise InputError(
            "give --history with a --side for each column of labels, or --side NAME=LABELS for "
            "each side, or --rows and --cols, or --study"
        )
    return sides
