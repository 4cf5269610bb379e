"""The config of the study `rates`, which measures how regret grows with T and with d.

T is the horizon, and the matrix of means is d × d. "The paper" is Bayati, Cao and Chen
(arXiv:2210.00340).
"""

from typing import Annotated

from pydantic import AfterValidator, Field, model_validator

from twosided.workflow.settings.problems import Horizon, ProblemConfig, Side
from twosided.workflow.settings.studies import PolicyStudy


class Rates(PolicyStudy):
    """`problem` is run at each of its horizons, and with each of `sides` as d at `side_horizon`.

    `zeta`, `iota` and `theta` are the paper's ζ, ι and ϑ, which set the orders of its bounds and
    the border between their two regimes.
    """

    problem: ProblemConfig
    sides: Annotated[list[Side], Field(min_length=1), AfterValidator(lambda v: sorted(set(v)))]
    side_horizon: Horizon
    zeta: Annotated[float, Field(gt=0)]
    iota: float
    theta: Annotated[float, Field(gt=0)] = 1.0

    @property
    def side(self) -> int:
        """The side d at which the horizon is varied."""
        return self.problem.lengths[0]

    @property
    def side_by_problem(self) -> dict[str, int]:
        return {f"d={side}": side for side in sorted({self.side, *self.sides})}

    def problems_of(self, study: str) -> dict[str, ProblemConfig]:
        problems = {}
        for name, side in self.side_by_problem.items():
            horizons = set(self.problem.horizons if side == self.side else ())
            horizons |= {self.side_horizon} if side in self.sides else set()
            problems[name] = self.problem.model_copy(
                update={"size": side, "horizons": sorted(horizons)}
            )
        return problems

    @model_validator(mode="after")
    def _is_square(self) -> "Rates":
        if "shape" not in self.problem.used or self.problem.lengths != [self.side] * 2:
            raise ValueError("its problem must be a family or a generator with a shape of d × d")
        if isinstance(self.problem.noise_sd, list):
            raise ValueError("d varies, so noise_sd cannot list the cells")
        return self
