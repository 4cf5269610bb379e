"""`twosided example`: the simulated files of a tutorial."""

from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal

import typer

from twosided.errors import InputError
from twosided.storage.atomic import write_for_user
from twosided.text.messages import joined

Name = Literal["ads", "shop", "trial", "screen", "prompts", "crosses", "platform"]


def example(
    name: Annotated[Name, typer.Argument(help="The tutorial's name.")],
) -> None:
    """Write a tutorial's simulated files into this folder, and print the command to try."""
    tutorial = import_module(f"twosided.examples.{name}")
    contents = {Path(file): text.encode() for file, text in tutorial.contents().items()}
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists already. Run this in an empty folder")
    for path, content in contents.items():
        write_for_user(path, content)
    print(f"Wrote {joined([*map(str, contents)])}. The data is simulated. Now try:")
    print(f"\n    {tutorial.FIRST_COMMAND}")
