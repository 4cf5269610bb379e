"""Random numbers for the sampler, one for each chain.

A `Lanes` value holds one number for each Markov chain, which `get` and `put` read and write. A
*stream* is the state of the random generator of compiled code.
"""

import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from twosided.core.compiled import inner
from twosided.model.lowrank.lanes import Lanes, Stream, exp, log, sqrt, uniform, where


class _Hashed(ISeedSequence):
    """A quick seed sequence. NumPy's own would take a twentieth of a small fit's time."""

    def __init__(self, key: tuple[int, ...]) -> None:
        self._key = " ".join(map(str, key)).encode()

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.frombuffer(hashlib.shake_128(self._key).digest(8 * n_words), dtype, n_words)


def generator(*key: int) -> np.random.Generator:
    """Return a generator that is seeded by these whole numbers."""
    return np.random.Generator(np.random.PCG64(_Hashed(key)))  # type: ignore[arg-type]


def stream_from(rng: np.random.Generator) -> Stream:
    """Return a random stream for compiled code, seeded from the generator."""
    return np.array([rng.bit_generator.random_raw() >> 1], np.uint64)


@inner
def normal(stream: Stream) -> Lanes:
    """Draw standard normals by Box and Muller's method, with a series for the sine."""
    angle = (uniform(stream) - 0.5) * np.pi
    square = angle * angle
    sine = angle * (1 + square * (-1 / 6 + square * (1 / 120 + square * (square / 72 - 1) / 5040)))
    return sqrt(-2 * log(uniform(stream))) * sine


@inner
def stride(stream: Stream) -> Lanes:
    """Return a Metropolis step whose length varies from 1 to 1/20, so that none needs tuning."""
    return normal(stream) * exp(-3 * uniform(stream))


@inner
def accept(stream: Stream, cost_drop: Lanes, new: Lanes, old: Lanes) -> Lanes:
    """Return `new` in the chains that accept it by Metropolis's rule, and `old` in the others.

    `cost_drop` is the old cost less the new one, where a cost is −2 log density.
    """
    return where(cost_drop - 2 * log(uniform(stream)), new, old)
