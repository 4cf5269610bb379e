"""An answer in words, on one screen."""

import math
import textwrap
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from rich.cells import cell_len

from twosided.answers.advice import CONFIDENCE, advise, objection, percent
from twosided.answers.effects import effects_of
from twosided.answers.findings import Findings
from twosided.answers.ranking import Leader, ranked
from twosided.answers.warnings import taken_as, warnings_of

TOP, WIDTH, LONGEST_LABEL = 10, 100, 40
LIKELY = 0.5  # the chance from which a leader is called that
CLEAR = 0.995  # that a side's best label beats its worst, which were picked for that
NO_REWARD = "No row has a reward yet. `twosided next` gives a first batch."


def screen(findings: Findings, loss: float | None = None, top: int = TOP) -> str:
    if not findings.counts.any():
        return "\n".join(_wrapped(NO_REWARD, *(f"Note: {own}" for own in findings.remarks)))
    below = f"Sides: {sides_that_matter(findings)}", f"More data? {advise(findings, loss)}"
    lines = [*_wrapped(headline(findings)), "", *table(findings, ranked(findings, top)), ""]
    lines += _wrapped(*below, f"Data: {findings.progress()} {taken_as(findings)}")
    return "\n".join(lines + _wrapped(*(f"Warning: {own}" for own in warnings_of(findings))))


def headline(findings: Findings) -> str:
    """On the leader, and how sure that is."""
    question, reason = findings.question, objection(findings)
    if question.given:
        sides = " and ".join(question.given)
        if reason:
            return f"The data cannot tell what is best for each {sides}: {reason}."
        chances = [own.chance_best for own in ranked(findings, len(findings.contest.mean))]
        sure = sum(chance >= CONFIDENCE for chance in chances)
        return f"The best for each {sides} is clear for {sure:,} of {len(chances):,}."
    first = ranked(findings, 1)[0]
    name = " / ".join(first.labels) + ("" if first.rewards else ", which was never tried,")
    of = f" on average over {' and '.join(question.averaged)}" if question.averaged else ""
    best, chance = "lowest" if question.minimise else "best", percent(first.chance_best)
    if reason:
        return f"The data cannot tell what is {best}{of}: {reason}. So far {name} leads."
    if first.chance_best >= CONFIDENCE:
        return f"{name} is the {best}{of}, with a chance of {chance}."
    if first.chance_best >= LIKELY:
        return f"{name} leads{of}, but it is not settled: its chance to be the {best} is {chance}."
    return f"The data cannot tell what is {best}{of}. {name} leads, with a chance of only {chance}."


def sides_that_matter(findings: Findings) -> str:
    effects = sorted(effects_of(findings), key=lambda own: -own.span)
    clear = [own for own in effects if own.surely >= CLEAR]
    spans = [f"{own.side} ({own.span:.2g})" for own in clear]
    unclear = " or ".join(own.side for own in effects if own.surely < CLEAR and own.span)
    matter = f"{', then '.join(spans)} matter{'s' * (len(clear) == 1)}, by the gap between "
    return (
        " ".join(
            [f"{matter}best and worst label."] * bool(clear)
            + [f"No clear effect of {unclear}{' on average' * (len(effects) > 1)}."] * bool(unclear)
        )
        or "each has one label."
    )


def table(findings: Findings, leaders: Sequence[Leader]) -> list[str]:
    question = findings.question
    sides = [side for side in question.grid.sides if side not in question.averaged]
    write = writer([(own.low, own.mean, own.high) for own in leaders])
    rows = [[*sides, "mean", "95% interval", "rewards", "chance best"]]
    for own in leaders:
        figures = write(own.mean), f"{write(own.low)} to {write(own.high)}"
        tried = f"{own.rewards:,}" if own.rewards else "never tried"
        rows.append([*own.labels, *figures, tried, percent(own.chance_best)])
        if own.is_control:
            rows[-1] += ["control", "", ""]
        elif question.control:
            ends = f"{write(own.lift_low)} to {write(own.lift_high)}"
            rows[-1] += [
                f"{'+' * (own.lift > 0)}{write(own.lift)}",
                ends,
                percent(own.chance_better),
            ]
    rows[0] += ["lift", "95% interval", "chance better"] * bool(question.control)
    rows = [[_on_one_line(text) for text in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(place: int, text: str) -> str:
        room = " " * (widths[place] - cell_len(text))
        return text + room if place < len(sides) else room + text

    return ["  " + "  ".join(map(padded, range(len(row)), row)).rstrip() for row in rows]


def writer(*values: ArrayLike) -> Callable[[float], str]:
    """From a value to text, with the digits that tell these values apart."""
    least, width = extent(*values)
    digits = 1 - math.floor(math.log10(width / 4 or abs(least) or 1))
    return "{:.4g}".format if not -6 <= digits <= 8 else f"{{:z,.{max(digits, 0)}f}}".format


def extent(*values: ArrayLike) -> tuple[float, float]:
    """The least of the values that are numbers, and how far the rest reach above it."""
    known = np.concatenate([np.ravel(own) for own in values])
    known = known[~np.isnan(known)]
    return (known.min(), np.ptp(known)) if known.size else (0.0, 0.0)


def _printable(text: str) -> str:
    """A label's control characters must not steer the terminal."""
    return "".join(" " if own < " " or "\x7f" <= own <= "\x9f" else own for own in text)


def _on_one_line(text: str) -> str:
    half = LONGEST_LABEL // 2
    return _printable(text if len(text) <= LONGEST_LABEL else f"{text[: half - 1]}…{text[-half:]}")


def _wrapped(*texts: str) -> list[str]:
    wrap = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    ).wrap
    return [line for text in texts for line in wrap(_printable(text))]
