"""The errors that users are meant to read."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file, a setting or an argument is wrong.

    The message says what was found and what to do. Commands print it without a traceback.

    Parameters
    ----------
    *args : str
        The message, as for any ValueError.

    Examples
    --------
    >>> import twosided as ts
    >>> try:
    ...     ts.analyse("results.csv", sides=["headline"], reward="clicks", window="soon")
    ... except ts.InputError as error:
    ...     print(error)  # doctest: +ELLIPSIS
    window: 'soon' is not a length of time. Give a number with one of the units ...
    """


class MissingColumnError(InputError):
    """A table lacks a column that was asked for.

    Parameters
    ----------
    message : str
        The message for the user.
    column : str, optional
        The name that was asked for.
    found : sequence of str, optional
        The names in the table's header.

    Attributes
    ----------
    column : str
        The name that was asked for.
    found : sequence of str
        The names in the table's header. It is empty if several joined tables were searched.

    Examples
    --------
    >>> import pandas as pd
    >>> import twosided as ts
    >>> table = pd.DataFrame({"headline": ["A", "B"], "clicks": [3, 5]})
    >>> try:
    ...     ts.analyse(table, sides=["headline"], reward="orders")
    ... except ts.MissingColumnError as error:
    ...     print(error.column, list(error.found))
    orders ['headline', 'clicks']
    """

    def __init__(self, message: str, column: str = "", found: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.column, self.found = column, found
