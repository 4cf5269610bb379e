"""Keeps users' text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def safe_text(value: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate. Plain numbers stay."""
    bare = value.lstrip("'")  # so that no two texts come out the same
    risky = bare.startswith(("\t", "\r")) or bare.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky and not _NUMBER.fullmatch(bare) else value


def plain_text(value: str) -> str:
    """Undo `safe_text`."""
    return value[1:] if value.startswith("'") and safe_text(value[1:]) == value else value
