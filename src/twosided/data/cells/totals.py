"""Finds the rows in which a report adds up its other rows.

A word alone is not enough, since Total is also a brand. The row must lack another label too, or
its numbers must be those of the rows that it would cover.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from twosided.data.reading.formats.headers import fold
from twosided.data.reading.table import FIRST, GLANCED, HEAD_VALUES, Column, Table
from twosided.data.reading.values import TOTAL, TOTAL_LABEL, let, tidy
from twosided.data.reading.wide import WideTable
from twosided.data.reading.workspace import literal
from twosided.text.cleaning import DASHES, clean
from twosided.text.messages import listing
from twosided.text.numbers import numbers_of

MARK = "mark"  # a key that holds the word Total, where a column other than the labels shows a total
# Starts a mark that may be a category of its column, and so counts only if its numbers add up.
_UNSURE = "?"
_BARE = re.compile(TOTAL_LABEL, re.I)
_CERTAIN = re.compile(
    r"grand totals?|sub[- ]?totals?|zwischensumme|gesamtergebnis|[总總小][计計]", re.I
)
_VAGUE = re.compile(r"\(?(all|overall|average|avg|mean)\)?", re.I)
_OF_LABEL = re.compile(
    rf"(?P<before>.+?)[ :–-]+({TOTAL}|ergebnis|汇总|集計)|({TOTAL}) (for |of )?(?P<after>.+)", re.I
)
_OF_SOME = re.compile(rf"({TOTAL}) ((for|of|de|von|all) .+|.*\d.*)", re.I)  # Total of 3 results
_ROUNDING = 0.005
_LONGEST_MARK = 200
_MARKING = f"(?i){TOTAL_LABEL}|.+ (sub)?total|({TOTAL}) of [0-9].*"
_MENTION = re.compile(rf"\b({TOTAL})\b", re.I)
_LEADING_COLUMNS = 12  # those in which the word is looked for


@dataclass(frozen=True)
class Totals:
    plain: pd.Series  # whether each row is one
    names: list[str]
    doubtful: list[str]

    @property
    def reason(self) -> str:
        return f"total row {listing(self.names, 5)}"


def marking_columns(table: Table, labels: list[str]) -> list[str]:
    """What to load for `total_mark`. Reports put the word in any column of text, used or not.

    The first column is always read. Others are only if the first or the last rows have the word.
    """
    if isinstance(table, WideTable):
        return []
    part = table.parts[0]
    labelled = any(table.has(name) and table.position(part, name) == 0 for name in labels)
    first = [] if labelled or part.number_kind(0) or _are_documents(table.head(0)) else [FIRST]
    at_end = any(each.may_mention(_MENTION, at_end=True) for each in table.parts)
    if not (at_end or part.may_mention(_MENTION, at_end=False)):
        return first
    head = _leading_texts(table)
    at_top = any(re.fullmatch(_MARKING, text) for texts in head.values() for text in set(texts))
    goes_on = len(table.parts) > 1 or any(len(texts) == HEAD_VALUES for texts in head.values())
    if not (at_top or (at_end and goes_on)):
        return first
    names = (part.header[place] for place, texts in head.items() if not _are_numbers(texts))
    return first + [GLANCED + name for name in names if _is_in_each_file(name, table)]


def _leading_texts(table: Table) -> dict[int, list[str]]:
    """By position, the first values of the leading columns, but not of numbers or documents."""
    part = table.parts[0]
    places = [k for k in range(min(len(part.header), _LEADING_COLUMNS)) if not part.number_kind(k)]
    rows = table.first_rows(places, HEAD_VALUES) if places else []
    columns = {place: [row[k] or "" for row in rows] for k, place in enumerate(places)}
    return {
        place: [text.strip() for text in texts]
        for place, texts in columns.items()
        if not _are_documents(texts)
    }


def _are_documents(texts: list[str]) -> bool:
    return any(len(text) > _LONGEST_MARK or text.startswith(("[", "{")) for text in texts)


def _are_numbers(texts: list[str]) -> bool:
    filled = set(texts) - {"", *DASHES}
    return bool(filled) and all(numbers_of([text])[0] != [None] for text in filled)


def _is_in_each_file(name: str, table: Table) -> bool:
    return all([*map(fold, part.header)].count(fold(name)) == 1 for part in table.parts)


def total_mark(table: Table) -> str:
    """SQL for the key MARK."""
    first = _word(table[FIRST]) if FIRST in table else "NULL::VARCHAR"
    if not (columns := table.glanced):
        return first
    head = _leading_texts(table)
    texts = [head[table.position(table.parts[0], column.name)] for column in columns]
    rows = [[clean(text) for text in row] for row in zip(*texts, strict=True)]
    marks = [[text for text in row if re.fullmatch(_MARKING, text)] for row in rows]
    ordinary = [row for row, words in zip(rows, marks, strict=True) if not words]
    # A total leaves a column empty that all ordinary rows fill. A word that also comes in a row
    # without such a gap is a category.
    blanks = "", *DASHES
    filled = [k for k in range(len(columns)) if all(row[k] not in blanks for row in ordinary)]
    whole = (all(row[k] not in blanks for k in filled) for row in rows)
    categories = {x for words, full in zip(marks, whole, strict=True) if full for x in words}
    listed = ", ".join(map(literal, blanks))
    gaps = [f"coalesce({tidy(columns[k])}, '') IN ({listed})" for k in filled if ordinary]
    known = ", ".join(map(literal, ["", *sorted(categories)]))
    # In a column of settings, "sum" is more likely a way of pooling.
    judged = f"""CASE WHEN word NOT IN ({known}) AND ({" OR ".join(gaps) or "false"}) THEN word
        WHEN lower(word) != 'sum' THEN {literal(_UNSURE)} || word END"""
    word = f"coalesce({', '.join(map(_word, columns))})"
    return f"coalesce({first}, CASE WHEN {word} NOT NULL THEN {let('word', word, judged)} END)"


def _word(column: Column) -> str:
    """SQL for the value if it could name a total, and else NULL."""
    x, text = column.text, tidy(column)
    return f"""CASE WHEN {x} BETWEEN '0' AND ':' AND NOT contains({x}, ' ') THEN NULL
        WHEN regexp_matches({x}, {literal(f"(?i){TOTAL}")})
        THEN CASE WHEN regexp_full_match({text}, {literal(_MARKING)}) THEN {text} END END"""


def worded(labels: Iterable[object]) -> list[str]:
    """The labels that could name a total."""
    forms = (_BARE, _VAGUE, _OF_LABEL)
    short = (label for label in labels if isinstance(label, str) and len(label) <= _LONGEST_MARK)
    return [x for x in short if any(form.fullmatch(x.removeprefix(_UNSURE)) for form in forms)]


def find_totals(
    rows: pd.DataFrame,
    keys: list[str],
    counted: bool,
    genuine: Collection[str] = (),
    empty: str | None = None,
) -> Totals:
    """`rows` has the keys, and the sums `total`, `n` and `records` of the file's rows with them.

    It may mark those that are `unused` for another reason. If `counted`, the file states n.
    The `genuine` labels are known to be no totals, and `empty` stands for an empty one.
    """
    plain, names, suspects = pd.Series(False, rows.index), [], []
    words = {key: [x for x in worded(rows[key].unique()) if x not in genuine] for key in keys}
    bare = [label for labels in words.values() for label in labels if _BARE.fullmatch(label)]
    sides = [key for key in keys if key != MARK]
    blanks = [label for label in (*DASHES, *bare) if label not in genuine] + [empty]
    blank = rows[sides].isna() | rows[sides].isin(blanks)
    ordinary = ~(rows[keys].isin(bare).any(axis=1) | rows[sides].isna().any(axis=1))
    for key in (key for key in keys if words[key]):
        others, places = [side for side in sides if side != key], rows.groupby(key).indices
        lacking = blank[others].any(axis=1) | (rows.get("unused", False) if key == MARK else False)
        covered = rows[ordinary & ~rows[key].isin(words[key])]
        for label in words[key]:
            marked = rows.iloc[places[label]]
            scope = _scope(label, places)
            part = covered if scope is None else covered[covered[key] == scope]
            named = label in bare or scope is not None
            lacks = lacking[marked.index]
            if key == MARK and label.startswith(_UNSURE):
                found, suspect, lacks = lacks & False, False, lacks & False
            elif named or key == MARK:
                found, suspect = lacks | bool(_CERTAIN.fullmatch(label)), named
            elif _VAGUE.fullmatch(label):
                found, suspect = lacks & False, (marked["records"] == 1).all()
            elif _OF_SOME.fullmatch(label) and _adds_up(marked, part, others, counted):
                found, suspect = lacks | True, False
            else:  # such as Total Recall
                if lacks.all() and marked[sides].notna().all(axis=None):
                    suspects.append((label, marked.index))
                continue
            if not lacks.all() and _adds_up(marked[~lacks], part, others, counted):
                found |= True
            plain[marked.index[found]] = True
            names += [label.removeprefix(_UNSURE)] * bool(found.any())
            if suspect:
                suspects.append((label, marked.index))
    doubtful = (label for label, index in suspects if not plain[index].all())
    return Totals(plain, list(dict.fromkeys(names)), list(dict.fromkeys(doubtful)))


def _scope(label: str, siblings: Collection[str]) -> str | None:
    """The label that a subtotal such as "North Total" or "Total: North" is of."""
    found = _OF_LABEL.fullmatch(re.sub(r" ?[:：] ?", " ", label))
    rest = found and (found["before"] or found["after"])
    return rest if rest in siblings else None


def _adds_up(marked: pd.DataFrame, covered: pd.DataFrame, by: list[str], counted: bool) -> bool:
    """Whether each marked row is the sum, or else the mean, of the covered rows with its labels."""
    ours, theirs = (
        rows.groupby(by or np.zeros(len(rows)))[["total", "n", "records"]].sum()
        for rows in (marked, covered)
    )
    theirs = theirs.reindex(ours.index)
    if not (theirs["records"] > ours["records"]).any() or not ours["total"].any():
        return False
    if counted:
        close = np.allclose(ours["total"], theirs["total"], 0.05)  # they may be from rounded rates
        return close and (ours["n"] == theirs["n"]).all()
    averages = [theirs["total"] / theirs["n"]] if (ours["records"] == 1).all() else []
    return any(np.allclose(ours["total"], x, _ROUNDING, 0) for x in (theirs["total"], *averages))
