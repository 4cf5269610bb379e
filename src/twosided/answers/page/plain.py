"""Removes advice on flags and arguments from messages, since a report's readers run nothing."""

import re

from twosided.data.asking import Asked
from twosided.data.columns import Columns
from twosided.data.reading.source import Reading
from twosided.text.messages import flag_of

_KEYS = [*Columns.model_fields, *Reading.model_fields, *Asked.model_fields, "forbid"]
_FORMS = [form for key in _KEYS for form in (flag_of(key), f"--no-{key}", f"`{key}`", f"{key}=")]
_SETTING = re.compile(rf"(?<![\w-])({'|'.join(map(re.escape, sorted(_FORMS, reverse=True)))})")


def without_settings(text: str) -> str:
    """Drop each sentence that names a setting.

    The first sentence states the matter and always stays, with "the setting" in place of a name.
    """
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", text)
    first = _SETTING.sub("the setting", first)
    return " ".join([first, *(sentence for sentence in others if not _SETTING.search(sentence))])
