"""Flags, made from the descriptions of a table and of a question."""

import inspect
from collections.abc import Callable, Collection, Iterable
from functools import wraps
from typing import Annotated, Any, NamedTuple

import typer

from twosided.data.asking import Asked
from twosided.data.columns import QUESTION, Columns
from twosided.data.reading.source import Reading
from twosided.data.schema import Flag, Section
from twosided.errors import InputError
from twosided.text.messages import flag_of

Command = Callable[..., None]
READING = "Reading (only where a file is unclear)"


def option(text: str, panel: str | None = None, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False, **limits)


Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...", help="The table: a file, its parts, a glob, or - for standard input."
    ),
]
Slate = Annotated[
    int, option("Show an arrival so many different items. -n then counts slates.", QUESTION, min=1)
]
Loss = Annotated[
    float | None, option("How far short of the best mean reward is good enough.", QUESTION)
]


class _Option(NamedTuple):
    key: str
    flag: Flag
    parameter: inspect.Parameter


def described(
    *asks: str, without: Collection[str] = (), **helps: str
) -> Callable[[Command], Command]:
    """Give a command the flags of a table, and those of a question that it `asks`.

    It gets what was stated by key, as its parameters `table` and `question`. `helps` replace some
    of the flags' texts. It goes `without` the flags of those keys.
    """
    columns, reading = _options(Columns, helps), _options(Reading, helps, READING)
    columns = [option for option in columns if option.key not in without]
    question = [option for option in _options(Asked, helps) if option.key in asks]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapper(**arguments: Any) -> None:
            table = _with_encoding(_stated(columns + reading, arguments))
            asked = _stated(question, arguments)
            command(**arguments, table=table, question=asked)

        signature, parameters = inspect.signature(command, eval_str=True), []
        for name, parameter in signature.parameters.items():
            options = {"table": columns, "question": question}.get(name)
            parameters += [parameter] if options is None else [x.parameter for x in options]
        parameters += [option.parameter for option in reading]
        wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
        return wrapper

    return decorate


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        typer.echo(note, err=True)


def _options(
    section: type[Section], helps: dict[str, str], panel: str | None = None
) -> list[_Option]:
    found = []
    for key, field in section.model_fields.items():
        (flag,) = (entry for entry in field.metadata if isinstance(entry, Flag))
        name = flag_of(key)
        declared = (
            f"{name}/--no-{name[2:]}" if flag.takes is bool and field.default is None else name
        )
        takes = {list: list[str], dict: list[str], tuple: str}.get(flag.takes, flag.takes)
        flagged = option(helps.get(key, flag.help), flag.panel or panel, declared)
        typed: Any = Annotated[takes | None, flagged]
        parameter = inspect.Parameter(
            name[2:].replace("-", "_"),
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=typed,
        )
        found.append(_Option(key, flag, parameter))
    return found


def _stated(options: list[_Option], arguments: dict[str, Any]) -> dict[str, Any]:
    """Takes the options' values out of the arguments."""
    stated = {}
    for key, flag, parameter in options:
        if (value := arguments.pop(parameter.name)) is None or value == []:
            continue
        if flag.takes is tuple:
            value = [name.strip() for name in value.split(",")]
        stated[key] = pairs_of(key, flag, value) if flag.takes is dict else value
    return stated


def pairs_of(key: str, flag: Flag, entries: list[str]) -> dict[str, str]:
    pairs = dict(entry.partition("=")[::2] for entry in entries)
    if not all(pairs.values()) or len(pairs) < len(entries):
        form = flag.help.partition(",")[0]
        raise InputError(f"give {flag_of(key)} as {form}, and once for each")
    return pairs


def _with_encoding(table: dict[str, Any]) -> dict[str, Any]:
    """A stated encoding holds for the files of descriptors too."""
    if not {"encoding", "descriptors"} <= set(table):
        return table
    files = table["descriptors"].items()
    sources = {side: {"path": path, "encoding": table["encoding"]} for side, path in files}
    return table | {"descriptors": sources}
