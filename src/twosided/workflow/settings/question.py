"""The keys that say what a log study asks: its aim, and which sides are given or averaged.

The *aim* is to "earn" reward during a run, or to "find" the best cell by its end. A *side* is a
factor of the log. The labels of a *given* side, such as a visitor's segment, are observed and not
chosen. An *averaged* side is one over whose labels a choice must be good on average.
"""

from typing import Any

from twosided.bandits.roles import Axes, checked_roles
from twosided.data.asking import GOAL, Aim, Wanted
from twosided.data.spec import LogData


class LogQuestion(Wanted):
    """The question of a log study.

    These keys are validated before the study's `policies`, since the default policies depend on
    them.
    """

    data: LogData
    aim: Aim = "earn"

    @property
    def roles(self) -> dict[str, list[str]]:
        """The given and the averaged sides, by the names that they have in the cells."""
        sides = self.data.side_named
        return {"given": list(map(sides, self.given)), "averaged": list(map(sides, self.averaged))}

    @property
    def further_aims(self) -> dict[str, Any]:
        """The limits, trade-offs and shortlist that the config states."""
        return self.model_dump(include=set(GOAL), exclude_defaults=True)

    @property
    def axes(self) -> tuple[Axes, Axes]:
        """The axes of the given sides and of the averaged sides."""
        names = list(self.data.all_sides)
        return checked_roles(
            len(names), *(map(names.index, sides) for sides in self.roles.values())
        )
