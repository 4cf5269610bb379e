"""Simulates the logs of a platform whose true means are a matrix of segments by options."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from twosided.core.arrays import Floats, Ints
from twosided.offpolicy.log import ChoiceLog

NOISE = 0.5  # the sd of a reward's noise, in sds of the means
CLICK_RATE = 0.01
BATCHES = 20  # an adaptive logging policy renews its shares this many times


class LoggingDesign(NamedTuple):
    """How the logging policy chooses, and what kind of reward it logs."""

    sharpness: float = 0.0  # the inverse temperature of the policy's softmax; 0 is uniform
    floor: float = 0.0  # the share of the traffic that the policy spreads evenly
    clicks: bool = False  # whether the rewards are rare clicks, in place of measurements
    targeting: bool = False  # whether the policy uses a trait of the user that the log lacks
    adaptive: bool = False  # whether the policy is Thompson sampling, in place of the softmax
    rows_per_unit: int = 1  # the average number of a user's rows, which all get the same option


DESIGNS = {
    "Uniform": LoggingDesign(),
    "Mild weights": LoggingDesign(1.0, 0.2),
    "Heavy weights": LoggingDesign(2.0),
    "Hidden targeting": LoggingDesign(1.0, 0.2, targeting=True),
    "Thompson sampling": LoggingDesign(floor=0.1, adaptive=True),
    "Units that keep their choice": LoggingDesign(1.0, 0.2, rows_per_unit=5),
    "Rare clicks": LoggingDesign(1.0, 0.2, clicks=True),
    "Rare clicks, heavy weights": LoggingDesign(2.0, clicks=True),
    "Rare clicks, Thompson sampling": LoggingDesign(floor=0.1, adaptive=True, clicks=True),
}


def part_of(means: Floats, shape: tuple[int, int], rng: Generator) -> Floats:
    """Draw random rows and columns of a grid, and standardise them. A gap gets its row's mean."""
    means = means.reshape(len(means), -1)
    means = np.where(np.isnan(means), np.nanmean(means, axis=1, keepdims=True), means)
    places = (rng.permutation(size)[:most] for size, most in zip(means.shape, shape, strict=True))
    part = means[np.ix_(*places)]
    return (part - part.mean()) / (part.std() or 1)


def as_rates(means: Floats) -> Floats:
    """Turn standardised means into click rates, whose logarithms have an sd of one half."""
    rates = np.exp(means.clip(-3, 3) / 2)
    return rates * CLICK_RATE / rates.mean()


def guessed(means: Floats, rng: Generator) -> Floats:
    """Draw what a policy believes about standardised means, with an error as large as their sd."""
    return means + rng.normal(size=means.shape)


def simulated_log(
    means: Floats, design: LoggingDesign, size: int, rng: Generator
) -> tuple[ChoiceLog, float]:
    """Simulate a log of about `size` rows on standardised means.

    It is returned with the true mean reward of the choices that it holds.
    """
    truth, visits = as_rates(means) if design.clicks else means, size // design.rows_per_unit
    segments = rng.integers(len(means), size=visits)
    traits = rng.integers(2, size=visits) if design.targeting else np.zeros(visits, np.int64)
    beliefs = np.stack([guessed(means, rng), guessed(-means, rng)])
    shares = softmax(design.sharpness * beliefs, axis=2)
    options, chances = np.empty(visits, np.int64), np.empty(visits)
    noise = rng.random(visits) if design.clicks else rng.normal(0, NOISE, visits)
    rewards = np.empty(visits)
    for batch in np.array_split(np.arange(visits), BATCHES if design.adaptive else 1):
        if design.adaptive:
            past = segments[: batch[0]], options[: batch[0]], rewards[: batch[0]]
            shares = _thompson(*past, means.shape, design.clicks, rng)[None]
        offered = shares[traits[batch], segments[batch]] * (1 - design.floor)
        offered += design.floor / means.shape[1]
        options[batch] = (rng.random((batch.size, 1)) > offered.cumsum(axis=1)[:, :-1]).sum(axis=1)
        chances[batch] = offered[np.arange(batch.size), options[batch]]
        expected = truth[segments[batch], options[batch]]
        rewards[batch] = noise[batch] < expected if design.clicks else expected + noise[batch]
    if design.targeting:  # the trait moves every reward, and averages to 0
        rewards += 2 * traits - 1
    units = np.arange(visits)
    if design.rows_per_unit > 1:
        units = units.repeat(rng.geometric(1 / design.rows_per_unit, visits))
        rewards = rewards[units] + rng.normal(0, NOISE, units.size)
    arms = (segments * means.shape[1] + options)[units]
    log = ChoiceLog(means.shape, (0,), arms, chances[units], rewards, units)
    return log, float(truth.ravel()[arms].mean())


def _thompson(
    segments: Ints,
    options: Ints,
    rewards: Floats,
    shape: tuple[int, ...],
    clicks: bool,
    rng: Generator,
) -> Floats:
    """Return Thompson sampling's shares after these rewards, with a posterior for each cell.

    An option's share is the share of the draws in which it is the best for its segment.
    """
    cells, draws = segments * shape[1] + options, 30
    counts, totals = (np.bincount(cells, x, shape[0] * shape[1]) for x in (None, rewards))
    if clicks:
        drawn = rng.gamma(1 + totals, 1 / (1 / CLICK_RATE + counts), (draws, counts.size))
    else:
        weights = counts + NOISE**2
        drawn = rng.normal(totals / weights, NOISE / np.sqrt(weights), (draws, counts.size))
    winners = drawn.reshape(draws, *shape).argmax(axis=2)
    return (winners[..., None] == np.arange(shape[1])).mean(axis=0)
