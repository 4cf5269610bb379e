"""The priors of the low-rank model and of drift. docs/model.md shows what each is worth.

A *cell effect* is the random effect that a cell shares with no other cell. *Descriptors* are
numeric features of a side's labels, and the *trust* is the share of the variance of the side's
effects that they explain. *Related* means are those of the same cells in another context, such as
last year. A *loading* is the coefficient of a product of latent factors. The *ceiling* and the
*floor* are the asymptotes of the learned logistic link, and a *cautious* fit is one that assumes
some overdispersion.
"""

from typing import NamedTuple


class Priors(NamedTuple):
    """The constants of the priors, and the sampler's settings.

    A *size* is an sd on the latent scale, which is in log odds for events and otherwise in units of
    the observed cells' spread. Each size is learned, under a log-normal prior with the median that
    is given here. A median of 0 leaves the term out.
    """

    main: float = 0.28  # the size of each loading of a side's main effects
    low_rank: float = 0.2  # the size of each loading of the product of two sides' factors
    cell: float = 0.3  # the size of the cell effects, τ
    log_sd: float = 0.7  # the sd of a size's logarithm
    rank: int = 5  # the number of factors of each label

    # The ceiling lies above the best cell by a gap whose logarithm is normal. So does the floor
    # below the worst. Most of this prior is on gaps so wide that the link is straight.
    gap_mean: float = 2.0
    gap_sd: float = 5.0

    # The slope on the related cells' normal scores, and a further one on their main effects.
    related_mean: float = 0.45
    related_sd: float = 0.45

    # The log odds of the trust in a side's descriptors have a normal prior. These are its mean, its
    # mean if the descriptors are just an order, and its sd.
    trust: float = 1.0
    trust_order: float = 3.0
    trust_sd: float = 2.0
    # The basis functions of descriptors (see kernels.py), at full trust.
    smooth: float = 0.9  # the probability that a smooth shape is in use
    length: float = 1.5  # the length scale of the shapes' kernel, in sds of the descriptors
    telling: float = 3.0  # the expected number of slopes and humps of single columns in use
    single: float = 0.5  # the share of the variance that those slopes and humps have
    hump: float = 0.5  # the chance of a column's hump over that of its slope

    # The prior of the noise's variance is scaled inverse χ², as if from a number of repeated pulls.
    stated_repeats: float = 30.0  # that number, if the noise's sd is stated
    guessed_repeats: float = 2.0  # that number, if it is not
    guessed_noise: float = 0.6  # the sd to guess then, as a share of the observed cells' spread

    # The model of drift (see rows/drift.py). The first four are prior probabilities.
    overdispersion: float = 0.3  # that there are cell × period effects
    drift: float = 0.05  # that the cells drift at all
    drift_of_single_rows: float = 0.5  # the same, if only changes between periods show the noise
    odd_cell: float = 0.05  # that a given cell has more of either than the other cells
    # The sd of cell × period effects that a cautious fit assumes, unless the periods rule it out.
    feared_overdispersion: float = 0.0
    steady_levels: bool = False  # whether a level unlike the earlier ones hints that cells moved

    sweeps: int = 3  # the sampler's sweeps for each fit
    snapshots: int = 3  # the number of last sweeps whose states make up the filter's ensemble
    link_steps: int = 4  # proposals for the ceiling and floor in each sweep

    def for_rates(self) -> "Priors":
        """Return the priors for log odds, where effects vary more and are often tiny."""
        return self._replace(cell=self.cell / 2, log_sd=1.5 * self.log_sd)


STRAIGHT = Priors(gap_mean=30.0)  # a linear link, except for 0/1 events
