"""`twosided best` and `twosided next`: from one table to an answer.

Each command gets the user's flags as two dicts. `table` has those that say how to read the table,
and `question` those that say what is sought, such as --minimise. A *side* is a column of labels.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from twosided.commands.options import Files, Loss, Slate, described, option, show_notes
from twosided.commands.output import print_csv, print_frame
from twosided.data.asking import GOAL, Wanted
from twosided.data.columns import QUESTION
from twosided.data.paths import declared_paths, resolve
from twosided.data.schema import Stated, validated
from twosided.data.spec import log_data
from twosided.errors import InputError

if TYPE_CHECKING:
    from twosided.answers.sheets import SheetAnalysis

OUTPUT = "Output"
# The settings of a question that both commands take as flags.
ASKS = "minimise", "given", "averaged", *GOAL, "pair", "only_listed", "noise_sd", "seed"


@described(*ASKS)
def best(
    files: Files,
    *,
    table: Stated,
    question: Stated,
    out: Annotated[Path | None, option("Write the whole ranking to this CSV file.", OUTPUT)] = None,
    report: Annotated[Path | None, option("Write the answer to this HTML file.", OUTPUT)] = None,
    loss: Loss = None,
    cover: Annotated[
        int | None,
        option(
            "Choose this many settings, so that each label of the --averaged sides does well "
            "with at least one of them.",
            QUESTION,
            min=1,
        ),
    ] = None,
) -> None:
    """Say what is best in a table, and how sure that is.

    For example: `twosided best ads.csv --side ad --reward clicks --count impressions`
    """
    check_outputs(files, table, out, report)
    question = dict(question)
    # With --cover, --above is a threshold that each label of the averaged sides should reach. So it
    # is taken out of the question, where it would apply to the averages.
    threshold = validated(Wanted, {"above": question.pop("above", None)}).above if cover else None
    analysis = _read(files, table, question)
    analysis.mark_of_cover = threshold
    from twosided.answers.screen import screen

    cover_text = ""
    if cover:
        from twosided.answers.cover import cover_of, in_words

        cover_text = in_words(analysis, cover_of(analysis, cover, threshold))
    print(screen(analysis, loss, cover_text))
    if out:
        from twosided.answers.frames import ranking_table

        print_frame(ranking_table(analysis), out)
    if report:
        from twosided.answers.page.report import write_report

        write_report(report, analysis.source, analysis, loss, covering=cover_text)
    show_notes(f"Wrote {path}." for path in (out, report) if path)


@described(*ASKS, "aim")
def next_(
    files: Files,
    *,
    table: Stated,
    question: Stated,
    n: Annotated[
        int | None,
        option(
            "How many combinations to try. Default: 5, or one slate.", OUTPUT, "-n", "--n", min=1
        ),
    ] = None,
    slate: Slate = 1,
    out: Annotated[Path | None, option("Write the combinations to this CSV file.", OUTPUT)] = None,
) -> None:
    """Say what to try next, as CSV. Fill the results into your table, and ask again.

    A row with an empty reward lists a candidate that is yet to be tried. By default the aim is to
    find the best combination. With --given or --slate the aim is to earn as much as possible, and
    each label of a given side gets -n combinations.

    For example: `twosided next screen.csv --side base --side ligand --reward yield -n 8`
    """
    check_outputs(files, table, out)
    if len(table.get("row", ())) > 1 or len(table.get("col", ())) > 1:
        raise InputError(
            "--row and --col would join several columns into one label. To get each column "
            "back by itself, give each as a --side"
        )
    has_given_sides, n = "given" in question, n or (1 if slate > 1 else 5)
    analysis = _read(
        files, table, {"aim": "earn" if has_given_sides or slate > 1 else "find", **question}
    )
    import numpy as np

    from twosided.answers.assumptions import unwarned
    from twosided.answers.choices import next_batch
    from twosided.answers.warnings import warnings_of

    # The question's table has a row for each segment: a combination of the given sides' labels.
    segments = range(len(analysis.question.table) if has_given_sides else 1)
    arms = next_batch(analysis, n, segments, analysis.candidates, slate)
    print_csv(analysis.columns, map(analysis.question.grid.labels, arms), out)
    warnings = warnings_of(analysis, np.array(arms, np.int64))
    notes = [f"warning: {warning}" for warning in warnings]
    notes += [f"assumed: {sentence}" for sentence in unwarned(analysis, warnings)]
    notes += [f"hint: {hint}" for hint in analysis.question.hints(analysis.observations)]
    if len(arms) < n and not has_given_sides:
        notes.append(f"Only {len(arms)} of the candidates had not been tried.")
    if repeats := sum(bool(analysis.counts[arm]) for arm in arms):
        notes.append(f"{repeats} of these repeat a combination. Give each result a new row.")
    if out:
        notes.append(f"Wrote {out}.")
    show_notes(notes)


def _read(files: list[str], table: Stated, question: Stated) -> "SheetAnalysis":
    """Read the table, and return its analysis for the question."""
    table = dict(table)
    if len(table.get("row", ())) == len(table.get("col", ())) == 1 and "sides" not in table:
        table["sides"] = table.pop("row") + table.pop("col")  # each named after its column
    from twosided.answers.sheets import analysis_of

    return analysis_of(files, table, question)


def check_outputs(
    files: list[str], table: Stated, out: Path | None, report: Path | None = None
) -> None:
    """Refuse an output path that would overwrite an input, or `out` if it is no CSV file."""
    files = declared_paths(log_data(files, table))
    if out and out.is_file() and out.suffix.lower() != ".csv":
        raise InputError(f"{out} exists and is no CSV file; choose another name")
    for path in filter(None, (out, report)):
        if path.exists() and any(path.samefile(file) for name in files for file in resolve(name)):
            raise InputError(f"{path} is the table itself, and would be lost. Name another file")
