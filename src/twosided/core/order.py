"""The labels of an ordered side as numbers: `80 °C`, `10 mM`, `pH 7`, `1,5`, `32k`, `18–24`.

A *side* is a factor whose labels are chosen among, and the setting `ordered` says that its labels
lie on a line. A label is parsed into a leading name such as pH, a number or a range, and a unit.
"""

import os
import re
import unicodedata
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.text.messages import listing, setting, shown
from twosided.text.numbers import MAX_NUMBER, numbers_of, written

_NUMBER = r"(?:\d+(?:[.,]\d+|[ '’]\d{3}\b)*|[.,]\d+)(?:[eE][-+]?\d+)?"
_LABEL = re.compile(
    rf"(?P<name>[^\d]*?)(?P<sign>(?<!\w)[-+])?(?P<low>{_NUMBER})"
    rf"(?: ?(?:[-–]|to) ?(?P<high>{_NUMBER}))? ?"
    r"(?P<unit>[^\d\s:/.,][^\d]*(?:[-−]?[123]\b)?|/[^\d]+|)"
)
_PREFIXES = {"": 1, "p": 1e-12, "n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_COUNTS = {"": 1, "k": 1e3, "K": 1e3, "M": 1e6, "B": 1e9}
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600}
_SECONDS |= {"hr": 3600, "hour": 3600, "d": 86400, "day": 86400, "week": 604800}
_SECONDS |= {"month": 2_629_800, "year": 31_557_600}
_SECONDS |= {f"{unit}s": size for unit, size in _SECONDS.items() if len(unit) > 1}
LOGARITHMIC = 8  # the least ratio of the largest value to the smallest, for a log scale


class Scale(NamedTuple):
    """The position of each label on a line, and whether the positions are logarithms."""

    places: Floats
    logarithmic: bool


def scale_of(side: str, labels: Sequence[str]) -> Scale:
    """Place an ordered side's labels on a line, by logarithms if that spaces them more evenly.

    On a log scale, a zero is put one average step below the smallest other value.
    """
    values = values_of(side, labels)
    levels = np.unique(values[values != 0])
    if levels.size > 2 and 0 < LOGARITHMIC * levels[0] <= levels[-1]:
        log_steps, plain_steps = np.diff(np.log(levels)), np.diff(np.unique(values))
        # The more even spacing is the one whose steps have the lower coefficient of variation.
        if log_steps.std() / log_steps.mean() < plain_steps.std() / plain_steps.mean():
            return Scale(
                np.log(np.where(values, values, levels[0] / np.exp(log_steps.mean()))), True
            )
    return Scale(values, False)


def look_ordered(labels: Sequence[str]) -> bool:
    """Return whether the labels are three or more numbers. `ad 1` and `v2` do not count."""
    if len(labels) < 3 or any(label[0].isalpha() for label in labels):
        return False
    try:
        values_of("side", labels)
    except InputError:
        return False
    return True


def values_of(side: str, labels: Sequence[str]) -> Floats:
    """Return the number that each label stands for, in a common unit.

    A range such as 18–24 stands for its midpoint. Labels that are not numbers, or whose units
    cannot be converted to each other, raise an InputError that names the `side`.
    """
    matches = []
    for label in labels:
        text = unicodedata.normalize("NFKC", label.replace("º", "°")).replace("−", "-").strip()
        if not (match := _LABEL.fullmatch(text)):
            raise _refusal(side, f"{shown(label)} is not a number with perhaps a unit")
        matches.append(match)
    names = {_tidy(match["name"]): label for match, label in zip(matches, labels, strict=True)}
    units = {_tidy(match["unit"]): label for match, label in zip(matches, labels, strict=True)}
    unit_sizes = _sizes(set(units))
    if conflicting := (len(set(names) - {""}) > 1 and names) or (not unit_sizes and units):
        examples = listing((label for word, label in conflicting.items() if word), 6)
        raise _refusal(side, f"{examples} are not in one unit")
    bands = [[*filter(None, match.group("low", "high"))] for match in matches]
    spellings = [
        end + _currency(match) for match, band in zip(matches, bands, strict=True) for end in band
    ]
    numbers, values = iter(numbers_of(spellings)[0]), []
    for match, label, texts in zip(matches, labels, bands, strict=True):
        band = [number for number in islice(numbers, len(texts)) if number is not None]
        if len(band) < len(texts):
            raise _refusal(side, f"{shown(label)} is not a number")
        if band[0] and _tidy(match["unit"]) not in unit_sizes:
            raise _refusal(side, f"{shown(label)} has no unit, and the others have several")
        band[0] *= -1 if match["sign"] == "-" else 1
        values.append(unit_sizes.get(_tidy(match["unit"]), 0) * sum(band) / len(band))
        if not abs(values[-1]) < MAX_NUMBER:
            raise _refusal(side, f"{shown(label)} is too large")
    return np.array(values)


def _tidy(word: str) -> str:
    return word.replace(" ", "").strip("<>≤≥~+")


def _sizes(units: set[str]) -> dict[str, float]:
    """Map each unit to its size in a common unit. The result is empty if they have none.

    If there is only one unit, a number without a unit is taken to have it too.
    """
    named_units = units - {""}
    if units <= set(_COUNTS) and (len(named_units) > 1 or ("" in units and named_units != {"M"})):
        return _COUNTS
    if len(named_units) < 2:
        return dict.fromkeys(units, 1.0)
    if named_units <= set(_SECONDS):
        return _SECONDS
    base = os.path.commonprefix([unit[::-1] for unit in named_units])[::-1]  # noqa: RUF071
    if base and {unit.removesuffix(base) for unit in named_units} <= set(_PREFIXES):
        return {prefix + base: size for prefix, size in _PREFIXES.items()}
    return {}


def _currency(label: re.Match[str]) -> str:
    """Return the label's currency, if it has one, since that tells whether 1.000 is a thousand."""
    return written(f"{label['name']}1{label['unit']}").unit.replace("%", "")


def _refusal(side: str, problem: str) -> InputError:
    return InputError(
        f"{side} cannot be ordered: {problem}. Write all its labels alike, or give their order as "
        f"a file with a number for each: {setting('descriptors', {side: 'FILE'})}"
    )
