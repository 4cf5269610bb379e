"""Rewards lost in a simulated month, by the served shares and by two tuned peers.

A case is a matrix, and after a hyphen perhaps its number of segments.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import TypeVar

import numpy as np
import pandas as pd

from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.evidence.case import NOT_RUN, Case, Row, by_method, table_of
from twosided.evidence.month import thompson, vowpal
from twosided.evidence.month.served import served_loss
from twosided.evidence.month.traffic import DAYS, ITEMS, Month, month_on
from twosided.harness.seeds import derive_seed
from twosided.recommend.rules.shares import EARN
from twosided.studies.statistics.intervals import Interval, mean_interval, ratio_interval

Setting = TypeVar("Setting", str, thompson.Setting)
SEGMENTS, FILMS = 10, 200
SIMULATED = {"five_days": 5}  # cases on a simulated matrix, with their days
NARROW = EARN._replace(spread=EARN.spread / 2)
TUNING_MONTHS, FINALISTS = (2, 5, 10), 3  # the months of each round of successive halving
THOMPSON, VOWPAL, WAITING = "Thompson sampling", "Vowpal Wabbit", ", waiting"
SERVED, NARROWER, NARROWER_AND_EARLY = "Served", "Narrower draws", "Narrower draws and open choices"


def trials(case: Case) -> Iterator[Row]:
    month_of = _months_of(case)
    if case.python:
        loss = partial(vowpal.vowpal_loss, case.python)
        yield from _of_peer(case, month_of, VOWPAL, loss, vowpal.SETTINGS)
        return
    yield from _of_peer(case, month_of, THOMPSON, thompson.thompson_loss, thompson.SETTINGS)
    for trial, seed in case.draws():
        month = month_of(seed)
        losses = {
            SERVED: served_loss(month),
            NARROWER: served_loss(month, NARROW),
            NARROWER_AND_EARLY: served_loss(month, NARROW, uses_open_day=True),
        }
        for method, lost in losses.items():
            yield {"method": method, "trial": trial, "lost": lost, "setting": ""}


def tables(found: pd.DataFrame) -> list[pd.DataFrame]:
    """Each matrix's better peer is chosen with hindsight, among those that were run."""
    results, causes = [], []
    for case, losses in by_method(found, "lost"):
        served, peers = losses[SERVED], [peer for peer in (THOMPSON, VOWPAL) if peer in losses]
        waiting = min((losses[peer + WAITING] for peer in peers), key=np.mean)
        best = min([waiting, *(losses[peer] for peer in peers)], key=np.mean)
        row: Row = {"Matrix": case, SERVED: mean_interval(served)}
        for peer in (THOMPSON, VOWPAL):
            runs = [losses[method] for method in (peer, peer + WAITING) if method in losses]
            row[peer] = mean_interval(min(runs, key=np.mean)) if runs else NOT_RUN
        results.append(row | {"Served over the better peer": _ratio(served, best)})
        row = {"Matrix": case, "If the peers wait too": _ratio(served, waiting)}
        causes.append(
            row | {key: _ratio(losses[key], best) for key in (NARROWER, NARROWER_AND_EARLY)}
        )
    return [table_of(results), table_of(causes)]


def _ratio(ours: Floats, theirs: Floats) -> Interval:
    """Over the trials that both have run."""
    count = min(ours.size, theirs.size)
    return ratio_interval(ours[:count], theirs[:count])


def _of_peer(
    case: Case,
    month_of: Callable[[int], Month],
    peer: str,
    loss: Callable[[Month, Setting, bool], float],
    settings: Sequence[Setting],
) -> Iterator[Row]:
    """The peer's trials, with and without waiting for the window, each at its tuned setting.

    Tuning uses other months on the same matrix, at most twice as many as there are trials. The best
    third of the settings go on to each further round, and only the last round is run both ways.
    """

    @cache
    def tuning_loss(setting: Setting, month: int, waits: bool) -> float:
        return loss(month_of(derive_seed(case.seed, "tuning", case.name, month)), setting, waits)

    def ranked(settings: Sequence[Setting], months: int, waits: bool) -> list[Setting]:
        used = range(min(months, 2 * case.trials))
        return sorted(settings, key=lambda each: sum(tuning_loss(each, k, waits) for k in used))

    *early_rounds, last_round = TUNING_MONTHS
    for months in early_rounds:
        settings = ranked(settings, months, False)[: max(round(len(settings) / 3), FINALISTS)]
    for method, waits in ((peer, False), (peer + WAITING, True)):
        best = ranked(settings, last_round, waits)[0]
        for trial, seed in case.draws():
            lost = loss(month_of(seed), best, waits)
            yield {"method": method, "trial": trial, "lost": lost, "setting": str(best)}


def _months_of(case: Case) -> Callable[[int], Month]:
    """The case's month for each seed."""
    name, _, stated = case.name.partition("-")
    if stated and not (stated.isdecimal() and int(stated) > 1):
        raise InputError(
            f"evidence.comparisons: {case.name!r} must end in a number of segments of at least 2"
        )
    segments, days = int(stated or SEGMENTS), DAYS
    if not case.files:
        rng, days = np.random.default_rng(case.seed), case.among(SIMULATED)
        matrix = rng.random((segments, 2)) @ rng.random((2, ITEMS))
    elif name == "movietweetings":
        matrix = _film_rates(case, segments)
    else:
        matrix = case.grid(case.seed).means
        matrix = matrix.T if name.startswith("prompts") else matrix  # the models are the segments
    if matrix.ndim != 2 or matrix.shape[0] < segments or matrix.shape[1] < ITEMS:
        raise InputError(
            f"evidence.comparisons: a month on {case.name!r} needs a matrix of at least {segments} "
            f"segments and {ITEMS} items, and it has the shape {matrix.shape}"
        )
    return partial(month_on, matrix, segments, days=days)


def _film_rates(case: Case, segments: int) -> Floats:
    """The share of each segment's ratings that went to each of the most rated films.

    The segments are bands of the users' activity, with about equal numbers of ratings.
    """
    log = pd.read_csv(case.files["ratings.dat"], sep=":", header=None)
    users, films = log[0], log[2]
    activity = users.value_counts().sort_index().sort_values(kind="stable")
    bands = (activity.cumsum() - 1) * segments // len(log)
    counts = pd.crosstab(users.map(bands), films, normalize="index")
    return counts[counts.sum().nlargest(FILMS).index].to_numpy()
