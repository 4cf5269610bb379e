"""Which rows of a tally are used, and what the user should know of the others.

A *tally* is the user's table in DuckDB with identical rows counted together, and tally.py defines
its columns. A row's *fate* is 0 in the historical split and 1 in the test split, and otherwise
numbers the reason to leave it out. The table's `purpose` is `listing` for an answer, which keeps
rows that only list a combination, and `strict` for an experiment, which refuses incomplete rows. A
*doubt* is a warning that also withholds the advice to stop.
"""

from collections import Counter
from dataclasses import replace

from twosided.core.assumptions import blank_choices, labels_like_totals, total_rows
from twosided.data.cells.blanks import ambiguity_of_blanks
from twosided.data.cells.counts import hint_at_counts, hint_at_rate
from twosided.data.cells.fields import field_columns
from twosided.data.cells.filters import warn_of_absent_values
from twosided.data.cells.late import without_open_periods
from twosided.data.cells.membership import mapping_of, with_mapping
from twosided.data.cells.propensities import unused_propensity
from twosided.data.cells.purpose import Purpose
from twosided.data.cells.ratios import doubt_of_ratio
from twosided.data.cells.tally import MAX_VALUES, Tally, tally_of
from twosided.data.cells.totals import MARK, find_totals, worded
from twosided.data.comparisons import comparison_of
from twosided.data.reading.workspace import Workspace
from twosided.data.spec import LogData
from twosided.errors import InputError
from twosided.text.messages import counted, named, setting, shown


def count_events(data: LogData, space: Workspace, purpose: Purpose) -> Tally:
    """Count a table's rows, leave out those that cannot be used, and note the reasons.

    Every table of events is read through this function, whether for an answer, an experiment or a
    study.
    """
    mapping = mapping_of(data)
    tally = tally_of(data, space, purpose, () if mapping is None else set(mapping["side"]))
    data, tables = tally.data, tally.tables
    if not (data.count or data.wide or data.per):
        used_columns = [key.column for side in data.all_sides.values() for key in side.by]
        used_columns += [term.column for term in data.outcome.sum]
        hint_at_counts(tables.events, used_columns + field_columns(tally.layout, tables.events))
    if data.count and not data.rate:
        hint_at_rate(tables[data.outcome.sum[0].column])
    _check_filters(tally, space)
    if data.count:
        tally = _without_empty_rows(tally, space)
    if not data.keep_totals:
        tally = _without_totals(tally, space)
    if data.window and not (purpose.listing or purpose.strict):
        tally = without_open_periods(tally, space)
    if mapping is not None:
        tally = with_mapping(tally, mapping, space)
    if purpose.strict:
        _refuse_gaps(tally, space)
    else:
        _check_kind(tally, space)
    tally = _with_doubts(_with_counts_left_out(tally, space), space)
    tally = _noticing_propensities(tally)
    if purpose.test_only:
        tally = replace(tally, rows=f"(FROM {tally.rows} WHERE fate > 0)")
    listing_tests = []  # SQL for the rows that have no reward, but whose labels still count
    if data.count and purpose.listing:
        listing_tests += [
            f"fate = {fate}" for fate, reason in tally.reasons.items() if reason.uncounted
        ]
    if data.failed and (purpose.listing or purpose.strict):
        listing_tests.append("failed")
    if listing_tests:
        fate = f"CASE WHEN {' OR '.join(listing_tests)} THEN 0 ELSE fate END AS fate"
        tally = replace(tally, rows=f"(SELECT * REPLACE ({fate}) FROM {tally.rows})")
    return tally


def _noticing_propensities(tally: Tally) -> Tally:
    """Add a doubt if an unused column looks like a propensity.

    An experiment's export gets no such doubt, since the experiment does not weigh its rows either.
    """
    data, events = tally.data, tally.tables.events
    if data.propensity or data.wide or tally.layout.exported:
        return tally
    used_columns = [key.column for side in data.all_sides.values() for key in side.by]
    used_columns += [term.column for term in data.outcome.sum]
    used_columns += field_columns(replace(tally.layout, probability=None), events)
    if not (doubt := unused_propensity(events, used_columns)):
        return tally
    if tally.purpose.strict:  # an experiment would keep a doubt for good
        events.space.warn(f"{tally.source}: {doubt.warning.removesuffix('.')}")
        return tally
    return replace(tally, doubts=(*tally.doubts, doubt))


def _check_filters(tally: Tally, space: Workspace) -> None:
    """Warn of compared values that no row has, and refuse filters that no row passes."""
    for text in () if tally.purpose.strict else tally.data.failed:
        warn_of_absent_values(text, tally.tables[comparison_of(text).column])
    if not (where := tally.data.where):
        return
    earlier_notes = len(space.notes)
    for text in where:
        warn_of_absent_values(text, tally.tables[comparison_of(text).column])
    passing_sql = (
        f"SELECT 1 FROM {tally.rows} WHERE failed OR fate NOT IN ({_filtered_fates(tally)}) LIMIT 1"
    )
    if not (tally.purpose.strict or space.run(passing_sql)):
        causes = "".join(f" {note.partition(': ')[2]}" for note in space.notes[earlier_notes:])
        raise InputError(f"no row passes {setting('where', where)}.{causes}")


def _filtered_fates(tally: Tally) -> str:
    """Return an SQL list of the fates of rows that the user wished to leave out.

    It starts with −1, which is no fate, so that it is never empty.
    """
    return ", ".join(["-1", *(str(fate) for fate, why in tally.reasons.items() if why.filtered)])


def _without_empty_rows(tally: Tally, space: Workspace) -> Tally:
    """Leave out the rows whose count is 0.

    An answer and an experiment keep them, since they list a combination or say that a period had no
    traffic.
    """
    [(empty_rows, largest_count)] = space.run(
        f"SELECT sum(records) FILTER (size = 0), max(size) FROM {tally.rows}"
    )
    keeps_them = tally.purpose.listing or tally.purpose.strict
    if largest_count == 0 and not keeps_them:
        raise InputError(f"{tally.source}: every count is 0. Check that column")
    if empty_rows:
        space.note(f"{tally.source}: rows with a count of 0 are left out: {empty_rows:,}")
    return tally if keeps_them else replace(tally, rows=f"(FROM {tally.rows} WHERE size > 0)")


def _without_totals(tally: Tally, space: Workspace) -> Tally:
    """Leave out the rows in which a report adds up its other rows."""
    keys = [*tally.all_keys, MARK]
    labels_sql = {
        key: f"SELECT DISTINCT {key} FROM combinations LIMIT {2 * MAX_VALUES}" for key in keys
    }
    if not any(worded(label for (label,) in space.run(labels_sql[key])) for key in keys):
        return tally
    key_list = ", ".join(keys)
    space.run(
        f"""CREATE TABLE sums AS SELECT {key_list}, coalesce(sum(total * records), 0) AS total,
            sum(n)::DOUBLE AS n, sum(records)::BIGINT AS records, min(fate) > 1 AS unused
        FROM {tally.rows} WHERE fate NOT IN ({_filtered_fates(tally)}) GROUP BY ALL ORDER BY ALL"""
    )
    sums, data = space.frame("FROM sums ORDER BY rowid"), tally.data
    totals = find_totals(sums, keys, bool(data.count), tally.purpose.labels, data.empty_label)
    if totals.doubtful:
        space.assume(labels_like_totals(totals.doubtful), "warning", tally.source)
    if not totals.names:
        return tally
    space.assume(total_rows(totals.names))
    total_places = space.view_of(sums.index[totals.is_total].to_frame(name="place"))
    same_keys = " AND ".join(f"a.{key} IS NOT DISTINCT FROM b.{key}" for key in keys)
    total_keys = f"(FROM sums WHERE rowid IN (FROM {total_places}))"
    return replace(
        tally,
        rows=f"(SELECT a.* FROM {tally.rows} a ANTI JOIN {total_keys} b ON {same_keys})",
        left_out={totals.reason: int(sums["records"][totals.is_total].sum())},
    )


def _refuse_gaps(tally: Tally, space: Workspace) -> None:
    """Raise InputError for the first row that lacks a needed value, in a strict reading."""
    data = tally.data
    may_be_blank = "fate < 2 OR NOT filled" if data.blank == "missing" or data.wide else "false"
    for line, fate in space.run(
        f"""SELECT line, fate FROM {tally.rows} WHERE reward IS NULL AND size > 0
            AND fate NOT IN ({_filtered_fates(tally)}) AND NOT coalesce({may_be_blank}, false)
            AND NOT {tally.has_outcome}
        ORDER BY line LIMIT 1"""
    ):
        reason = tally.reasons.get(fate)
        column = reason.text.removeprefix("no value in ") if reason else _reward_names(data)
        advice = "Complete or remove the row"
        if not (reason or data.blank):
            advice += f". {blank_choices()}"
        elif reason and reason.label:
            advice += f", or say what an empty label stands for: {setting('empty_label', 'none')}"
        place = tally.tables.events.parts[0].place(line)
        raise InputError(f"{place}: no value in the column {shown(column)}. {advice}")


def _check_kind(tally: Tally, space: Workspace) -> None:
    """Refuse a reward that is impossible for the stated `kind`."""
    kind = tally.data.kind
    impossible = {"events": "total NOT BETWEEN 0 AND coalesce(per, size)", "counts": "total < 0"}
    if kind in impossible:
        for (total,) in space.run(
            f"SELECT total FROM {tally.rows} WHERE {impossible[kind]} LIMIT 1"
        ):
            raise InputError(f"{tally.source}: the kind is {kind}, but a reward is {total:g}")


def _reward_names(data: LogData) -> str:
    return " or ".join(term.column for term in data.outcome.sum if term.if_missing is None)


def _with_counts_left_out(tally: Tally, space: Workspace) -> Tally:
    """Return the tally with its counts of what is left out, and why."""
    data, blanks, filtered, failed = tally.data, 0, 0, 0
    events, records = Counter(tally.left_out), Counter(tally.left_out)
    for fate, lost_events, rows, filled in space.run(
        f"""SELECT fate, sum(n), sum(records), sum(records) FILTER (filled) FROM {tally.rows}
        WHERE reward IS NULL AND size > 0 GROUP BY 1 ORDER BY fate < 2, fate"""
    ):
        if not (reason := tally.reasons.get(fate)):
            events[f"no value in {_reward_names(data)}"] += lost_events
            blanks += rows
            continue
        events[reason.text] += lost_events
        records[reason.text] += 0 if reason.filtered else rows
        if reason.failed:
            failed += rows
        elif reason.filtered:
            filtered += rows
        if reason.label and filled and tally.purpose.listing:
            space.warn(
                f"{counted(filled, 'row')} with a reward and no {shown(reason.label)} cannot be "
                f"ranked. If an empty label means 'none', add {setting('empty_label', 'none')}"
            )
    if blanks and data.blank == "zero":
        space.warn(
            f"{tally.source}: an error value such as #DIV/0! is not read as 0, whatever "
            f"{named('blank')} says. Rows left out for such a value: {blanks:,}"
        )
    blanks_unexplained = blanks and not data.blank and not tally.purpose.strict
    return replace(
        tally,
        left_out=dict(events),
        rows_left_out=[(reason, rows) for reason, rows in records.items() if rows > 0],
        blanks=blanks,
        filtered=filtered,
        failed=failed,
        ambiguity=ambiguity_of_blanks(tally.rows, tally.all_keys, data, space)
        if blanks_unexplained
        else None,
    )


def _with_doubts(tally: Tally, space: Workspace) -> Tally:
    """Add a doubt if the reward seems to be a ratio whose zeros stand for a division by 0."""
    data = tally.data
    if data.wide or data.per or (data.count and not data.rate) or len(data.outcome.sum) > 1:
        return tally
    tests = "reward = 0", "reward NOT IN (0, 1)"
    if not all(space.run(f"SELECT 1 FROM {tally.rows} WHERE {test} LIMIT 1") for test in tests):
        return tally
    doubt = doubt_of_ratio(tally.tables[data.outcome.sum[0].column])
    return replace(tally, doubts=(*tally.doubts, doubt)) if doubt else tally
