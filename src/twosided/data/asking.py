"""The settings of a question about a table. Each field is a flag and a Python argument.

A *question* says what the user wants to learn from the table. A *side* is a factor such as the
headline, its levels are its *labels*, and a *combination* has one label from each side. A *further
outcome* is a column besides the reward, such as a cost. `Flag` holds each field's help text.
"""

from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    FiniteFloat,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
)

from twosided.data.columns import QUESTION
from twosided.data.limits import limit_of
from twosided.data.reading.source import Text, Texts
from twosided.data.schema import Flag, Section
from twosided.text.numbers import numbers_of

Aim = Literal["earn", "find"]
# The settings that ask for something other than the single best reward.
GOAL = "limits", "tradeoffs", "top", "above"


def _checked_limits(texts: list[str]) -> list[str]:
    """Check that each text is a limit, and return the texts without padding."""
    return [limit_of(text).text for text in texts]


def _threshold(value: object) -> object:
    """Parse a threshold that comes as text, such as 1.2%. Anything else is left to pydantic."""
    number = numbers_of([value])[0][0] if isinstance(value, str) else None
    return value if number is None else number


def _two_sides(sides: list[str]) -> list[str]:
    if sides and not len(sides) == len(set(sides)) == 2:
        raise ValueError("it must name two different sides")
    return sides


class Wanted(Section):
    """The settings that say which combination is best. They are keys of a log's config too."""

    minimise: Annotated[
        bool, Flag("Take the lowest reward as the best, as for a cost or an error rate.", bool)
    ] = False
    aim: Annotated[
        Aim | None,
        Flag(
            "Choose what to try next so as to lose the least reward on the way (earn), or to "
            "give the best answer at the end (find). Default: earn, or find with --averaged.",
            Aim,
            QUESTION,
        ),
    ] = None
    given: Annotated[
        Texts,
        Flag(
            "A side whose label you do not choose, such as the visitor's country. The answer is "
            "then the best choice for each of its labels. Repeatable.",
            list,
            QUESTION,
        ),
    ] = Field(default=[])
    averaged: Annotated[
        Texts,
        Flag(
            "A side over whose labels the answer must be good on average, such as the test "
            "question. Repeatable.",
            list,
            QUESTION,
        ),
    ] = Field(default=[])
    limits: Annotated[
        Texts,
        AfterValidator(_checked_limits),
        Flag(
            "A condition that the best combination must meet, as in 'cost <= 5', 'spend/orders <= "
            "30' or 'visits >= control - 2%'. Repeatable.",
            list,
            QUESTION,
        ),
    ] = Field(default=[])
    tradeoffs: Annotated[
        dict[Text, Literal["min", "max"]],
        Flag(
            "COLUMN=min or COLUMN=max, for a further outcome to trade off against the reward. "
            "Repeatable.",
            dict,
            QUESTION,
        ),
    ] = Field(default={})

    top: Annotated[
        PositiveInt | None,
        Flag("Look for this many best combinations, and not just one.", int, QUESTION),
    ] = None
    above: Annotated[
        FiniteFloat | None,
        BeforeValidator(_threshold),
        Flag(
            "Look for all combinations that beat this threshold, such as 2.5 or 1.2%.",
            str,
            QUESTION,
        ),
    ] = None

    @property
    def outcomes(self) -> list[str]:
        """The outcomes that the trade-offs and the limits name, each once."""
        return list(dict.fromkeys([*self.tradeoffs, *(limit_of(x).outcome for x in self.limits)]))

    @property
    def usual_aim(self) -> Aim:
        """The stated aim. The default is "find" with an averaged side, and else "earn"."""
        return self.aim or ("find" if self.averaged else "earn")


class Asked(Wanted):
    """A whole question: what is wanted, which combinations there are, and the noise and seed."""

    pair: Annotated[
        Texts,
        AfterValidator(_two_sides),
        Flag(
            "Two sides that have the same labels and whose order does not matter, as in "
            "drug1,drug2.",
            tuple,
            QUESTION,
        ),
    ] = Field(default=[])
    only_listed: Annotated[
        bool, Flag("Consider only the combinations that the table lists.", bool, QUESTION)
    ] = False
    noise_sd: Annotated[
        NonNegativeFloat | None,
        Flag("The standard deviation of a single reward, if you know it.", float, QUESTION),
    ] = None
    seed: Annotated[
        NonNegativeInt,
        Flag("The seed for the random choices of what to try. Default: 0.", int, QUESTION),
    ] = 0
