"""`twosided experiment new | ask | tell | status`."""

import csv
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from twosided.commands.reading import with_reading
from twosided.data.reading.source import Reading
from twosided.errors import InputError
from twosided.spreadsheet import safe_text

app = typer.Typer(help="Run an experiment on real traffic.", no_args_is_help=True)

File = Annotated[Path, typer.Argument(help="The experiment's SQLite file.")]
Row = Annotated[str, typer.Option(help="The column that holds the row label.")]
Col = Annotated[str, typer.Option(help="The column that holds the column label.")]
Reward = Annotated[str, typer.Option(help="The column that holds the reward.")]
LABELS = "Labels with commas between, or a UTF-8 file with one a line."
POLICY = "bayes (the default), lrb, ss-ucb or ss-greedy; with --study, a label of that study."


def _option(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


@app.command()
@with_reading
def new(
    file: File,
    rows: Annotated[str | None, _option(LABELS)] = None,
    cols: Annotated[str | None, _option(LABELS)] = None,
    study: Annotated[Path | None, _option("Start as this study advises: results/NAME.")] = None,
    policy: Annotated[str | None, _option(POLICY)] = None,
    forced: Annotated[int | None, _option("lrb: forced samples f.")] = None,
    resolution: Annotated[float | None, _option("lrb: filtering resolution h.")] = None,
    submatrix: Annotated[int | None, _option("lrb: submatrix size m, for ss-LRB.")] = None,
    penalty: Annotated[float | None, _option("lrb: penalty constant C.")] = None,
    arms: Annotated[int | None, _option("ss-ucb, ss-greedy: arms to sample.")] = None,
    horizon: Annotated[int | None, _option("Pulls planned: 2000, or the study's most.")] = None,
    noise_sd: Annotated[float | None, _option("The sd of a reward, if it is known.")] = None,
    seed: int = 0,
    history: Annotated[Path | None, _option("A file of past rewards to start from.")] = None,
    row: Row = "row",
    col: Col = "col",
    reward: Reward = "reward",
    *,
    reading: Reading,
) -> None:
    """Start an experiment in a new file."""
    from twosided.data.rewards import read_rewards
    from twosided.live.experiment import Experiment
    from twosided.live.from_study import study_settings
    from twosided.live.policies import restored, stored

    settings = study_settings(study, policy, horizon) if study else {}
    base = stored(settings["policy"] if study else restored(policy or "bayes", {}))
    params = _given(forced=forced, resolution=resolution, submatrix=submatrix, penalty=penalty)
    settings["policy"] = restored(base["name"], base["params"] | params | _given(arms=arms))
    settings |= _given(rows=_labels(rows), cols=_labels(cols), horizon=horizon, noise_sd=noise_sd)
    if not {"rows", "cols"} <= set(settings):
        raise InputError("give --rows and --cols, or --study")
    past = read_rewards(history, row, col, reward, reading) if history else None
    with _naming_lines(history, past):
        triples = () if past is None else past[["row", "col", "reward"]].itertuples(index=False)
        made = Experiment.create(file, **settings, seed=seed, history=triples)
    shape = f"{len(made.rows)} × {len(made.cols)} pairs"
    print(f"Created {file}: {shape}, {made.horizon} pulls planned, {made.policy}.")


@app.command()
def ask(
    file: File, n: Annotated[int, typer.Option("-n", "--n", help="How many pairs.")] = 1
) -> None:
    """Print the next pairs to try, as CSV. Add a reward column and give the file to `tell`."""
    from twosided.live.experiment import Experiment

    tickets = Experiment.open(file).ask_tickets(n)
    lines = [(safe_text(row), safe_text(col), ticket) for row, col, ticket in tickets]
    csv.writer(sys.stdout, lineterminator="\n").writerows([("row", "col", "ticket"), *lines])


@app.command()
@with_reading
def tell(
    file: File,
    rewards: Annotated[Path, typer.Argument(help="A file of row, col, reward and maybe ticket.")],
    row: Row = "row",
    col: Col = "col",
    reward: Reward = "reward",
    again: Annotated[
        bool, typer.Option("--again", help="These are new rewards that equal an earlier file's.")
    ] = False,
    *,
    reading: Reading,
) -> None:
    """Record a file of rewards, whole or not at all. Sending it twice does not count it twice."""
    from twosided.data.rewards import read_rewards
    from twosided.live.experiment import Experiment

    experiment = Experiment.open(file)
    table = read_rewards(rewards, row, col, reward, reading, "ticket", id_optional=True)
    with _naming_lines(rewards, table):
        lines = table.drop(columns="line").itertuples(index=False)
        added = experiment.tell_many(lines, once=not again)
    known = f"; {len(table) - added} were already recorded" if added < len(table) else ""
    print(f"Recorded {added} rewards{known}.")
    if known and "id" not in table:
        print("If these are new rewards that happen to equal an earlier file's, add --again.")


@app.command()
def status(file: File, top: Annotated[int, typer.Option(help="How many pairs.")] = 10) -> None:
    """Show progress, and the best pairs with their uncertainty."""
    from rich.console import Console
    from rich.table import Table

    from twosided.live.experiment import Experiment

    experiment = Experiment.open(file)
    found = experiment.status(top)
    print(experiment.policy)
    print(
        f"{found.asked} of {found.horizon} planned pulls asked, {found.pending} pending,", end=" "
    )
    print(f"{found.rewards} rewards recorded.")
    table = Table("row", "col", "mean", "95% interval", "rewards", box=None)
    for pair in found.best:
        interval = f"± {1.96 * pair.sd:.3g}" if pair.sd >= 0 else "unknown"
        table.add_row(pair.row, pair.col, f"{pair.mean:.6g}", interval, str(pair.rewards))
    if found.best:
        print("Best pairs, by the low end of the interval:")
        Console(markup=False, emoji=False, highlight=False, width=1000).print(table)


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _labels(text: str | None) -> list[str] | None:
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


@contextmanager
def _naming_lines(path: Path | None, table: Any) -> Iterator[None]:
    from twosided.live.experiment import RewardError

    try:
        yield
    except RewardError as error:
        raise InputError(f"{path}, line {table['line'].iloc[error.index]}: {error}") from None
