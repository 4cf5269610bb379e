"""Random numbers for the sampler, one for each chain."""

import numpy as np

from twosided.compiled import inner
from twosided.model.lanes import Lanes, Stream, exp, log, sqrt, uniform, where


def stream_from(rng: np.random.Generator) -> Stream:
    return np.array([rng.bit_generator.random_raw() >> 1], np.uint64)


@inner
def normal(stream: Stream) -> Lanes:
    """Box and Muller's method, with a series for the sine."""
    angle = (uniform(stream) - 0.5) * np.pi
    square = angle * angle
    sine = angle * (1 + square * (-1 / 6 + square * (1 / 120 + square * (square / 72 - 1) / 5040)))
    return sqrt(-2 * log(uniform(stream))) * sine


@inner
def stride(stream: Stream) -> Lanes:
    """A Metropolis step whose length varies from 1 to 1/20, so that none needs tuning."""
    return normal(stream) * exp(-3 * uniform(stream))


@inner
def accept(stream: Stream, saving: Lanes, new: Lanes, old: Lanes) -> Lanes:
    """Metropolis's choice. A cost, here and everywhere, is −2 log(density)."""
    return where(saving - 2 * log(uniform(stream)), new, old)
