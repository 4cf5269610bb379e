"""Normalising text as the reader of tables does, and the words that stand for no value.

Live experiments need this module too, so it imports little.
"""

import re
import unicodedata

# Control characters and spaces, which are stripped from both ends of a text.
EDGES = "".join(map(chr, range(33))) + "\ufeff\u200b\u3000"
SPACES = "\u00a0\u202f\u2009"  # non-breaking and thin spaces, which become plain ones
DASHES = ("-", "--", "---", "–", "—", "−")
# The error values of spreadsheets, in several languages.
ERRORS = (
    *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *("#ERROR!", "#NV", "#WERT!", "#BEZUG!", "#ZAHL!", "#VALEUR!", "#NOM?", "#NOMBRE!", "#N/D"),
    *("#¡DIV/0!", "#¡VALOR!", "#¡REF!", "#VALOR!", "#VALORE!", "#Н/Д", "#ДЕЛ/0!", "#ЗНАЧ!"),
)
NOT_A_VALUE = ("", "na", "n/a", "<na>", "nan", "nat", "null", "none", "\\n", *DASHES, *ERRORS)


def clean(text: str) -> str:
    """Return the text without padding, in Unicode's form NFC, with plain spaces and line ends.

    `tidy` in data/reading/values.py does the same in SQL.
    """
    spaced = re.sub("\r\n?", "\n", re.sub(f"[{SPACES}]", " ", text))
    return unicodedata.normalize("NFC", spaced).strip(EDGES)
