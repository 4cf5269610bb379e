"""A problem gives each trial its grid of means and its noise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from twosided.bandits.checks import sides_of
from twosided.bandits.trial import Pulls, Trial
from twosided.bandits.unfolding import unfold, unfolded
from twosided.bandits.world import bernoulli_noise
from twosided.core.arrays import Floats
from twosided.errors import InputError


class Draw(NamedTuple):
    """One trial's means. A policy gets `facts` only by naming them, and `known` as in `Problem`.

    `noise_sd` has the sd of each cell's pulls, if they differ. It replaces the problem's.
    """

    means: Floats
    facts: Mapping[str, float] = {}
    known: Mapping[str, Any] = {}
    noise_sd: Any = None

    def fact(self, name: str) -> float:
        if name in ("frobenius_norm", "spectral_norm"):
            matrix = np.nan_to_num(unfolded(self.means))
            return float(np.linalg.norm(matrix, 2 if name == "spectral_norm" else "fro"))
        return self.facts[name]


@dataclass(frozen=True)
class Problem:
    """`draw` turns a trial's seed into its means.

    reference: means that set the scale of grids of settings: historical ones, or a draw that no
        trial meets.
    noise_sd: of a pull. None stands for each draw's own, or that of the reference's 0/1 pulls.
    told_sd: as in `simulate`.
    known: further arguments of `Trial`, such as roles, related means, descriptors and the batch.
    """

    draw: Callable[[int], Draw]
    reference: Floats
    horizons: list[int]
    noise_sd: float | None
    told_sd: float | str = "true"
    pulls: Pulls = "gaussian"
    aim: str = "earn"
    known: Mapping[str, Any] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, int]:
        """That of the unfolded matrix, which LRB works on."""
        return unfold(self.reference.shape).shape

    @property
    def cell_sd(self) -> float:
        return float(np.nanstd(self.reference))

    @property
    def pull_sd(self) -> float:
        stated = self.noise_sd
        return bernoulli_noise(self.reference.clip(0, 1)) if stated is None else stated

    def trial(self, seed: int) -> tuple[Trial, Draw]:
        draw = self.draw(seed)
        noise_sd = self.pull_sd if draw.noise_sd is None else draw.noise_sd
        known = {**self.known, **draw.known}
        return Trial(draw.means, noise_sd, self.told_sd, self.pulls, seed, **known), draw


def checked_means(source: str, means: Any) -> Floats:
    """What a user gave as a grid, or what their generator returned."""
    try:
        grid = np.array(means, float)
        sides_of(grid.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} must give an array of mean rewards: {error}") from None
    return grid
