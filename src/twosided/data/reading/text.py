"""The form that the reader gives to text. Experiments need it too, so it imports little."""

import re
import unicodedata

EDGES = "".join(map(chr, range(33))) + "\ufeff\u200b\u3000"
SPACES = "\u00a0\u202f\u2009"


def clean(text: str) -> str:
    """What `values.tidy` does, for text outside a query."""
    spaced = re.sub("\r\n?", "\n", re.sub(f"[{SPACES}]", " ", text))
    return unicodedata.normalize("NFC", spaced).strip(EDGES)
