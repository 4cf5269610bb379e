"""The errors that users are meant to read."""


class InputError(ValueError):
    """A file, setting or argument is wrong. Commands print the message without a traceback."""


class MissingColumnError(InputError):
    """A table lacks the `column` that was asked for."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column
