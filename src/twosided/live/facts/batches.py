"""Checks a batch of rewards, and records either all of it or nothing.

A *batch* is the rows of one call of `Experiment.tell`. A *ticket* is the number of an *ask*, the
record that a combination was handed out. A *period* is a span of time that the user names, such as
a day, and its *report* is a batch of its totals. A *further outcome* is a quantity that is measured
beside the reward, such as a cost. A row's *exposure* (`per`) is the amount, such as hours, that its
reward is a total over. `setup` holds the experiment's current settings, among which `setup.kept`
are those that say how tables are read, such as bounds or running totals.
"""

import math
import sqlite3
from pathlib import Path

import numpy as np

from twosided.core.arrays import Flags
from twosided.core.bounds import check_bounds
from twosided.core.labels import recognising
from twosided.core.observations import OUTCOME, Factor, Observations, RowError
from twosided.data.columns import NO_PROPENSITY, kept_of
from twosided.errors import InputError
from twosided.live import store
from twosided.live.batch import Batch, at_row
from twosided.live.facts.changes import open_selfs, restate
from twosided.live.facts.copies import resent
from twosided.live.facts.failures import record_failures
from twosided.live.facts.late import record_outcomes, take_over_outcomes
from twosided.live.facts.log import OUTCOMES, head_of
from twosided.live.facts.open_periods import record_window
from twosided.live.facts.outcomes import last_reports, outcomes_in, told_outcomes, without_outcomes
from twosided.live.facts.periods import period_names, record_reports
from twosided.live.facts.placing import placed
from twosided.live.facts.readable import fault_in
from twosided.live.facts.rewards import is_new, record_all
from twosided.live.facts.stamps import (
    as_asked,
    check_single_rewards,
    has_exposures,
    has_stamps,
    stop_awaiting_closed,
)
from twosided.live.policies import check_per, check_weights
from twosided.live.setup import Setup
from twosided.model.family import check_fit
from twosided.text.messages import setting

# The columns that do not go into a stored reward's `more`.
_STORED_APART = "arm", "reward", "count", "se", "per", "block", "ticket", "line"


def record_batch(path: Path, setup: Setup, batch: Batch, once: bool) -> int:
    """Record a batch with the settings that came with it, and return how many rows were new.

    With `once`, a batch without tickets is skipped if it was recorded before. `setup` may be out of
    date, since a cell keeps its number through any change that comes in between.
    """
    with batch.naming_lines():
        _check(batch, setup)
        with store.transaction(path, write=True) as database:
            batch, setup = placed(database, setup.current(database), batch)
            _check_exposure(database, batch.rows.where(batch.rows.rewarded))
            stop_awaiting_closed(database, setup)
            added = _record(database, setup, batch, once)
            added += record_failures(database, setup, batch)
            restate(database, setup, batch.stated)
            if batch.stated and has_stamps(database):
                check_single_rewards(database, setup.current(database))
            _check_bounds(batch, setup.current(database))
            if batch.grid.has_selfs(batch.rows.arms):
                open_selfs(database, setup)
            if batch.measure and not setup.measure:  # the first names stay
                store.add_change(database, "measure", {"measure": batch.measure})
            _note_guesses(database, setup, batch)
            record_window(database, setup.current(database), batch)
            if _may_make_unreadable(batch, setup) and (fault := fault_in(database, setup)):
                raise InputError(f"{fault}; nothing was recorded")
    return added


def _may_make_unreadable(batch: Batch, setup: Setup) -> bool:
    """Whether the batch could leave the facts unreadable, so that `fault_in` must read them all.

    Plain rewards cannot, unless a setting combines rows, or one is negative and so could be a
    negative divisor of a ratio.
    """
    rows = batch.rows
    is_plain = set(rows.columns) <= {"line", "arm", "reward", "count", "ticket"}
    combining_settings = setup.kept.keys() - {"bounds", "failed", "window"}
    return not is_plain or bool(batch.stated or combining_settings or (rows.totals < 0).any())


def _check_bounds(batch: Batch, setup: Setup) -> None:
    """Refuse rewards outside the bounds. Running totals need the earlier rows: see `fault_in`."""
    if not setup.kept.get("cumulative"):
        check_bounds(batch.rows, setup.bounds, setup.noise_sd)


def _check(batch: Batch, setup: Setup) -> None:
    """Refuse what is wrong with the batch in itself, or does not suit the experiment's settings."""
    rows = batch.rows
    has_exposure, has_ticket = ~np.isnan(rows.exposures), rows.numbers("ticket") > 0
    _refuse(
        has_exposure & (rows.counts != 1),
        "an exposure stands in place of a count. Give one of them",
    )
    if batch.reports and not batch.exported:
        has_period = rows.periods.codes >= 0
        _refuse(has_period & has_ticket, "a period's total answers no pull, so it takes no ticket")
    totals, sizes = rows.totals, rows.sizes
    for index in np.flatnonzero(rows.rewarded).tolist() if setup.kind else ():
        with at_row(index):
            check_fit(setup.kind, totals[index], sizes[index])
    if has_exposure.any():
        check_per(setup.policy)
    if kept_of({**setup.kept, **batch.stated}).get("propensity", NO_PROPENSITY) != NO_PROPENSITY:
        check_weights(setup.policy)
    events_per_pull, noise_sd = setup.events_per_pull, setup.noise_sd
    if events_per_pull > 1 and noise_sd is not None and (rows.counts > 1).any():
        raise InputError(
            f"a reward of this experiment is the mean of {events_per_pull} events, but counts are "
            "of single events. Tell such means, or start the experiment with the sd of one event: "
            + setting("noise_sd", float(f"{noise_sd * math.sqrt(events_per_pull):.4g}"))
        )


def _refuse(faulty: np.ndarray, cause: str) -> None:
    """Raise an error at the first faulty row, if there is one."""
    if faulty.any():
        raise RowError(int(faulty.argmax()), cause)


def _check_exposure(database: sqlite3.Connection, rows: Observations) -> None:
    """Refuse a mix of rewards with and without an exposure, whose means cannot be compared."""
    has_exposure, had_exposure = ~np.isnan(rows.exposures), has_exposures(database)
    # If nothing recorded so far decides the matter, the batch's first row does.
    expects_exposure = has_exposure[:1] if had_exposure is None else had_exposure
    _refuse(
        has_exposure != expects_exposure,
        "either all rewards of an experiment have an exposure (per), or none has",
    )


def _record(database: sqlite3.Connection, setup: Setup, batch: Batch, skip_repeats: bool) -> int:
    """Write the batch's rewards and outcomes, and return how many rows were new.

    The rows are of three kinds. `reports` has the totals of whole periods, which replace earlier
    ones. `single_rewards` has the other rewards, which become events. `outcome_rows` has the
    further outcomes that are stored apart from any reward. A single reward that precedes the first
    period's row in the batch is recorded before the periods, and the others after them.
    """
    rows = batch.rows
    if rows.periods:
        rows = rows.having(period=rows.periods.renamed(recognising(period_names(database))))
    is_reported = (rows.periods.codes >= 0) & (rows.numbers("ticket") == 0) & batch.reports
    rewards = _as_stored(database, rows, batch.grid.cells[rows.arms].tolist(), is_reported)
    has_reward = rows.rewarded
    outcome_rows = _split_off_outcomes(database, rewards, rows, is_reported & batch.exported)
    single_rewards = {
        int(index): rewards[index] for index in np.flatnonzero(~is_reported & has_reward)
    }
    single_rewards = as_asked(database, setup, single_rewards, batch.exported)
    outcome_rows = as_asked(database, setup, outcome_rows, exported=False)
    reports: dict[str, list[store.StoredReward]] = {}
    if batch.reports:
        periods_of_other_rows = set(rows.periods[~(is_reported & has_reward)].tolist())
        # A period that is named and has no rows had no traffic, and gets an empty report.
        reports = {name: [] for name in rows.periods.names if name not in periods_of_other_rows}
        is_reported &= has_reward
        for index, name in zip(
            np.flatnonzero(is_reported).tolist(), rows.periods[is_reported].tolist(), strict=True
        ):
            reports.setdefault(str(name), []).append(rewards[index])
    if skip_repeats and not setup.outcomes:
        single_rewards = single_rewards if is_new(database, list(single_rewards.values())) else {}
    elif skip_repeats and (copy := resent(database, single_rewards)) is not None:
        single_rewards, outcome_rows = {}, outcome_rows | copy
    elif skip_repeats and not any(reward.ticket for reward in single_rewards.values()):
        single_rewards = take_over_outcomes(database, single_rewards)
    first_reported = int(is_reported.argmax()) if is_reported.any() else len(rows)
    early_rewards = {
        index: single_rewards.pop(index) for index in list(single_rewards) if index < first_reported
    }
    new_count = record_all(database, early_rewards, setup.whole_grid, batch.exported)
    new_count += record_reports(database, reports)
    new_count += record_all(database, single_rewards, setup.whole_grid, batch.exported)
    if new_count and any(reward.block or reward.more for reward in rewards):
        # A learner cannot follow rows with blocks, periods or covariates one by one, so it must
        # restart. Further outcomes alone need no restart.
        needs_restart = any(reward.block or without_outcomes(reward).more for reward in rewards)
        store.add_change(database, "blocks", {}, None if needs_restart else OUTCOMES)
    if not outcome_rows:
        return new_count
    periods_beside_rewards = [
        name for name, totals in reports.items() if any(outcomes_in(x.more) for x in totals)
    ]
    new_outcome_rows = record_outcomes(
        database,
        outcome_rows,
        setup.whole_grid,
        skip_repeats,
        batch.reports,
        periods_beside_rewards,
    )
    # A row may have both a new reward and new outcomes, and must then not count twice.
    new_with_reward = len(new_outcome_rows & set(np.flatnonzero(has_reward)))
    new_without_reward = int((~has_reward[[*new_outcome_rows]]).sum())
    return max(new_count, new_with_reward) + new_without_reward


def _split_off_outcomes(
    database: sqlite3.Connection,
    rewards: list[store.StoredReward],
    rows: Observations,
    may_be_merged: Flags,
) -> dict[int, store.StoredReward]:
    """Remove from `rewards` the outcomes that are stored apart, and return those by row.

    They are the outcomes of a row with a ticket, since a later batch may add to them, and those of
    a row without a reward. `may_be_merged` marks the rows that `export` may have merged from a
    report of rewards and a later one of outcomes. Those are split again.
    """
    outcome_reports = (
        last_reports(told_outcomes(database, head_of(database))) if may_be_merged.any() else {}
    )
    outcome_rows, has_reward = {}, rows.rewarded
    for index, (reward, period) in enumerate(zip(rewards, rows.periods.tolist(), strict=True)):
        outcomes = outcomes_in(reward.more)
        if not reward.ticket and has_reward[index]:
            outcomes = {
                k: x
                for k, x in outcomes.items()
                if may_be_merged[index] and (period, k) in outcome_reports
            }
        if outcomes:
            rewards[index] = reward._replace(
                more={name: x for name, x in reward.more.items() if name not in outcomes}
            )
            further_columns = {
                k: x for k, x in reward.more.items() if k in outcomes or not k.startswith(OUTCOME)
            }
            outcome_rows[index] = reward._replace(
                more=further_columns | {"period": period} if period else further_columns
            )
    return outcome_rows


def _as_stored(
    database: sqlite3.Connection, rows: Observations, cells: list[int], is_reported: np.ndarray
) -> list[store.StoredReward]:
    """Convert the rows to the form in which they are stored, and add any new blocks to the file.

    A block whose name was only respelled by a trip through a CSV file is recognised as the old one.
    A `is_reported` row is stored under its period, and so does not repeat the period's name.
    """
    blocks = {}
    if rows.blocks:
        stored_spelling = recognising(store.block_names(database))
        names = filter(None, dict.fromkeys(rows.blocks.tolist()))
        blocks = {name: store.add_block(database, stored_spelling(name)) for name in names}
    periods = Factor(np.where(is_reported, -1, rows.periods.codes), rows.periods.names)
    further_columns = rows.having(period=periods).without(*_STORED_APART).columns
    values = {
        name: _nan_as_none(column.tolist()) for name, column in sorted(further_columns.items())
    }
    totals, counts, tickets = (
        x.tolist() for x in (rows.totals, rows.counts, rows.numbers("ticket"))
    )
    standard_errors, exposures = (
        _nan_as_none(rows.errors.tolist()),
        _nan_as_none(rows.exposures.tolist()),
    )
    return [
        store.StoredReward(
            cell=cells[row],
            total=totals[row],
            ticket=tickets[row] or None,
            events=counts[row],
            se=standard_errors[row],
            per=exposures[row],
            block=blocks.get(block or ""),
            more={
                name: column_values[row]
                for name, column_values in values.items()
                if column_values[row] is not None
            },
        )
        for row, block in enumerate(rows.blocks.tolist())
    ]


def _nan_as_none(values: list) -> list:
    return [None if value != value else value for value in values]


def _note_guesses(database: sqlite3.Connection, setup: Setup, batch: Batch) -> None:
    """Record those of the batch's doubts and assumptions that the experiment does not have yet."""
    for doubt in batch.doubts:
        if doubt.reason not in (recorded.reason for recorded in setup.doubts):
            store.add_change(database, "doubt", doubt._asdict())
    for assumption in batch.assumptions:
        if assumption[:2] not in (recorded[:2] for recorded in setup.assumptions):
            store.add_change(database, "assumption", assumption._asdict())
