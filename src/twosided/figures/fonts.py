"""Finds installed fonts for the characters that the default font lacks, such as Chinese ones."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager

DEFAULT = "DejaVu Sans"
_PREFERRED = ("Noto Sans CJK SC", "Noto Sans CJK JP", "WenQuanYi Zen Hei", "Arial Unicode MS")


def families_for(texts: Iterable[str]) -> list[str]:
    """Return the default font family, followed by others that each add characters of the texts."""
    # Matplotlib warns of each font that has no normal weight, though the nearest weight will do.
    logging.getLogger(font_manager.__name__).setLevel(logging.ERROR)
    families = [DEFAULT]
    missing = {ord(letter) for text in texts for letter in "".join(text.split())}
    missing -= characters(DEFAULT)
    others = _installed()
    while missing and (family := next(others, None)):
        if missing & characters(family):
            families.append(family)
            missing -= characters(family)
    return families


@cache
def characters(family: str) -> frozenset[int]:
    """Return the code points that the font family can draw, or none if it cannot be loaded."""
    with suppress(OSError, RuntimeError, ValueError):
        path = font_manager.findfont(
            font_manager.FontProperties(family=[family]), fallback_to_default=False
        )
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()


def _installed() -> Iterator[str]:
    """Yield the installed font families: the preferred ones first, and then the sans-serif."""
    manager, files = font_manager.fontManager, set(font_manager.findSystemFonts())
    # Matplotlib lists the fonts when it is first used, and misses those that were installed later.
    for file in sorted(files - {font.fname for font in manager.ttflist}):
        with suppress(OSError, RuntimeError, NotImplementedError):  # such as colour emoji
            manager.addfont(file)
    names = {font.name for font in manager.ttflist if font.fname in files}
    # The font Last Resort claims every character, but draws only a placeholder box for each.
    names = {name for name in names if "lastresort" not in name.lower().replace(" ", "")}
    yield from sorted(names, key=lambda name: (name not in _PREFERRED, "Sans" not in name, name))
