"""The one error that users are meant to read."""


class InputError(ValueError):
    """A file, setting or argument is wrong. Commands print the message without a traceback."""
