"""Names that a study cannot have, since each study is also a target and a folder of results."""

import re
from collections.abc import Iterable
from functools import cache

from twosided.workflow.project import snakefile

SHIPPED_LOGS = ("netease", "netease_simulated", "flights", "flights_three_sides")
_FIXED = ("synthetic", "contextual", "theory", "suite", "logs")


@cache
def reserved() -> tuple[str, ...]:
    """Return the names of the fixed studies and folders, and of the workflow's lower-case rules.

    A rule that gives way to a user's study of its name is indented under an `if`, and so is not
    found.
    """
    files = [snakefile(), *sorted(snakefile().parent.glob("workflow/rules/*.smk"))]
    source = "\n".join(path.read_text(encoding="utf-8") for path in files)
    return *_FIXED, *re.findall(r"^rule ([a-z0-9_]+):", source, re.M)


def rules_of(studies: Iterable[str], generated: Iterable[str]) -> list[str]:
    """Return the names of the rules that draw those studies and that generate those logs."""
    return [*map(drawer, studies), *map(generator, generated)]


def drawer(study: str) -> str:
    """Return the name of the rule that draws a study.

    For paper/NAME it has a capital. No study's name has one, so no two rules' names can clash.
    """
    return f"draw_{study.replace('paper/', 'Paper_')}"


def generator(log: str) -> str:
    """Return the name of the rule that generates a simulated log."""
    return f"generate_{log}"
