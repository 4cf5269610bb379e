"""Keeps users' text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def safe_text(value: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate. Plain numbers stay."""
    bare = value.lstrip("'")  # "'=1" is escaped too, so that it stays distinct from "=1"
    risky = bare.startswith(("\t", "\r")) or bare.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky and not _NUMBER.fullmatch(bare) else value


def plain_text(value: str) -> str:
    """Return the text that `safe_text` was given, by removing the apostrophe that it added."""
    return value[1:] if value.startswith("'") and safe_text(value[1:]) == value else value
