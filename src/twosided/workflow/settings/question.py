"""What a log study asks: its aim, and the sides that have roles."""

from typing import Literal

from pydantic import Field

from twosided.bandits.roles import Axes, checked_roles
from twosided.data.reading.source import Texts
from twosided.data.schema import Section
from twosided.data.spec import LogData


class Question(Section):
    """In a log's config it is read first, since the default policies depend on it."""

    data: LogData
    aim: Literal["earn", "find"] = "earn"
    given: Texts = Field(default=[])
    averaged: Texts = Field(default=[])

    @property
    def roles(self) -> dict[str, list[str]]:
        """The given and the averaged sides, by the names that they have in the cells."""
        sides = self.data.side_named
        return {"given": list(map(sides, self.given)), "averaged": list(map(sides, self.averaged))}

    @property
    def axes(self) -> tuple[Axes, Axes]:
        names = list(self.data.all_sides)
        return checked_roles(len(names), *(map(names.index, own) for own in self.roles.values()))
