"""A simulated problem, which gives each trial its grid of means and its noise.

A *trial* is one replicate of a simulation: a grid of true means and a stream of noise, which all
policies meet alike. *Related* means are those of the same cells in another context, such as last
year. *Descriptors* are numeric features of a side's labels.
"""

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
    """One trial's grid of means, with whatever else was drawn along with it.

    Attributes
    ----------
    means
        The true mean of each cell.
    facts
        True properties of the means, such as their rank. A policy is told one only if its entry in
        the config lists it under `told`.
    known
        Further arguments of `Trial` for this trial, which add to or replace `Problem.known`.
    noise_sd
        Each cell's noise sd, if those differ. It replaces the problem's.
    """

    means: Floats
    facts: Mapping[str, float] = {}
    known: Mapping[str, Any] = {}
    noise_sd: Any = None

    def fact(self, name: str) -> float:
        """Return one of the `facts`, or a norm of the unfolded means, with absent cells as 0."""
        if name in ("frobenius_norm", "spectral_norm"):
            matrix = np.nan_to_num(unfolded(self.means))
            return float(np.linalg.norm(matrix, 2 if name == "spectral_norm" else "fro"))
        return self.facts[name]


@dataclass(frozen=True)
class Problem:
    """A source of trials, with the horizons, noise and aim under which policies are run on them.

    Attributes
    ----------
    draw
        A function from a trial's seed to its means.
    reference
        The means that set the scale of the parameter values over which policies are tuned. They are
        historical means, or a draw that no trial meets.
    horizons
        The numbers of pulls at which the policies are measured.
    noise_sd
        The sd of a pull's noise. It is None if each draw has its own, or if it follows from the
        means because the pulls are 0/1.
    told_sd, pulls, aim
        These are as in `compare`.
    known
        Further arguments of `Trial`, such as the given or averaged sides, related means,
        descriptors and the batch.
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
        """The shape of the grid's unfolding, which is the matrix that LRB works on."""
        return unfold(self.reference.shape).shape

    @property
    def cell_sd(self) -> float:
        """The sd of the reference means across the cells."""
        return float(np.nanstd(self.reference))

    @property
    def pull_sd(self) -> float:
        """The stated noise sd, or else that of 0/1 pulls at the reference means."""
        stated = self.noise_sd
        return bernoulli_noise(self.reference.clip(0, 1)) if stated is None else stated

    def trial(self, seed: int) -> tuple[Trial, Draw]:
        """Draw the means for this seed, and return the trial on them together with the draw."""
        draw = self.draw(seed)
        noise_sd = self.pull_sd if draw.noise_sd is None else draw.noise_sd
        trial_arguments = {**self.known, **draw.known}
        return Trial(draw.means, noise_sd, self.told_sd, self.pulls, seed, **trial_arguments), draw


def checked_means(source: str, means: Any) -> Floats:
    """Return a user's grid of means as an array. `source` names its origin in an error."""
    try:
        grid = np.array(means, float)
        sides_of(grid.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} must give an array of mean rewards: {error}") from None
    return grid
