"""An answer as plain text for the terminal.

The *accepted loss* is how far below the best mean reward the user is content to end up. A *further
outcome* is a quantity beside the reward, such as a cost, that a limit or a trade-off names.
"""

import math
import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from rich.cells import cell_len

from twosided.answers.advice import advise
from twosided.answers.assumptions import unwarned
from twosided.answers.effects import effects_of
from twosided.answers.findings import Analysis
from twosided.answers.headline import headline, sides_that_matter
from twosided.answers.measure import rounded_up
from twosided.answers.ranking import Ranking
from twosided.answers.shown import PrintedColumn, apart, notable, shown
from twosided.answers.singles import singles_columns
from twosided.answers.verdict import verdict
from twosided.answers.warnings import model_used, taken_as, warnings_of
from twosided.text.messages import setting

WIDTH, WIDEST_TABLE, LONGEST_LABEL = 100, 120, 40
NO_REWARD = "No row has a reward yet. `twosided next` gives a first batch."
NONE_CLOSED = "No period has closed yet, so the data cannot tell what is best."


def screen(analysis: Analysis, loss: float | None = None, covering: str = "") -> str:
    """Return the whole answer: the headline, the table, the advice, assumptions and warnings.

    `loss` is the accepted loss. `covering` has the sentences on a cover (see cover.py), if one was
    asked for.
    """
    if not analysis.counts.any():
        lines = [NONE_CLOSED if analysis.open_periods.names else NO_REWARD]
        lines += [f"Note: {text}" for text in analysis.remarks]
        lines += [f"Assumed: {x.sentence}" for x in analysis.open_periods.assumptions]
        return "\n".join(_wrapped(*lines))
    lines = [
        *_wrapped(covering, " ".join(headline(analysis))),
        "",
        *table(analysis, notable(analysis)),
        "",
    ]
    if analysis.question.grid.pair:
        heading = "  The single labels, on average over their partners:"
        lines += [heading, *_lines(singles_columns(analysis)), ""]
    warnings = warnings_of(analysis)
    lines += _wrapped(
        sides_that_matter(analysis, effects_of(analysis)),
        advice_line(analysis, loss),
        f"Data: {analysis.progress()} {taken_as(analysis)}",
        *(f"Assumed: {text}" for text in unwarned(analysis, warnings)),
        model_used(analysis),
        *(f"Hint: {text}" for text in analysis.question.hints(analysis.observations)),
        *(f"Warning: {text}" for text in warnings),
    )
    return "\n".join(lines)


def advice_line(analysis: Analysis, loss: float | None) -> str:
    """Return the advice and, if the user stated no loss, the setting that would accept this one.

    The setting's value is in the reward's own unit, also where the advice speaks of percentage
    points.
    """
    bound = verdict(analysis, loss).bound
    advice = str(advise(analysis, loss))
    if loss is not None or not 0 < bound < math.inf:
        return advice
    return f"{advice} If that loss is acceptable, state {setting('loss', rounded_up(bound))}."


def table(analysis: Analysis, ranking: Ranking) -> list[str]:
    """Return the lines of the ranking's table. If it is too wide, further outcomes get a second."""
    columns = shown(analysis, ranking).columns
    lines = _lines(columns)
    if max(map(cell_len, lines)) > WIDEST_TABLE:
        lines = [line for part in apart(columns) for line in ["", *_lines(part)]][1:]
    return [f"  {_printable(analysis.measure.name)}:", *lines]


def _lines(columns: Sequence[PrintedColumn]) -> list[str]:
    """Lay the columns out as aligned lines. A heading wraps to about the width of its cells."""
    stacks = []
    for column in columns:
        cells = _shortened(column.cells)
        heading_width = max(8, len(column.heading) // 2 + 2, *map(cell_len, cells))
        heading = textwrap.wrap(_printable(column.heading), heading_width, break_long_words=False)
        texts = heading + cells
        pads = [" " * (max(map(cell_len, texts)) - cell_len(text)) for text in ["", *texts]]
        at_left = column.part == "labels" and column.heading != "#"
        padded = [
            text + pad if at_left else pad + text for text, pad in zip(texts, pads[1:], strict=True)
        ]
        stacks.append((pads[0], padded[::-1]))
    # Each stack runs from the bottom up, so that headings of different heights end on one line.
    rows = zip_longest(*(stack for _, stack in stacks))
    lines = (
        "  ".join(text or blank for text, (blank, _) in zip(row, stacks, strict=True))
        for row in rows
    )
    return [f"  {line}".rstrip() for line in lines][::-1]


def _printable(text: str) -> str:
    """Replace control characters with spaces, so that a label cannot steer the terminal."""
    return "".join(" " if char < " " or "\x7f" <= char <= "\x9f" else char for char in text)


def _shortened(texts: Sequence[str]) -> list[str]:
    """Cut the middle out of long texts, unless two of them would then look the same."""
    half = LONGEST_LABEL // 2
    short = [t if len(t) <= LONGEST_LABEL else f"{t[: half - 1]}…{t[-half:]}" for t in texts]
    return [*map(_printable, short if len(set(short)) == len(set(texts)) else texts)]


def _wrapped(*texts: str) -> list[str]:
    """Wrap each text as a paragraph with a hanging indent. An empty text gives no line."""
    wrap = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    ).wrap
    return [line for text in texts for line in wrap(_printable(text))]
