"""One choice for one request, drawn from the published shares and recorded with its probability.

The *shares* are the fractions of the traffic that the options should get. A *segment* is a
combination of labels of the given sides (those that are observed and not chosen, such as a
visitor's country), and an *option* is a combination of labels of the other sides. A *unit* is whom
a choice is made for, such as a user. A unit keeps its choice for as long as that option is *on
offer*, which means that it may still be chosen. A choice's *ticket* is the number with which its
reward is reported.
"""

import json
import math
import sqlite3
import time
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from twosided.core.arrays import Floats
from twosided.errors import InputError
from twosided.live import store
from twosided.live.facts.stamps import add_stamp, window_of
from twosided.live.members import group_of
from twosided.live.setup import Setup
from twosided.serving.hashing import drawn, point_of
from twosided.serving.offers import Offers, Segment
from twosided.serving.publication import number_of, read_publication
from twosided.text.messages import joined, shown

ONE_VIEW = 10.0  # seconds within which a unit's flags are taken to be for one view of a page
LONGEST_TEXT = 1000  # characters of a unit or a given label, since the file keeps those


class Choice(NamedTuple):
    """What `Experiment.choose` has drawn for one request.

    Attributes
    ----------
    labels : dict
        The label of each side, by the side's name.
    ticket : int
        The number that identifies this choice. Pass it to `Experiment.tell` with the reward.
    probability : float
        The probability with which this choice was drawn among the request's candidates.

    Examples
    --------
    >>> import tempfile, twosided as ts
    >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
    >>> ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank()).choose(among=["cap"])
    Choice(labels={'item': 'cap'}, ticket=1, probability=1.0)
    """

    labels: dict[str, str]
    ticket: int
    probability: float


class _Assignment(NamedTuple):
    """A choice that a unit has had, with the probability of its draw and its latest ticket."""

    option: int
    cell: int
    probability: float
    ticket: int


class Chooser:
    """Draws and records choices. Call `catch_up` and then `choose` in one writing transaction."""

    def __init__(self, database: sqlite3.Connection, setup: Setup) -> None:
        self.offers = Offers(setup.current(database), read_publication(database))

    def catch_up(self, database: sqlite3.Connection) -> None:
        """Take in any new shares, and any change of the catalogue."""
        setup, publication = self.offers.setup.current(database), self.offers.publication
        if number_of(database) != publication.number:
            self.offers = Offers(setup, read_publication(database))
        elif setup is not self.offers.setup:
            self.offers = Offers(setup, publication)

    def choose(
        self,
        database: sqlite3.Connection,
        unit: object = None,
        given: Any = None,
        among: Any = None,
        *,
        is_flag: bool = False,
    ) -> Choice:
        """Draw and record a choice, as `Experiment.choose` describes. A refusal writes nothing.

        `is_flag` marks a request in OpenFeature's protocol, which asks for one side at a time. A
        page may evaluate such a flag many times, or a flag for each side, and those evaluations
        share one ticket.
        """
        offers, unit = self.offers, None if unit is None else _storable_text("unit", unit)
        if unit == "":
            raise InputError("the unit is empty. Leave it out for a choice that no unit keeps")
        segment, given_labels = self._segment(database, {} if given is None else given)
        offer, candidates_digest = offers.to(segment), None
        shares, running_totals = offer.shares, offer.running_totals
        if among is not None:
            is_allowed = offers.among(among, partial(group_of, database))
            shares, candidates_digest = shares * is_allowed, offers.digest(is_allowed)
            running_totals = shares.cumsum()
            if not running_totals[-1]:
                raise InputError("among has no option that is on offer")

        key_of_segment = json.dumps(list(offers.labels_of_segment(segment).values()))
        assignment, draw_count = self._earlier_assignment(database, unit, key_of_segment, shares)
        if assignment:
            option, probability = assignment.option, assignment.probability
        else:
            option = drawn(
                running_totals,
                point_of(offers.publication.salt, _draw_key(database, unit, draw_count)),
            )
            probability = float(shares[option] / running_totals[-1])
        if assignment and is_flag and self._is_of_this_view(database, assignment.ticket):
            ticket = assignment.ticket
        else:
            cell = int(offer.cells[option])
            unknown_segment = json.dumps(given_labels) if None in segment else None
            ticket = store.add_ask(database, cell, probability, pending=False)
            add_stamp(
                database,
                ticket,
                served=True,
                unit=unit,
                unknown=unknown_segment,
                candidates=candidates_digest,
            )
            if unit is not None:
                database.execute(
                    "INSERT INTO assignments VALUES (?, ?, ?, ?, ?)"
                    " ON CONFLICT (unit, segment, cell) DO UPDATE SET latest = excluded.latest",
                    (unit, key_of_segment, assignment.cell if assignment else cell, ticket, ticket),
                )
        labels = given_labels | offers.labels_of_option(option)
        by_side = {side: label for side in offers.setup.grid.sides if (label := labels[side])}
        return Choice(by_side, ticket, probability)

    def _segment(
        self, database: sqlite3.Connection, given: Any
    ) -> tuple[Segment, dict[str, str | None]]:
        """Return the request's segment and its labels. An unknown label stays as it was sent."""
        offers = self.offers
        if not isinstance(given, Mapping):
            raise InputError("given must map each given side to a label")
        if unknown_sides := [side for side in given if side not in offers.given]:
            explanation = (
                f"the given sides are {joined(offers.given)}" if offers.given else "it has none"
            )
            raise InputError(
                f"{shown(str(unknown_sides[0]))} is not a given side of this experiment: "
                f"{explanation}"
            )
        texts = {
            side: _storable_text(side, label) for side, label in given.items() if label is not None
        }
        group_of_label = partial(group_of, database)
        segment = tuple(offers.segment_place(x, texts.get(x), group_of_label) for x in offers.given)
        labels = offers.labels_of_segment(segment)
        return segment, {side: label or texts.get(side) for side, label in labels.items()}

    def _earlier_assignment(
        self, database: sqlite3.Connection, unit: str | None, segment: str, shares: Floats
    ) -> tuple[_Assignment | None, int]:
        """Return the unit's earliest choice that is still on offer, and its number of draws."""
        if unit is None:
            return None, 0
        query = "SELECT first, latest, segment, cell FROM assignments WHERE unit = ?"
        assignments = database.execute(query, (unit,)).fetchall()
        for first_ticket, latest_ticket, its_segment, cell in sorted(assignments):
            option = self.offers.option_of(cell) if its_segment == segment else None
            if option is not None and shares[option]:
                query = "SELECT more FROM events WHERE number = ?"
                ask_details = json.loads(database.execute(query, (first_ticket,)).fetchall()[0][0])
                return _Assignment(option, cell, ask_details["probability"], latest_ticket), len(
                    assignments
                )
        return None, len(assignments)

    def _is_of_this_view(self, database: sqlite3.Connection, ticket: int) -> bool:
        """Whether the ticket is from the same view of a page, and so may be handed out again.

        It must have no reward yet, and be younger than `ONE_VIEW` seconds and than a tenth of any
        window for rewards.
        """
        age = min(ONE_VIEW, (window_of(self.offers.setup) or math.inf) / 10)
        query = "SELECT 1 FROM stamps WHERE ask = ? AND time > ?"
        query += " AND NOT EXISTS (SELECT 1 FROM events WHERE answers = ask)"
        return bool(database.execute(query, (ticket, time.time() - age)).fetchall())


def _draw_key(database: sqlite3.Connection, unit: str | None, draws: int) -> str:
    """Return the text that is hashed for a draw.

    Each draw of a unit needs a key of its own, or it would depend on the earlier ones. Without a
    unit, the key is the number of the last event.
    """
    if unit is None:
        return f"\0{database.execute('SELECT max(number) FROM events').fetchall()[0][0]}"
    return f"{unit}\0{draws}" if draws else unit


def _storable_text(name: str, value: object) -> str:
    """Return a unit or a label as text, and refuse one that the file could not store."""
    if not isinstance(value, str | int | float | np.generic) or value != value:
        raise InputError(f"the {name} must be text or a number, not {shown(repr(value))}")
    if len(text := str(value)) > LONGEST_TEXT:
        raise InputError(f"the {name} is longer than {LONGEST_TEXT:,} characters")
    if "\0" in text or text.encode(errors="ignore").decode() != text:
        raise InputError(f"the {name} {shown(text)} has a character that is not text")
    return text
