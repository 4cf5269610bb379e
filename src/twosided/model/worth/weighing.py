"""From the record to one value and one weight for each cell and period."""

import math

import numpy as np

from twosided.arrays import Floats, Ints
from twosided.model.priors import Priors
from twosided.model.record import BLOCKED, EXPOSED, ORIGIN, TOTALS, Entries, Record, entries_of
from twosided.model.worth import levels, outliers
from twosided.model.worth.course import Course, Setting, course_of
from twosided.model.worth.effects import cells_of
from twosided.model.worth.filters import Series
from twosided.model.worth.kinds import AMOUNTS, COUNTS, EVENTS, Kind, Told, kind_of
from twosided.model.worth.noise import Noise, loudness
from twosided.model.worth.outcome import Notes, Worth
from twosided.model.worth.outliers import Suspect
from twosided.model.worth.tails import tamed

LEAST_REPEATS = 3  # with fewer, the spread within totals is a guess
LEAST_SAMPLE = 5  # blocks that are taken for a sample of more; fewer stand for themselves
USUAL_VARIATION = 10.0  # sd over mean of a visitor's revenue, if a few in a hundred buy


def weigh(record: Record, shape: tuple[int, ...], told: Told, priors: Priors, shown: bool) -> Worth:
    """For an answer that is `shown`, every value is examined. A policy's next step is quicker."""
    entries, sums = entries_of(record), record.sums.tolist()
    kind = kind_of(sums, entries, told)
    origin, totals, exposed = sums[ORIGIN], bool(sums[TOTALS]), bool(sums[EXPOSED])
    notes, shared = Notes(kind.name, []), 0.0
    if exposed:
        entries, unexposed = _with_exposure(entries)
        notes = notes._replace(unexposed=unexposed)
    if not entries.keys.size:
        keys, none, plain = entries.keys, entries.counts, Kind(kind.name, 0)
        return Worth(keys, none, none, none, origin, plain, Noise(0, 0), None, 0, notes)
    if blocked := bool(sums[BLOCKED]):
        priors = priors.for_blocks()
    if blocked and kind.name == EVENTS and levels.are_thin(entries):
        counts, noise = entries.counts, levels.noise_of_events(entries, origin)
        rest = origin, Kind(EVENTS, 0), noise, None, 0.0, notes
        shares = Worth(entries.keys, entries.averages, counts, counts, *rest)
        return levels.as_events(_over_time(shares, priors, False, True), kind, shape)
    if kind.sign:
        entries, ratios, noise, shared, suspects = _proportional(entries, origin, kind, shape)
    else:
        entries, ratios, noise, suspects = _measured(entries, origin, shape, told, totals, shown)
    if told.noise_sd is not None and not kind.sign and not (totals and entries.has_errors):
        pulls = priors.told_repeats + noise.repeats
        squares = priors.told_repeats * told.noise_sd**2 + noise.repeats * noise.variance
        noise = Noise(squares / pulls, pulls)
    counts, notes = entries.counts / ratios, notes._replace(suspects=suspects)
    worth = Worth(
        entries.keys, entries.averages, counts, counts, origin, kind, noise, None, shared, notes
    )
    if totals or np.count_nonzero(entries.periods):
        if kind.sign and not entries.single.all():
            worth = _without_wild_totals(worth, entries, shape)
        worth = _over_time(worth, priors, exposed, blocked)
    if totals and worth.noise.repeats < LEAST_REPEATS:
        worth = _guessed(worth, told.kind == AMOUNTS and not exposed)
    return levels.without_levels(worth, shape) if levels.are_too_many(worth) else worth


def _with_exposure(entries: Entries) -> tuple[Entries, tuple[int, ...]]:
    """A reward with no exposure joins its cell's last entry that has some, or else the next."""
    bare, places, arms = entries.counts == 0, np.arange(entries.keys.size), entries.arms
    before = np.maximum.accumulate(np.where(bare, 0, places))
    after = np.minimum.accumulate(np.where(bare, places[-1], places)[::-1])[::-1]
    home = np.where(~bare[before] & (arms[before] == arms), before, after)
    housed = bare & ~bare[home] & (arms[home] == arms)
    added = np.bincount(home[housed], entries.averages[housed], places.size)
    averages = entries.averages + added / np.where(bare, 1, entries.counts)
    unexposed = np.unique(arms[bare & ~housed & (entries.averages != 0)])
    return entries._replace(averages=averages).where(~bare), tuple(unexposed.tolist())


def _measured(
    entries: Entries, origin: float, shape: tuple[int, ...], told: Told, totals: bool, shown: bool
) -> tuple[Entries, Floats | float, Noise, list[Suspect]]:
    suspects: list[Suspect] = []
    extremes = entries.averages, entries.lows, entries.highs, entries.counts
    if shown or totals or outliers.stands_out(*extremes):
        entries, suspects = outliers.screened(entries, origin, shape, told.noise_sd or 0, not shown)
    return entries, *loudness(entries, shape, totals), suspects


def _proportional(
    entries: Entries, origin: float, kind: Kind, shape: tuple[int, ...]
) -> tuple[Entries, Floats | float, Noise, float, list[Suspect]]:
    """Also returns the variance that all cells share."""
    means = kind.sign * (entries.averages + origin)
    if kind.name == EVENTS or not means.any():
        ratios: Floats | float = 1.0
        if entries.has_errors:  # as where one person brings many events
            stated = entries.errors * entries.counts / np.maximum(means * (1 - means), 1e-12)
            ratios = np.fmax(stated, 1)
        return entries, ratios, Noise(1.0, math.inf), 0.0, []
    if kind.name == COUNTS:
        repeats = float(entries.repeats @ (seen := means > 0))
        scatter = float(entries.squares[seen] @ (1 / means[seen]))
        return entries, 1.0, Noise(max((scatter + 2) / (repeats + 2), 1), math.inf), 0.0, []
    entries, suspects = outliers.without_huge_order(entries, origin, kind.sign)
    single, means = entries.single, kind.sign * (entries.averages + origin)
    repeats = entries.counts @ single - np.unique(entries.arms[single]).size
    if repeats < LEAST_REPEATS or (entries.counts * means) @ single <= 0:
        return entries, 1.0, Noise(0.0, 0.0), 0.0, suspects
    found = tamed(entries.where(single), origin, kind.sign, shape)
    averages, ratios = entries.averages.copy(), np.ones(single.size)
    usual = float(np.average(found.dispersions, weights=entries.counts[single]))
    averages[single], ratios[single] = kind.sign * found.means - origin, found.dispersions / usual
    return (
        entries._replace(averages=averages),
        ratios,
        Noise(usual, math.inf),
        found.doubt,
        suspects,
    )


def _without_wild_totals(worth: Worth, entries: Entries, shape: tuple[int, ...]) -> Worth:
    logs, variances = _linearised(worth)
    variances *= worth.noise.variance or _dispersion(worth.arms, logs, variances)
    kept, suspects = outliers.screened_totals(entries, worth.origin, shape, logs, variances)
    notes = worth.notes._replace(suspects=worth.notes.suspects + suspects)
    return worth.where(kept)._replace(notes=notes)


def _over_time(worth: Worth, priors: Priors, exposed: bool, blocked: bool) -> Worth:
    """Rows of one cell and period share its wobble. Without periods, each total has its own."""
    if dated := bool(np.ptp(worth.periods)):
        worth = _merged(worth)
    cells = cells_of(worth.arms)
    times = worth.periods if dated else np.arange(cells.size) - cells.searchsorted(cells)
    if worth.kind.sign:
        (values, relative), unit = _linearised(worth), 1.0
    else:
        values, relative = worth.averages, 1 / worth.counts
        unit = max(float(values.std()), math.sqrt(worth.noise.variance * relative.min()))
    feared = (priors.feared_wobble * unit) ** 2 * (not blocked)
    if cells[-1] + 1 < cells.size and unit and priors.wobble:
        noise = worth.noise
        if not noise.variance:
            noise = Noise(_dispersion(cells, values, relative) or 1e-12 * unit**2, 0.0)
        series = Series(cells, times, values, relative * noise.variance)
        setting = Setting(unit, noise.repeats, dated and not blocked, dated, exposed)
        course = course_of(series, setting, priors)
        if blocked and course.levels.shares.size < LEAST_SAMPLE:
            course = course._replace(levels=course.levels._replace(variance=0.0))
        worth = _after(worth._replace(noise=noise), course, series.variances, dated)
        feared = min(feared, course.plausible)
    if feared and worth.noise.variance:
        variances = worth.noise.variance * relative
        most = worth.counts * variances / (variances + feared)
        worth = worth._replace(weights=np.minimum(worth.weights, most))
    return _merged(worth)


def _after(worth: Worth, course: Course, variances: Floats, dated: bool) -> Worth:
    weights = np.maximum(course.precisions * variances * course.factor, 1e-12) * worth.counts
    noise = Noise(worth.noise.variance * course.factor, worth.noise.repeats + course.repeats)
    faded = None if course.faded is None else int(np.unique(worth.arms)[course.faded])
    notes = worth.notes._replace(wobbles=course.wobbles, drifts=course.drifts, faded=faded)
    return worth._replace(
        weights=weights, noise=noise, levels=course.levels if dated else None, notes=notes
    )


def _merged(worth: Worth) -> Worth:
    keys, places = np.unique(worth.keys // 2 * 2, return_inverse=True)
    if keys.size == places.size:
        return worth._replace(keys=keys)
    counts, weights = (np.bincount(places, own).astype(float) for own in worth[2:4])
    averages = np.bincount(places, worth.weights * worth.averages) / weights
    return worth._replace(keys=keys, averages=averages, counts=counts, weights=weights)


def _dispersion(arms: Ints, values: Floats, variances: Floats) -> float:
    """A first estimate of the factor on the variances, from each cell's successive entries."""
    same = np.diff(arms) == 0
    steps = (np.diff(values) ** 2 / (variances[1:] + variances[:-1]))[same]
    return float(2.2 * np.median(steps) or steps.mean()) if steps.size else 0.0


def _linearised(worth: Worth) -> tuple[Floats, Floats]:
    """The entries' log odds or logarithms, and their variances at a dispersion of 1.

    One with few events is linearised at what its cell and period suggest, and not at itself.
    """
    sign, counts, bounded = worth.kind.sign, worth.counts, worth.kind.name == EVENTS
    means, cells = sign * (worth.averages + worth.origin), cells_of(worth.arms)
    pooled = counts @ means / counts.sum()
    if bounded and pooled > 0.5:  # the rarer outcome is the one that is counted
        sign, means, pooled = -sign, 1 - means, 1 - pooled
    event = worth.noise.variance or np.median(counts) * pooled / 30 or 1.0
    events, expected = counts * np.maximum(means, 0) / event, counts * pooled / event + 1e-12
    for labels in (cells, worth.periods, cells):
        factors = (np.bincount(labels, events) + 1) / (np.bincount(labels, expected) + 1)
        expected *= factors[labels]
    point = expected * event / counts
    point += expected / (expected + 10) * (np.maximum(means, 0) - point)
    point = np.maximum(point, np.minimum(means, (events - 10) * event / counts))
    if bounded:
        point = np.minimum(point, 1 - 0.5 / (counts + 1))
    slope = point * (1 - point * bounded)
    logs = np.log(point / (1 - point * bounded)) + (means - point) / slope
    return sign * logs, 1 / (counts * slope)


def _guessed(worth: Worth, revenue: bool) -> Worth:
    """All the differences may be noise. Of stated amounts, so may what visitors usually bring."""
    variance = worth.averages.var() / np.mean(1 / worth.counts)
    if revenue:
        mean = worth.averages.mean() + worth.origin
        variance = max(variance, (USUAL_VARIATION * mean) ** 2)
    noise = Noise(variance, 30.0 if revenue else 4.0)
    kind, notes = Kind(worth.kind.name, 0), worth.notes._replace(guessed=True)
    return worth._replace(kind=kind, noise=noise, levels=None, notes=notes)
