"""Finds the rows in which a report adds up its other rows.

A word alone is not enough, since Total is also a brand. The row must lack another label too, or
its numbers must be those of the rows that it would cover.

A *total row* is such a row, as "Total" or "North Total" in an export. The search runs on a *tally*,
the user's table with identical rows counted together (tally.py). Its *keys* are the columns of
labels, and its column MARK holds a word such as Total that stood in any other column. The rows that
a total *covers* are those that it would add up.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from twosided.data.reading.formats.headers import fold
from twosided.data.reading.table import FIRST, HEAD_VALUES, SEARCH_ONLY, FileTable, SqlColumn
from twosided.data.reading.values import TOTAL, TOTAL_LABEL, let, tidy
from twosided.data.reading.wide import WideTable
from twosided.data.reading.workspace import literal
from twosided.text.cleaning import DASHES, clean
from twosided.text.messages import listing
from twosided.text.numbers import numbers_of

# The tally's column for a word such as Total that stands outside the columns of labels.
MARK = "mark"
# Starts a mark that may be a category of its column, and so counts only if its numbers add up.
_UNSURE = "?"
# The wordings of a label: just a word for a total; a word that can mean nothing else; a word such
# as All that is often a category; and a subtotal that names another label, such as North Total.
_BARE = re.compile(TOTAL_LABEL, re.I)
_CERTAIN = re.compile(
    r"grand totals?|sub[- ]?totals?|zwischensumme|gesamtergebnis|[总總小][计計]", re.I
)
_VAGUE = re.compile(r"\(?(all|overall|average|avg|mean)\)?", re.I)
_OF_LABEL = re.compile(
    rf"(?P<before>.+?)[ :–-]+({TOTAL}|ergebnis|汇总|集計)|({TOTAL}) (for |of )?(?P<after>.+)", re.I
)
_OF_SOME = re.compile(rf"({TOTAL}) ((for|of|de|von|all) .+|.*\d.*)", re.I)  # Total of 3 results
_ROUNDING = 0.005  # the relative error within which a row equals the sum of others
_LONGEST_MARK = 200
_MARKING = f"(?i){TOTAL_LABEL}|.+ (sub)?total|({TOTAL}) of [0-9].*"
_MENTION = re.compile(rf"\b({TOTAL})\b", re.I)
_LEADING_COLUMNS = 12  # those in which the word is looked for


@dataclass(frozen=True)
class Totals:
    """The total rows that were found."""

    is_total: pd.Series  # for each row
    names: list[str]  # the labels that mark those rows
    doubtful: list[str]  # labels that sound like totals, but whose rows are kept

    @property
    def reason(self) -> str:
        return f"total row {listing(self.names, 5)}"


def marking_columns(table: FileTable, labels: list[str]) -> list[str]:
    """Return the columns to load for `total_mark`, beside the columns of `labels`.

    Reports put the word Total in any column of text, whether it is used or not. The first column is
    always searched. Others are searched only if the first or the last rows mention the word.
    """
    if isinstance(table, WideTable):
        return []
    part = table.parts[0]
    first_has_labels = any(table.has(name) and table.position(part, name) == 0 for name in labels)
    first_column = (
        [] if first_has_labels or part.number_kind(0) or _are_documents(table.head(0)) else [FIRST]
    )
    at_end = any(each.may_mention(_MENTION, at_end=True) for each in table.parts)
    if not (at_end or part.may_mention(_MENTION, at_end=False)):
        return first_column
    head = _leading_texts(table)
    at_top = any(re.fullmatch(_MARKING, text) for texts in head.values() for text in set(texts))
    has_more_rows = len(table.parts) > 1 or any(
        len(texts) == HEAD_VALUES for texts in head.values()
    )
    if not (at_top or (at_end and has_more_rows)):
        return first_column
    names = (part.header[place] for place, texts in head.items() if not _are_numbers(texts))
    return first_column + [SEARCH_ONLY + name for name in names if _is_in_each_file(name, table)]


def _leading_texts(table: FileTable) -> dict[int, list[str]]:
    """Return the first values of the leading columns of short text, by the columns' positions."""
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
    """Return whether a column holds long text or JSON, in which no total is looked for."""
    return any(len(text) > _LONGEST_MARK or text.startswith(("[", "{")) for text in texts)


def _are_numbers(texts: list[str]) -> bool:
    filled = set(texts) - {"", *DASHES}
    return bool(filled) and all(numbers_of([text])[0] != [None] for text in filled)


def _is_in_each_file(name: str, table: FileTable) -> bool:
    return all([*map(fold, part.header)].count(fold(name)) == 1 for part in table.parts)


def total_mark(table: FileTable) -> str:
    """Return SQL for the column MARK: the word that may mark a row as a total, or else NULL."""
    first_column_word = _word(table[FIRST]) if FIRST in table else "NULL::VARCHAR"
    if not (columns := table.search_only):
        return first_column_word
    head = _leading_texts(table)
    texts = [head[table.position(table.parts[0], column.name)] for column in columns]
    rows = [[clean(text) for text in row] for row in zip(*texts, strict=True)]
    marks = [[text for text in row if re.fullmatch(_MARKING, text)] for row in rows]
    ordinary = [row for row, words in zip(rows, marks, strict=True) if not words]
    # A total leaves a column empty that all ordinary rows fill. A word that also comes in a row
    # without such a gap is a category.
    blanks = "", *DASHES
    filled_columns = [
        k for k in range(len(columns)) if all(row[k] not in blanks for row in ordinary)
    ]
    rows_are_full = (all(row[k] not in blanks for k in filled_columns) for row in rows)
    categories = {
        x for words, full in zip(marks, rows_are_full, strict=True) if full for x in words
    }
    blank_list = ", ".join(map(literal, blanks))
    gaps = [
        f"coalesce({tidy(columns[k])}, '') IN ({blank_list})" for k in filled_columns if ordinary
    ]
    category_list = ", ".join(map(literal, ["", *sorted(categories)]))
    # In a table of hyperparameters, "sum" is more likely a way of pooling than a total.
    mark_sql = f"""CASE WHEN word NOT IN ({category_list})
            AND ({" OR ".join(gaps) or "false"}) THEN word
        WHEN lower(word) != 'sum' THEN {literal(_UNSURE)} || word END"""
    word = f"coalesce({', '.join(map(_word, columns))})"
    other_mark = let("word", word, mark_sql)
    return f"coalesce({first_column_word}, CASE WHEN {word} NOT NULL THEN {other_mark} END)"


def _word(column: SqlColumn) -> str:
    """Return SQL for the column's value if it could name a total, and else NULL."""
    x, text = column.text, tidy(column)
    return f"""CASE WHEN {x} BETWEEN '0' AND ':' AND NOT contains({x}, ' ') THEN NULL
        WHEN regexp_matches({x}, {literal(f"(?i){TOTAL}")})
        THEN CASE WHEN regexp_full_match({text}, {literal(_MARKING)}) THEN {text} END END"""


def worded(labels: Iterable[object]) -> list[str]:
    """Return the labels whose wording could name a total."""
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
    """Decide which rows are totals of the others.

    `rows` has the `keys`, and the sums `total`, `n` and `records` over the file's rows with those
    keys. Its optional column `unused` marks rows that are left out for another reason. `counted`
    says that the file states n. The `genuine` labels are known not to be totals, and `empty` is the
    label that stands for an empty one.
    """
    is_total, names, suspects = pd.Series(False, rows.index), [], []
    words = {key: [x for x in worded(rows[key].unique()) if x not in genuine] for key in keys}
    bare_words = [label for labels in words.values() for label in labels if _BARE.fullmatch(label)]
    sides = [key for key in keys if key != MARK]
    blanks = [label for label in (*DASHES, *bare_words) if label not in genuine] + [empty]
    is_blank = rows[sides].isna() | rows[sides].isin(blanks)
    is_ordinary = ~(rows[keys].isin(bare_words).any(axis=1) | rows[sides].isna().any(axis=1))
    for key in (key for key in keys if words[key]):
        other_sides, rows_of_label = (
            [side for side in sides if side != key],
            rows.groupby(key).indices,
        )
        lacks_other_label = is_blank[other_sides].any(axis=1) | (
            rows.get("unused", False) if key == MARK else False
        )
        covered = rows[is_ordinary & ~rows[key].isin(words[key])]
        # The clearer a label's wording, the less other evidence its rows need. A suspect label
        # whose rows are kept gets a warning.
        for label in words[key]:
            marked = rows.iloc[rows_of_label[label]]
            scope = _scope(label, rows_of_label)
            covered_rows = covered if scope is None else covered[covered[key] == scope]
            names_total = label in bare_words or scope is not None
            lacks = lacks_other_label[marked.index]
            if key == MARK and label.startswith(_UNSURE):
                lacks = pd.Series(False, marked.index)
                are_totals, is_suspect = pd.Series(False, marked.index), False
            elif names_total or key == MARK:
                are_totals, is_suspect = lacks | bool(_CERTAIN.fullmatch(label)), names_total
            elif _VAGUE.fullmatch(label):
                are_totals, is_suspect = (
                    pd.Series(False, marked.index),
                    (marked["records"] == 1).all(),
                )
            elif _OF_SOME.fullmatch(label) and _adds_up(marked, covered_rows, other_sides, counted):
                are_totals, is_suspect = pd.Series(True, marked.index), False
            else:  # such as Total Recall
                if lacks.all() and marked[sides].notna().all(axis=None):
                    suspects.append((label, marked.index))
                continue
            if not lacks.all() and _adds_up(marked[~lacks], covered_rows, other_sides, counted):
                are_totals |= True
            is_total[marked.index[are_totals]] = True
            if are_totals.any():
                names.append(label.removeprefix(_UNSURE))
            if is_suspect:
                suspects.append((label, marked.index))
    doubtful = (label for label, index in suspects if not is_total[index].all())
    return Totals(is_total, list(dict.fromkeys(names)), list(dict.fromkeys(doubtful)))


def _scope(label: str, siblings: Collection[str]) -> str | None:
    """Return the label that a subtotal such as "North Total" or "Total: North" adds up, or None."""
    found = _OF_LABEL.fullmatch(re.sub(r" ?[:：] ?", " ", label))
    rest = found and (found["before"] or found["after"])
    return rest if rest in siblings else None


def _adds_up(marked: pd.DataFrame, covered: pd.DataFrame, by: list[str], counted: bool) -> bool:
    """Return whether each marked row is the sum or the mean of the covered rows with its labels.

    Rows are matched on the columns `by`. If the file states counts (`counted`), the counts must add
    up exactly and the rewards within 5%, and a mean is not accepted.
    """
    stated, summed = (
        rows.groupby(by or np.zeros(len(rows)))[["total", "n", "records"]].sum()
        for rows in (marked, covered)
    )
    summed = summed.reindex(stated.index)
    if not (summed["records"] > stated["records"]).any() or not stated["total"].any():
        return False
    if counted:
        # The totals may have been computed from rounded rates.
        close = np.allclose(stated["total"], summed["total"], 0.05)
        return close and (stated["n"] == summed["n"]).all()
    averages = [summed["total"] / summed["n"]] if (stated["records"] == 1).all() else []
    return any(np.allclose(stated["total"], x, _ROUNDING, 0) for x in (summed["total"], *averages))
