"""Makes the commands' flags from the fields that describe a table and a question.

A *table's* settings say how to read it, such as which column is the reward. A *question's* settings
say what is sought, such as the lowest reward. Each setting is a field of a pydantic `Section`. Its
*key* is the field's name, and its `Flag` has its help text and the type it takes.
"""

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
    """Declare an option with its help text, its panel in `--help`, and any names of its own."""
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False, **limits)


Files = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE...", help="The table: a file, its parts, a glob, or - for standard input."
    ),
]
Slate = Annotated[
    int,
    option(
        "Choose slates of this many different combinations, to show together. -n then "
        "counts slates.",
        QUESTION,
        min=1,
    ),
]
Loss = Annotated[
    float | None,
    option(
        "The shortfall from the best mean reward that is acceptable, for the advice to stop.",
        QUESTION,
    ),
]


class _Option(NamedTuple):
    """A setting's key, its description as a flag, and the parameter that Typer is given for it."""

    key: str
    flag: Flag
    parameter: inspect.Parameter


def described(
    *question_keys: str, without: Collection[str] = (), **helps: str
) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the flags of a table and of a question.

    The command gets the flags that the user has stated as two dicts by key, in its parameters
    `table` and `question`. `question_keys` lists the keys of the question that it takes, and
    `without` those of the table that it does not take. `helps` replaces the help texts of some
    keys.
    """
    columns, reading = _options(Columns, helps), _options(Reading, helps, READING)
    columns = [option for option in columns if option.key not in without]
    question = [option for option in _options(Asked, helps) if option.key in question_keys]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapper(**arguments: Any) -> None:
            table = _with_encoding(_stated(columns + reading, arguments))
            question_values = _stated(question, arguments)
            command(**arguments, table=table, question=question_values)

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
    """Print the notes to standard error, so that they stay out of any CSV on standard output."""
    for note in notes:
        typer.echo(note, err=True)


def _options(
    section: type[Section], helps: dict[str, str], panel: str | None = None
) -> list[_Option]:
    """Make an option for each field of the section, from the field's `Flag`."""
    options = []
    for key, field in section.model_fields.items():
        (flag,) = (entry for entry in field.metadata if isinstance(entry, Flag))
        name = flag_of(key)
        declaration = (
            f"{name}/--no-{name[2:]}" if flag.takes is bool and field.default is None else name
        )
        value_type = {list: list[str], dict: list[str], tuple: str}.get(flag.takes, flag.takes)
        typer_option = option(helps.get(key, flag.help), flag.panel or panel, declaration)
        annotation: Any = Annotated[value_type | None, typer_option]
        parameter = inspect.Parameter(
            name[2:].replace("-", "_"),
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=annotation,
        )
        options.append(_Option(key, flag, parameter))
    return options


def _stated(options: list[_Option], arguments: dict[str, Any]) -> dict[str, Any]:
    """Remove the options' values from `arguments`, and return the stated ones by their keys."""
    stated = {}
    for key, flag, parameter in options:
        if (value := arguments.pop(parameter.name)) is None or value == []:
            continue
        if flag.takes is tuple:
            value = [name.strip() for name in value.split(",")]
        stated[key] = pairs_of(key, flag, value) if flag.takes is dict else value
    return stated


def pairs_of(key: str, flag: Flag, entries: list[str]) -> dict[str, str]:
    """Parse entries of the form NAME=VALUE into a dict, and refuse a name that is repeated."""
    pairs = dict(entry.partition("=")[::2] for entry in entries)
    if not all(pairs.values()) or len(pairs) < len(entries):
        form = flag.help.partition(",")[0]
        raise InputError(f"give {flag_of(key)} as {form}, and once for each")
    return pairs


def _with_encoding(table: dict[str, Any]) -> dict[str, Any]:
    """Return the table's settings, with any stated encoding applied to its descriptors too."""
    if not {"encoding", "descriptors"} <= set(table):
        return table
    files = table["descriptors"].items()
    sources = {side: {"path": path, "encoding": table["encoding"]} for side, path in files}
    return table | {"descriptors": sources}
