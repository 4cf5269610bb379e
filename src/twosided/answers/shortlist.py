"""A shortlist in words: which to keep, which to drop, and which are not yet known.

A *shortlist* is asked for with `top` (the best k options), with `above` (all options whose mean
reward passes a threshold, called the *mark*), or with both. An *entry* is one row of the ranking.
"""

import numpy as np

from twosided.answers.findings import Analysis
from twosided.answers.ranking import Ranking, ranking_of
from twosided.answers.verdict import CONFIDENCE, objection
from twosided.text.messages import joined

KEEP, DROP, OPEN = "keep", "drop", "not yet known"
MOST_NAMED = 5


def verdicts(analysis: Analysis, ranking: Ranking) -> np.ndarray:
    """Return KEEP, DROP or OPEN for each entry, by its chance to belong on the shortlist.

    That is the chance to be in the top or to beat the mark, or the lower one if both are asked.
    """
    chances = np.fmin(ranking.chance_top, ranking.chance_above)
    if objection(analysis):
        return np.full(chances.size, OPEN)
    return np.select([chances >= CONFIDENCE, chances <= 1 - CONFIDENCE], [KEEP, DROP], OPEN)


def beyond_mark(analysis: Analysis, mark: float) -> str:
    """Word the side of the mark that is wanted, as in "above 2%" or "below 30"."""
    text = f"{100 * mark:g}%" if analysis.measure.share else f"{mark:,g}"
    return f"{'below' if analysis.question.minimise else 'above'} {text}"


def sought(analysis: Analysis) -> str:
    """Word what is sought, as in "among the best 3 in yield" or "above 2% in clicks per view"."""
    question = analysis.question
    parts = []
    if question.top:
        parts.append(f"among the {'lowest' if question.minimise else 'best'} {question.top}")
    if question.above is not None:
        parts.append(beyond_mark(analysis, question.above))
    return f"{joined(parts)} in {analysis.measure.name}"


def on_shortlist(analysis: Analysis) -> list[str]:
    """Return the headline of an answer that is a shortlist."""
    if reason := objection(analysis):
        return [f"The data cannot tell which are {sought(analysis)}: {reason}."]
    ranking = ranking_of(analysis, intervals=False)
    entry_verdicts = verdicts(analysis, ranking)
    keep, drop, unknown = (np.count_nonzero(entry_verdicts == word) for word in (KEEP, DROP, OPEN))
    counts = f"Keep {keep:,} and drop {drop:,}"
    counts += f"; {unknown:,} {'is' if unknown == 1 else 'are'} not yet known." if unknown else "."
    if not (size := int(ranking.chosen.sum())):
        return [counts, f"None seems to be {sought(analysis)}."]
    names = ranking.where(np.flatnonzero(ranking.chosen)[:MOST_NAMED]).names(analysis)
    if size > MOST_NAMED:
        names.append(f"{size - MOST_NAMED:,} more")
    return [
        counts,
        f"The shortlist of those that seem to be {sought(analysis)} is {joined(names)}.",
    ]
