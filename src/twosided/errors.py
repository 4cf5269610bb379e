"""The errors that users are meant to read."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, setting or argument is wrong. Commands print the message without a traceback."""


class MissingColumnError(InputError):
    """A table lacks the `column` that was asked for. `found` has its header, if it is known."""

    def __init__(self, message: str, column: str = "", found: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.column, self.found = column, found
