"""The sampling variance of each entry's mean, from repeats, stated errors or residuals.

Each label's and each cell's own variance is drawn toward the pooled one on a log scale, as far as
chance could explain the differences. These are moderated variances, as in limma.

An *entry* sums up the rewards of one cell in one period or block. A *total* is a row that sums
several rewards, and its *size* is their count or an exposure such as spend. A *level* is a period
or block, or the effect that it has on all cells alike. A *cautious* fit assumes some overdispersion
between periods unless the data rule it out. A *repeat* is a degree of freedom for the variance
within an entry.
"""

import math
from typing import NamedTuple

import numpy as np

from twosided.core.arrays import Floats, Ints
from twosided.model.family import Family
from twosided.model.links import Link, Log, Logit
from twosided.model.rows.effects import cells_of, chances, groupings_of, levelled
from twosided.model.rows.summary import Summary

STATED_NOISE_FREEDOM = 30.0  # repeats that a stated noise counts as, so that data can overrule it
AMPLE_FREEDOM = 30.0  # from which the residuals' sandwich estimate is taken as exact
POOLED_FREEDOM = 10.0  # repeats that a moderated variance counts as, in a test against a control
LEAST_FREEDOM = 2.0  # with less, the spread within totals is a guess
# A cell with little spread is taken to have missed UNSEEN rewards of the usual variance. That
# variance is at most OVER_MEDIAN times the median cell's, and OVER_OWN times the cell's own.
UNSEEN = 3.0
OVER_MEDIAN, OVER_OWN = 5.0, 50.0
TOP = 0.7  # a cell's sum of squares counts as at least this share of its largest square
# The possible sds of the groups' true log variances, and their prior probabilities.
LOG_SDS = np.array([0, 0.25, 0.5, 1, 2, 4, 8, 16])
LOG_SD_PRIOR = np.array([0.8, 0.08, 0.06, 0.03, 0.015, 0.008, 0.004, 0.003])


class Noise(NamedTuple):
    """The entries' sampling errors, and what is known of them.

    An entry's mean has the variance dispersion·V(mean) / weight, where V is the link's variance
    function.
    """

    weights: Floats
    dispersion: float
    freedom: float  # the dispersion's degrees of freedom, beyond what the entries' means show
    overdispersed: bool = False  # whether each entry also gets a cell × period effect
    guessed: bool = False  # whether the rows are totals, and nothing shows the spread within them
    from_residuals: bool = False  # the dispersion holds all that varies between periods
    skewed: bool = False  # rewards have one sign, and a higher mean goes with a higher variance
    exact: bool = False  # it was stated that there is no noise
    overdispersed_rows: bool = False  # an entry's rows differ by more than their errors
    few_units: bool = False  # whether the rows come from a few units, each of which has an effect
    # The factors by which a cautious fit's assumed overdispersion has reduced the weights.
    efficiencies: Floats | float = 1.0
    drift: Floats | float = 0.0  # the latent variance that drift adds to each entry's cell
    shared: Floats | None = None  # the loadings of errors that cells share, as in `Eliminated`


def noise_of(
    summary: Summary,
    link: Link,
    family: Family,
    shape: tuple[int, ...],
    by_size: bool,
    drifting: bool = False,
    unpooled: bool = False,
) -> Noise:
    """Estimate the sampling variances of the entries' means.

    `by_size` marks totals of unknown spread, which must count in proportion to their sizes.

    If cells may be `drifting`, residuals count from the cell's previous period and not its mean.
    If `unpooled`, a cell with many rows has its own variance, as in Welch's test.
    """
    cells_recur = bool(summary.arms.size > summary.cells.max(initial=-1) + 1)
    # Only comparisons that recur tell a cell × period effect from the period's level.
    comparisons_recur = (
        cells_recur and summary.arms.size > summary.cells[-1] + 1 + summary.levels.max()
    )
    if family.known_variance and not link.is_linear:
        return _binomial_noise(summary, link)._replace(overdispersed=comparisons_recur)
    by_residuals = cells_recur and (by_size or not summary.freedoms.any())
    if by_residuals and (family.noise_sd is None or not link.is_linear):
        squares, freedoms = _residual_squares(summary, link, drifting)
        ratios, dispersion = _moderated(summary.arms, shape, squares, freedoms, 0 * squares)
        freedom = math.inf if freedoms.sum() >= AMPLE_FREEDOM else 0.0
        guessed = by_size and freedoms.sum() < LEAST_FREEDOM
        return Noise(
            summary.sizes / ratios, dispersion, freedom, guessed=guessed, from_residuals=True
        )
    scale = link.variance(summary.means)
    freedoms, scale = summary.freedoms * (scale > 0), np.where(scale > 0, scale, np.inf)
    squares, freedom = summary.squares / scale, float(freedoms.sum())
    ratios, dispersion = _moderated(summary.arms, shape, squares, freedoms, summary.largest / scale)
    if dispersion and unpooled:
        ratios = _unpooled(ratios, summary.cells, squares / dispersion, freedoms)
    if dispersion and not summary.stated:
        ratios = _with_long_tails(ratios, summary, summary.largest / scale / dispersion)
    weights = summary.sizes / ratios
    if family.noise_sd is not None and not summary.stated and weights.size:
        typical_variance = link.variance(
            np.average(summary.means, weights=summary.sizes, keepdims=True)
        )[0]
        stated_squares = STATED_NOISE_FREEDOM * family.noise_sd**2 / typical_variance
        dispersion = (stated_squares + freedom * dispersion) / (STATED_NOISE_FREEDOM + freedom)
        freedom = STATED_NOISE_FREEDOM + freedom
    elif by_size and weights.size and freedom < LEAST_FREEDOM:
        return _guessed_noise(summary, link, family)
    noise = Noise(
        weights, dispersion, freedom, comparisons_recur and freedom > 0, exact=family.noise_sd == 0
    )
    if summary.stated:
        variances = dispersion * scale / weights
        return _inflated(noise, _design_effects(summary, variances, np.ones(weights.size)))
    return noise


def _binomial_noise(summary: Summary, link: Link) -> Noise:
    """Return binomial or Poisson noise, inflated where the rows scatter more than that.

    A stated error counts where it is larger, as where one person brings many events.
    """
    pooled = (summary.sizes @ summary.means + 0.5) / (summary.sizes.sum() + 1)
    smoothed = (summary.sizes * summary.means + 0.5) / (summary.sizes + 0.5 / min(pooled, 0.5))
    variances, weights = link.variance(smoothed), summary.sizes
    if summary.stated:
        weights = weights / np.maximum(summary.squares / (summary.freedoms + 1e-9) / variances, 1)
    if isinstance(link, Logit) and (summary.rows == summary.sizes).all():
        # Single events cannot scatter more than they do.
        return Noise(weights, dispersion=1.0, freedom=math.inf)
    effects = _design_effects(summary, variances / weights, link.slope(smoothed) ** 2)
    return _inflated(Noise(weights, dispersion=1.0, freedom=math.inf), effects)


def _inflated(noise: Noise, design_effects: Floats) -> Noise:
    """Return the noise with each entry's variance multiplied by its design effect."""
    is_large = bool(design_effects.size and np.median(design_effects) > 2)
    return noise._replace(weights=noise.weights / design_effects, overdispersed_rows=is_large)


def _design_effects(summary: Summary, variances: Floats, slopes: Floats) -> Floats:
    """Return each entry's design effect: the factor on its variance for overdispersed rows.

    Each row is given a random effect, whose variance is learned from the scatter within entries.
    """
    has_repeats = (summary.rows > 1) & np.isfinite(variances) & (variances > 0)
    if not has_repeats.any():
        return np.ones(has_repeats.size)
    concentration = summary.concentration
    growth = np.where(has_repeats, slopes * concentration / np.where(has_repeats, variances, 1), 0)
    freedoms = (1 / concentration - 1)[has_repeats]
    observed_ratios = (summary.scatter / summary.sizes / (1 - concentration + ~has_repeats))[
        has_repeats
    ] / variances[has_repeats]
    effect_variances = np.append(0, np.geomspace(0.1, 1e5, 25)) / np.median(growth[has_repeats])
    deviances = [
        freedoms @ (np.log(factor) + observed_ratios / factor)
        for factor in 1 + np.outer(effect_variances, growth[has_repeats])
    ]
    weights = chances(np.log(np.append(0.7, np.full(25, 0.3 / 25))) - np.array(deviances) / 2)
    effect_variance = effect_variances[weights.cumsum().searchsorted(0.5)]
    return 1 + effect_variance * slopes * concentration / np.maximum(variances, 1e-300)


def _residual_squares(summary: Summary, link: Link, drifting: bool) -> tuple[Floats, Floats]:
    """Return sums of squares and degrees of freedom from the residuals of cells and levels.

    They stand in for `Summary.squares` and `Summary.freedoms`, with a cell's periods as its
    repeats.
    """
    cells, levels, sizes = summary.cells, summary.levels, summary.sizes
    fit = levelled(cells, levels, summary.means, sizes, multiply=isinstance(link, Log))
    shares = sizes / np.bincount(cells, sizes)[cells]
    residual_shares = (1 - shares) * (1 - sizes / np.bincount(levels, sizes)[levels])
    # In small blocks those shares add up to more than the fit leaves, were all cells connected.
    residual_shares *= np.clip(
        (cells.size - cells[-1] - levels.max() - 1) / max(residual_shares.sum(), 1e-9), 0.5, 1
    )
    concentration = np.bincount(cells, shares**2)[cells]
    freedoms = residual_shares * shares / concentration
    variances = link.variance(fit.expected)
    freedoms *= variances > 0
    residuals = summary.means - fit.expected
    residuals *= abs(residuals) > 1e-9 * summary.means.std()  # rounding is no noise
    residuals /= np.sqrt(np.where(variances > 0, variances, 1))
    squares = sizes * residuals**2 * shares / concentration
    if drifting:  # a change is shared between the two entries that it joins
        changes = np.diff(residuals) ** 2 / (1 / sizes[1:] + 1 / sizes[:-1]) * (np.diff(cells) == 0)
        squares = (np.append(changes, 0) + np.append(0, changes)) / 2
    return squares * (freedoms > 0), freedoms


def _guessed_noise(summary: Summary, link: Link, family: Family) -> Noise:
    """Guess the noise of totals that show nothing of their spread.

    All differences between them may be noise. But whole numbers over an exposure get Poisson's
    variance, and if some of those are 0, the least of the others is taken for one event.
    """
    totals, mean = summary.means * summary.sizes, summary.means.mean(keepdims=True)
    if family.may_be_counts:
        event = totals[totals > 0].min() if totals.any() and not totals.all() else 1.0
        return Noise(summary.sizes, float(event), math.inf, guessed=True)
    variance = summary.means.var() / np.mean(1 / summary.sizes)
    least_variance = (family.least_variation * mean[0]) ** 2
    dispersion = max(variance, least_variance) / link.variance(mean)[0]
    return Noise(summary.sizes, dispersion, freedom=30.0 if least_variance else 4.0, guessed=True)


def _moderated(
    arms: Ints, shape: tuple[int, ...], squares: Floats, freedoms: Floats, largest: Floats
) -> tuple[Floats, float]:
    """Return each entry's moderated variance over the pooled one, and the pooled variance."""
    if not (total := squares.sum()):
        return np.ones(arms.size), 0.0
    cells = cells_of(arms)
    # Equal rewards, as of a rating, have no logarithm, and do not show that there is no noise.
    is_constant = np.bincount(cells, squares)[cells] <= 1e-26 * total
    informative_freedoms, ratios = freedoms * ~is_constant, np.ones(arms.size)
    sides = groupings_of(arms, shape)
    for groups in [*sides, cells] if len(sides) > 1 else [cells]:
        ratios *= _group_ratios(groups, squares / ratios, informative_freedoms, largest / ratios)[
            groups
        ]
    if np.ptp(ratios):
        ratios *= (squares / ratios).sum() / informative_freedoms.sum()
    else:
        ratios *= total / freedoms.sum()
    pooled = float(np.exp(np.average(np.log(ratios), weights=freedoms)))
    return ratios / pooled, pooled


def _unpooled(ratios: Floats, cells: Ints, squares: Floats, freedoms: Floats) -> Floats:
    """Return each cell's own variance ratio, with the moderated one as a prior of a few repeats."""
    cell_squares, freedom = (np.bincount(cells, column)[cells] for column in (squares, freedoms))
    return (cell_squares + POOLED_FREEDOM * ratios) / (freedom + POOLED_FREEDOM)


def _with_long_tails(ratios: Floats, summary: Summary, largest: Floats) -> Floats:
    """Raise the variance ratios to allow for rare, large rewards.

    A cell with little spread may only have missed the rare values that others have met. A cell that
    has met one is taken to be so noisy that the value moves its mean by about one standard error.
    """
    freedom = np.bincount(summary.cells, summary.freedoms)[summary.cells]
    typical_ratio = min(
        np.average(ratios, weights=summary.freedoms), OVER_MEDIAN * np.median(ratios)
    )
    least_ratios = (freedom * ratios + UNSEEN * np.minimum(typical_ratio, OVER_OWN * ratios)) / (
        freedom + UNSEEN
    )
    return np.maximum(np.maximum(ratios, least_ratios), TOP * largest / np.maximum(summary.rows, 1))


def _group_ratios(groups: Ints, squares: Floats, freedoms: Floats, largest: Floats) -> Floats:
    """Return each group's variance up to a common factor, shrunk by empirical Bayes on logs."""
    sums, freedom = np.bincount(groups, squares), np.bincount(groups, freedoms)
    has_variance, log_ratios = (sums > 0) & (freedom >= 0.5), np.zeros(sums.size)
    if has_variance.sum() < 2:
        return np.exp(log_ratios)
    largest_squares = np.zeros(sums.size)
    np.maximum.at(largest_squares, groups, largest)
    sums = sums[has_variance]
    freedom = freedom[has_variance]
    largest_squares = largest_squares[has_variance]
    # The mean and variance of log χ², and more variance where one reward makes up much of it.
    logs = np.log(sums / freedom) + 1 / freedom + 1 / (3 * freedom**2)
    log_variances = np.maximum(
        2 / freedom * (1 + 1 / freedom + 0.5 / freedom**2), largest_squares / sums
    )
    centre = np.average(logs, weights=1 / (log_variances + logs.var()))
    deviations = logs - centre
    variances = log_variances + LOG_SDS[:, None] ** 2
    likelihoods = -(np.log(variances) + deviations**2 / variances).sum(axis=1) / 2
    log_ratios[has_variance] = (
        chances(likelihoods + np.log(LOG_SD_PRIOR)) @ (1 - log_variances / variances) * deviations
    )
    return np.exp(log_ratios)
