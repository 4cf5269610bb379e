"""The priors of the low-rank model and of drift. docs/model.md shows what each is worth."""

from typing import NamedTuple


class Priors(NamedTuple):
    """Sizes are sds on the latent scale: the observed cells' spread is 1, or it is in log odds.

    Each size is learned from a log-normal prior with the median given here. 0 leaves a term out.
    """

    main: float = 0.28  # each loading of a side's main effects
    low_rank: float = 0.2  # each loading of the product of two sides' factors
    cell: float = 0.3  # τ
    log_sd: float = 0.7  # the sd of a size's logarithm
    rank: int = 5

    # The ceiling lies above the best cell by a gap whose logarithm is normal. So does the floor
    # below the worst. Most of this prior is on gaps so wide that the link is straight.
    gap_mean: float = 2.0
    gap_sd: float = 5.0

    # The slope on the related cells' normal scores, and a further one on their main effects.
    related_mean: float = 0.45
    related_sd: float = 0.45

    # The trust in a side's descriptors, or in its order, has normal log odds. At full trust,
    trust: float = 1.0
    trust_order: float = 3.0
    trust_sd: float = 2.0
    smooth: float = 0.9  # each smooth shape is used with this chance,
    length: float = 1.5  # from a kernel that reaches this many sds of the descriptors,
    telling: float = 3.0  # and this many slopes and humps of single columns,
    single: float = 0.5  # which have this share of the variance.
    hump: float = 0.5  # the chance of a column's hump over that of its slope

    # The noise's variance is scaled inverse χ², as if from this many repeated pulls,
    stated_repeats: float = 30.0  # at the level that was stated,
    guessed_repeats: float = 2.0  # or else
    guessed_noise: float = 0.6  # at this share of the observed cells' spread.

    # For the filter of drift: the chances, beforehand, of cell × period effects and of any drift,
    overdispersion: float = 0.3
    drift: float = 0.05
    drift_of_single_rows: float = 0.5  # where only the changes between periods show the noise
    odd_cell: float = 0.05  # and that one cell has more of them than the others.
    feared_overdispersion: float = 0.0  # an sd that is assumed unless the periods rule it out
    steady_levels: bool = False  # whether a level unlike the earlier ones hints that cells moved

    sweeps: int = 3  # for each fit
    snapshots: int = 3  # the last sweeps, whose states make up the ensemble
    link_steps: int = 4  # proposals for the ceiling and floor in each sweep

    def for_rates(self) -> "Priors":
        """For an answer on log odds, where effects may be of any size, often tiny."""
        return self._replace(cell=self.cell / 2, log_sd=1.5 * self.log_sd)


STRAIGHT = Priors(gap_mean=30.0)  # with no ceiling and no floor, but for 0/1 events
