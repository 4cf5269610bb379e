"""The options that say how to read a file, shared by the commands that read one."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, TypeVar

import typer
from pydantic import BaseModel, ValidationError

from twosided.data.reading.source import Reading
from twosided.errors import InputError

Model = TypeVar("Model", bound=BaseModel)

_OPTIONS: dict[str, tuple[Any, str]] = {
    "encoding": (str, "Text encoding, such as cp1252 or gb18030."),
    "delimiter": (str, "What stands between fields, such as ';', '::' or tab."),
    "quoted": (bool, "Whether double quotes enclose fields, or are ordinary text."),
    "decimal": (str, "The decimal mark: '.' or ','."),
    "date_format": (str, "How dates are spelled, such as %d/%m/%Y."),
    "skip": (int, "Lines above the header."),
    "header": (bool, "Whether the file has a header. Without one, columns are 1, 2, 3, ..."),
    "columns": (str, "Names for the columns of a file without a header: a,b,c."),
    "missing": (list[str], "Text that means 'no value'. Repeatable."),
    "sheet": (str, "The sheet of a workbook."),
    "member": (str, "The file in a zip archive, or a glob of its parts."),
}


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's keyword-only parameter `reading: Reading` by an option a setting."""

    @wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {key: value for key in _OPTIONS if (value := arguments.pop(key, None)) is not None}
        if "columns" in given:
            given["columns"] = [name.strip() for name in given["columns"].split(",")]
        command(**arguments, reading=from_options(Reading, given))

    signature = inspect.signature(command, eval_str=True)
    parameters = [p for p in signature.parameters.values() if p.name != "reading"]
    for key, (kind, text) in _OPTIONS.items():
        option = typer.Option(help=text, rich_help_panel="Reading (only where a file is unclear)")
        annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(
                key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
        )
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper


def from_options(model: type[Model], values: Any) -> Model:
    """Validate what options gave, and word a fault as that of the option."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        keys = [key for key in fault["loc"] if isinstance(key, str) and key.isidentifier()]
        name = keys[-1].replace("_", " ") if keys else "options"
        problem = fault["msg"].removeprefix("Value error, ")
        raise InputError(f"{name}: {problem}") from None
