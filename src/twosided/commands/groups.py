"""`twosided groups`: from a log of raw labels to a file of their groups.

A *side* is a column of the log that holds a factor, such as the user, and its *raw labels* are the
values in that column.
"""

import io
from pathlib import Path
from typing import Annotated

from twosided.commands.answers import OUTPUT
from twosided.commands.options import Files, described, option, pairs_of, show_notes
from twosided.commands.output import print_frame
from twosided.data.columns import NOT_FOR_GROUPING
from twosided.data.paths import resolve
from twosided.data.schema import Flag, Stated
from twosided.errors import InputError
from twosided.storage.atomic import write_for_user

SIDE = "COLUMN=N makes N groups of a column's labels, and COLUMN alone keeps them. Give 1 to 6."
ATTRIBUTES = Flag("SIDE=FILE, with a row of facts for each label. Repeatable.")


@described(without=NOT_FOR_GROUPING, sides=SIDE)
def groups(
    files: Files,
    *,
    table: Stated,
    question: Stated,
    attributes: Annotated[list[str] | None, option(ATTRIBUTES.help)] = None,
    seed: Annotated[
        int, option("The seed of the held-out rows and of the fit. Default: 0.", min=0)
    ] = 0,
    out: Annotated[
        Path,
        option(
            "Write each label's group to this CSV or .parquet file. Default: groups.csv.", OUTPUT
        ),
    ] = Path("groups.csv"),
    force: Annotated[
        bool, option("Overwrite the --out file if it exists.", OUTPUT, "--force")
    ] = False,
) -> None:
    """Learn groups of raw labels from a log. Other commands take the mapping as `--groups`.

    For example: `twosided groups ratings.csv --side user=53 --side item=39 --reward rating`
    """
    from twosided.api.grouping import group

    sides = dict(map(_side, table.get("sides", ())))
    if all(count is None for count in sides.values()):
        raise InputError("give the number of groups of a side, as in --side user=53")
    if len(sides) < len(table["sides"]):
        raise InputError("give --side once for each column")
    attribute_files = pairs_of("attributes", ATTRIBUTES, attributes or [])
    for file in (file for name in (*files, *attribute_files.values()) for file in resolve(name)):
        if out.exists() and out.samefile(file):
            raise InputError(f"{out} is one of the inputs, and would be lost. Name another file")
    if out.exists() and not force:
        raise InputError(f"{out} exists. Overwrite it with --force, or choose another --out")
    sources = {
        side: {"path": x, "encoding": table.get("encoding")} for side, x in attribute_files.items()
    }
    grouping = group(files, **{**table, "sides": sides}, attributes=sources, seed=seed)
    if out.suffix == ".parquet":
        grouping.mapping.to_parquet(content := io.BytesIO(), index=False)
        write_for_user(out, content.getvalue())
    else:
        print_frame(grouping.mapping, out)
    print(grouping)
    show_notes([f"Wrote {out}. Give it to other commands as --groups."])


def _side(entry: str) -> tuple[str, int | None]:
    """Split COLUMN=N into the column and its number of groups, which is None for COLUMN alone."""
    column, sign, count = entry.rpartition("=")
    if sign and not count.strip().isdecimal():
        raise InputError(f"--side {entry}: after = comes the number of groups, as in user=53")
    return (column, int(count)) if sign else (entry, None)
