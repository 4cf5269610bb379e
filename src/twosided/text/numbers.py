"""The parser of numbers, with their thousands marks, currencies and percent signs.

A value such as 1,020 is ambiguous by itself. So `notation_of` first infers the decimal mark from a
whole column, and each value is then read with that mark.

A *mark* is a point or a comma, which may stand before the decimals or between the thousands. A
*unit* is a currency or a percent sign.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

from twosided.text.cleaning import clean

MAX_NUMBER = 1e100
_CODES = (
    "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|KRW|RUB|ZAR|HKD|IDR"
    "|MYR|SGD|THB|PHP|VND|TWD|PKR|BDT|LKR|AED|SAR|QAR|ILS|TRY|EGP|NGN|KES|ARS|CLP|COP|PEN|HUF|RON"
    "|BGN|UAH|KZT|ISK"
)
_WORDS = r"kr\.?|zł|Kč|Ft|руб\.?|грн\.?|лв\.?|Rp\.?|Rs\.?|RM|KSh|S/\.?|lei|TL|đ|[元円원]"
_SIGNS = "".join(chr(code) for code in range(0x20D0) if unicodedata.category(chr(code)) == "Sc")
_UNIT = rf"%|[A-Z]{{0,3}}[{_SIGNS}]|{_CODES}|{_WORDS}"
# Amounts in these currencies have no fractions.
_WITHOUT_CENTS = re.compile(r"Rp\.?|IDR|[₫đ₩원]|VND|KRW|CLP|COP")
# Amounts in these currencies are written with a decimal point.
_WITH_POINT = re.compile(r"[$£¥₹฿₱₦円]|Rs\.?|RM|KSh|INR|MYR|THB|PHP|JPY|NGN|KES|PKR")
_UNIT_BEFORE = re.compile(rf"([-+(]?) ?({_UNIT}) ?(.*)")
_UNIT_AFTER = re.compile(rf" ?({_UNIT})([-)]?)\Z")
_LONGEST_ENDING = len(" руб.)")  # searching all of a long text for a unit is slow
# Accountants write a negative number as (12) or as 12-.
_ACCOUNTED = re.compile(r"\(([0-9][^-]*)\)|([0-9][^-]*)-")
_NO_CENTS = re.compile(r"(?<=[0-9])[.,][-–—]{1,2}\Z")  # as in "kr 12,-"
# Amounts in these currencies are usually written with a point between thousands.
_CONTINENTAL = re.compile(
    r"€|EUR|R\$|BRL|kr|[SDN][EKO]K|zł|PLN|Kč|CZK|Ft|HUF|руб|RUB|грн|UAH|лв|BGN|lei|RON|TL|TRY|ISK|ARS"
    f"|[₽₺]|{_WITHOUT_CENTS.pattern}"
)
_NARROW = str.maketrans("０１２３４５６７８９．，＋－−％＄￥￡", "0123456789.,+--%$¥£")
# For each decimal mark, the thousands mark that goes with it. A space or a ' serves with either.
THOUSANDS = {".": ",", ",": ".", None: ""}
_LAKHS = "|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}"  # as in 12,34,567
# For each decimal mark, the pattern of a valid number.
_GRAMMARS = {
    mark: re.compile(
        rf"[-+]?(?=[.,]?[0-9])([0-9]*|[1-9][0-9]{{0,2}}([{other} '’][0-9]{{3}})+"
        rf"{_LAKHS if mark == '.' else ''})"
        rf"([{mark or '.'}][0-9]*)?([eE][-+]?[0-9]+)?"
    )
    for mark, other in THOUSANDS.items()
}


class Written(NamedTuple):
    """A number as text, split into its signed digits and its currency or percent sign."""

    digits: str
    unit: str


class Notation(NamedTuple):
    """How a column writes its numbers.

    `mark` is the decimal mark. It is None if no value shows it, and a later value with a comma is
    then refused and not guessed at.

    `example` is a value that could be read either way, such as 1,020. `taken_for` says whether its
    mark is taken for "thousands" or for "decimals". If it is "open", the column does not tell, and
    `mark` is only the likelier one.
    """

    mark: str | None
    taken_for: Literal["thousands", "decimals", "open"] | None = None
    example: str = ""


def written(text: str) -> Written:
    """Split a text into digits and unit. An accountant's (12) or 12- becomes -12."""
    digits, unit = clean(text).translate(_NARROW), ""
    if found := _UNIT_BEFORE.fullmatch(digits):
        digits, unit = found[1] + found[3], found[2]
    elif found := _UNIT_AFTER.search(digits, len(digits) - _LONGEST_ENDING):
        digits, unit = digits[: found.start()] + found[2], found[1]
    digits = _NO_CENTS.sub("", digits)
    if negative := _ACCOUNTED.fullmatch(digits):
        digits = f"-{negative[1] or negative[2]}"
    return Written(digits, unit)


def value_of(digits: str, mark: str | None, exponent: int = 0) -> float | None:
    """Return the number times 10**exponent, or None if the digits spell none with that mark."""
    if not _GRAMMARS[mark].fullmatch(digits):
        return None
    plain = re.sub(f"[{THOUSANDS[mark]} '’]", "", digits).replace(",", ".")
    if "e" in plain.lower():
        return float(plain) * 10.0**exponent
    return float(f"{plain}e{exponent}")


def number_of(text: str, mark: str | None = None) -> float | None:
    """Parse one number with the decimal `mark`, or return None if the text is no number.

    A percentage is divided by 100, and a currency is dropped.
    """
    digits, unit = written(text)
    return value_of(digits, mark, -2 if unit == "%" else 0)


def numbers_of(texts: Iterable[str]) -> tuple[list[float | None], Notation]:
    """Parse a short column, and return its numbers and its notation.

    A text that is no number gives None. The column may have been typed by hand, so a value that
    does not fit its decimal mark is tried with the other one.
    """
    texts = list(texts)
    notation = notation_of(Counter(texts))
    marks = notation.mark or ".", THOUSANDS[notation.mark or "."]
    readings = ((number_of(text, mark) for mark in marks) for text in texts)
    return [next((x for x in values if x is not None), None) for values in readings], notation


def notation_of(
    texts: Counter[str], point_is_usual: bool = True, typed: bool = False, whole: bool = False
) -> Notation:
    """Infer a column's decimal mark from values that show it, such as 0,5 or 1.234,5.

    `texts` counts the rows of each value. `point_is_usual` says that the file's format suggests a
    decimal point. A `typed` format, such as xlsx, stores real numbers, which the reader writes with
    a point. In a column of `whole` numbers, 1,020 can only be a thousand and twenty.
    """
    # A value that fits only one decimal mark votes for it. Of the values that fit both, one example
    # is kept for each mark that they contain.
    votes, ambiguous_examples = Counter[str](), dict[str, str]()
    for text in sorted(texts):
        digits = written(text).digits
        fitting_marks = [mark for mark in ".," if _GRAMMARS[mark].fullmatch(digits)]
        if len(fitting_marks) == 1:
            votes[fitting_marks[0]] += texts[text]
        elif fitting_marks and (mark := next((m for m in ".," if m in digits), None)):
            ambiguous_examples.setdefault(mark, text)
    if "." in ambiguous_examples and typed:
        return Notation("." if votes["."] else None)
    if votes:
        return Notation("." if votes["."] >= votes[","] else ",")
    if set(ambiguous_examples) == {"."} and point_is_usual:
        # Those who write 12 € put a point between thousands, in whatever kind of file.
        if not _CONTINENTAL.search(ambiguous_examples["."]):
            may_be_thousands = _in_thousands(texts, usual=False)
            return Notation(
                "." if whole else None,
                "decimals" if may_be_thousands else None,
                ambiguous_examples["."],
            )
        point_is_usual = False
    if not ambiguous_examples:
        return Notation("." if whole and point_is_usual else None)
    mark, example = (
        (".", ambiguous_examples[","])
        if "," in ambiguous_examples
        else (",", ambiguous_examples["."])
    )
    if len(ambiguous_examples) == 1 and whole:
        return Notation(mark)
    are_thousands = len(ambiguous_examples) == 1 and _in_thousands(texts, point_is_usual)
    return Notation(mark, "thousands" if are_thousands else "open", example)


def _in_thousands(texts: Iterable[str], usual: bool) -> bool:
    """Return whether values such as 1,020, all with three digits after the mark, are thousands.

    Decimals are written either to a fixed length or without final zeros, and 987 beside 1,020 fits
    neither habit. A currency may settle it too. `usual` says that the file's format suggests this
    thousands mark, in which case weaker evidence is enough.
    """
    values = [*map(written, texts)]
    if any(_WITH_POINT.fullmatch(value.unit) and "," in value.digits for value in values):
        return True
    if any(_WITHOUT_CENTS.fullmatch(value.unit) for value in values):
        return True
    plain_integers = [
        abs(int(x.digits)) for x in values if re.fullmatch("[-+]?[1-9][0-9]{0,99}", x.digits)
    ]
    if not plain_integers or max(plain_integers) >= 1000:
        return False
    has_final_zero = any(re.search("[.,][0-9][0-9]0$", value.digits) for value in values)
    return has_final_zero or (usual and max(plain_integers) >= 100)


def plain_spelling(text: str) -> str | None:
    """Return one spelling for all ways to write a number.

    So 3.0 and 3 agree, as do 1e-04 and 0.0001, and the result of 0.1 + 0.2 and 0.3. Returns None
    for other text, for an ambiguous number such as 1,020, and for a code such as 007.
    """
    if not re.fullmatch(r"[-+]?(0|[1-9][0-9]*|(?=\.[0-9]))([.,][0-9]*)?([eE][-+]?[0-9]+)?", text):
        return None
    if re.fullmatch("-?[0-9]{13,}", text):  # an ID has more digits than a float
        return text
    values = {value_of(text, mark) for mark in ".,"} - {None} if "," in text else {float(text)}
    return f"{(values.pop() or 0.0):.13g}" if len(values) == 1 else None


def by_a_program(text: str) -> bool:
    """Return whether a number has an exponent, a rounding error or a negative zero.

    Programs write numbers like that, and people do not.
    """
    return bool(plain_spelling(text) and re.search(r"[eE]|\d{12}|^-0\.0$", text))
