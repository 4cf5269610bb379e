"""`Experiment`, the public interface to a bandit experiment on real traffic.

Its methods check their arguments and delegate. `twosided/live/__init__.py` says where to.
"""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from twosided.answers.advice import Advice, advise, needed
from twosided.answers.assumptions import assumptions_of
from twosided.answers.choices import shares_of
from twosided.answers.cover import cover_of
from twosided.answers.question import checked_settings
from twosided.answers.warnings import warnings_of
from twosided.bandits.checks import whole
from twosided.bandits.protocol import Policy
from twosided.core.grid import Grid
from twosided.core.periods import period_name
from twosided.data.asking import Asked
from twosided.data.columns import KEPT, kept_of
from twosided.data.reading.arrow import arrow_as_frame
from twosided.data.schema import Stated, validated
from twosided.errors import InputError
from twosided.live import members, store
from twosided.live.asking import LongTicket, Ticket, asking
from twosided.live.batch import (
    Batch,
    batch_of_tickets,
    batch_of_tuples,
    is_table,
    with_arguments,
    with_as_of,
)
from twosided.live.facts import catalogue, changes, corrections
from twosided.live.facts.batches import record_batch
from twosided.live.facts.log import head_of
from twosided.live.facts.periods import record_shares
from twosided.live.facts.related import checked_related
from twosided.live.label_lists import framed
from twosided.live.policies import check_knowledge, check_shares, stored
from twosided.live.replay import Replay
from twosided.live.status import Status, status_of
from twosided.serving.choosing import Choice
from twosided.serving.embedded import EmbeddedServer

if TYPE_CHECKING:
    import pandas as pd

Result = TypeVar("Result")


class Experiment:
    """A bandit experiment on real traffic, which is kept in one SQLite file.

    Ask the experiment which combinations to try, and tell it their rewards, which may come late,
    out of order or never. Start a new experiment with `create`, and continue one with `open`.

    A *side* is a factor, such as the headline or the image, and its *labels* are its levels. A
    *combination* has one label of each side. A *pull* is one try of a combination, and its *ticket*
    is the number under which its reward can be told, that is, reported with `tell`.

    A *given* side is one whose label you observe and do not choose, such as a visitor's country.
    The labels of all given sides together are an *arrival*. A combination is *on offer* if it may
    be handed out, and its *share* is its fraction of the traffic. A *further outcome* is a quantity
    that is measured beside the reward, such as a cost.

    Each call is one transaction on the file, so threads and processes can share an experiment, and
    whatever a call has recorded is on disk when it returns. Bad input raises `InputError`, and then
    nothing is recorded.

    Parameters
    ----------
    path : str or path
        The file of an existing experiment. `Experiment(path)` is the same as `open(path)`.

    Attributes
    ----------
    path : pathlib.Path
        The absolute path of the file.
    policy : Policy
        The policy that chooses the combinations.
    noise_sd : float or None
        The stated standard deviation of one reward, or None if it is estimated from the rewards.
    seed : int
        The seed of the policy's random choices.
    minimise : bool
        Whether the lowest reward is the best.
    given : sequence of str
        The names of the sides whose labels are observed and not chosen, such as a country.
    averaged : sequence of str
        The names of the sides over which the answer must be good on average.

    Examples
    --------
    >>> import tempfile, twosided as ts
    >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
    >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
    >>> (pull,) = shop.ask_tickets()
    >>> shop.tell(ticket=pull.ticket, reward=1.0)
    >>> status = shop.status()
    >>> status.asked, status.pending, status.rewards
    (1, 0, 1)
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self._replay = Replay(self.path)
        self._server, setup = EmbeddedServer(self._replay), self._replay.known
        self.policy, self.noise_sd, self.seed = setup.policy, setup.noise_sd, setup.seed
        self.minimise, self.given, self.averaged = setup.minimise, setup.given, setup.averaged

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        """Pickle only the path, so that a copy in another process opens the same file."""
        return type(self), (self.path,)

    @property
    def sides(self) -> dict[str, list[str]]:
        """The labels of each side as text, by the side's name. Retired labels are included.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.sides
        {'item': ['hat', 'cap']}
        """
        return {side: list(labels) for side, labels in self._replay.setup().catalogue.sides.items()}

    @property
    def rows(self) -> list[str]:
        """The labels of the first side. Only an experiment with two sides has this attribute.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path = f"{tempfile.mkdtemp()}/shop.db"
        >>> shop = ts.Experiment.create(path, ["hat", "cap"], ["red", "blue"], ts.BayesLowRank())
        >>> shop.rows
        ['hat', 'cap']
        """
        return self._two_sides()[0]

    @property
    def cols(self) -> list[str]:
        """The labels of the second side. Only an experiment with two sides has this attribute.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path = f"{tempfile.mkdtemp()}/shop.db"
        >>> shop = ts.Experiment.create(path, ["hat", "cap"], ["red", "blue"], ts.BayesLowRank())
        >>> shop.cols
        ['red', 'blue']
        """
        return self._two_sides()[1]

    @property
    def horizon(self) -> int:
        """The number of pulls that are planned in all. `extend` raises it.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.horizon
        2000
        """
        return self._replay.setup().horizon

    @property
    def kind(self) -> str:
        """The kind of reward: "events" (0/1), "counts", "amounts" or "measurements".

        It is the kind that was stated, or else the kind that the rewards so far look like.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> shop.kind
        'events'
        """
        return self._replay.analysis().model.kind

    @property
    def warnings(self) -> list[str]:
        """Sentences to read before acting on the results.

        They tell of outliers, of drift over time, of a spread that had to be guessed, and of a
        model that fits badly.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> shop.warnings
        []
        """
        return warnings_of(self._replay.analysis())

    @property
    def assumptions(self) -> list[str]:
        """The guesses about what the told tables mean, each with the argument that overrules it.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> len(shop.assumptions), "0/1 events" in shop.assumptions[0]
        (1, True)
        """
        return assumptions_of(self._replay.analysis())

    @classmethod
    def create(
        cls,
        path: str | PathLike[str],
        rows: Iterable[object] | None = None,
        cols: Iterable[object] | None = None,
        policy: Policy | None = None,
        horizon: int = 2000,
        noise_sd: float | None = None,
        seed: int = 0,
        history: Any = (),
        *,
        sides: Mapping[str, Iterable[object]] | None = None,
        minimise: bool = False,
        absent: Iterable[Sequence[object]] = (),
        history_counts: Iterable[Sequence[Any]] = (),
        events_per_pull: int = 1,
        related: Any = (),
        given: Iterable[str] = (),
        averaged: Iterable[str] = (),
        kind: str | None = None,
        control: object = None,
        descriptors: Mapping[str, Any] | None = None,
        ordered: Iterable[str] = (),
        limits: Iterable[str] = (),
        tradeoffs: Mapping[str, str] | None = None,
        top: int | None = None,
        above: float | None = None,
        pair: Iterable[str] = (),
        groups: Any = None,
        **described: Any,
    ) -> Self:
        """Start an experiment in a new file.

        Give the labels either as `rows` and `cols`, or as `sides`. The file keeps all settings, so
        that `open` needs only its path.

        Parameters
        ----------
        path : str or path
            The file to create. It must not exist yet.
        rows, cols : iterable, optional
            The labels of two sides, which are then named "row" and "col". Labels are kept as text.
        policy : Policy
            The policy that chooses, which must be given: `BayesLowRank`, `LRB`, `SubsampledUCB`,
            `SubsampledGreedy`, `Shortlist` or `EvenSplit`.
        horizon : int, default 2000
            The number of pulls that are planned.
        noise_sd : float, optional
            The standard deviation of one reward. By default it is estimated from the rewards.
        seed : int, default 0
            The seed of the policy's random choices.
        history : iterable of tuples, table or path, optional
            Past rewards of this very setting, in a form that `tell_many` takes, without tickets.
        sides : mapping, optional
            The labels of each side by the side's name, for one to six sides.
        minimise : bool, default False
            Whether the lowest reward is the best.
        absent : iterable of tuples, optional
            The combinations that do not exist, each with a label for every side.
        history_counts : iterable of tuples or table, optional
            Past totals, as `tell_counts` takes them.
        events_per_pull : int, default 1
            If `noise_sd` is that of a mean of several events, the number of those events.
        related : iterable of tuples or DataFrame, optional
            The combinations' means at another time or in another setting, from which the policy
            starts. A row is `(*labels, mean)` or `(*labels, mean, count)`.
        given : iterable of str, optional
            The names of the sides whose labels you observe and do not choose, such as a visitor's
            country. The policy chooses the labels of the other sides.
        averaged : iterable of str, optional
            The names of the sides over which the answer must be good on average.
        kind : {"events", "counts", "amounts", "measurements"}, optional
            Whether a reward is 0 or 1, a whole number, an amount such as money, or any other
            number. By default the kind is inferred from the rewards.
        control : label, sequence or mapping, optional
            The combination that the ranking compares the others with. It has a label for each side
            that is neither given nor averaged, in order or by the side's name.
        descriptors : mapping, optional
            By the name of a side, a path or a DataFrame with a row of covariates for each label.
        ordered : iterable of str, optional
            The names of the sides whose labels are numbers on a scale, such as "80 °C".
        limits : iterable of str, optional
            Constraints that the answer must keep, such as "cost <= 5". The further outcomes that
            they name are told as columns of a table, with the reward or at another time.
        tradeoffs : mapping, optional
            Further outcomes to optimise beside the reward, each with "min" or "max".
        top : int, optional
            Seek this many best combinations, and not just one.
        above : float, optional
            Seek all combinations whose mean reward beats this value.
        pair : iterable of str, optional
            The names of two sides that come from one catalogue and have no order, such as two
            drugs. Each of them gets the labels of both. The combination of a label with itself
            exists only once a result of such a combination has been told.
        groups : Grouping, DataFrame or path, optional
            A mapping from raw labels, such as user ids, to the labels of a side: what `group`
            returned, or its file. The experiment then takes a raw label wherever a label arrives or
            is told. Without `sides`, `rows` and `cols`, the sides are those of the mapping.
        **described
            Arguments that describe the table `history`, as for `analyse`. Of those, the file keeps
            `where`, `unit`, `adjust`, `cumulative`, `empty_label`, `bounds`, `fixed`, `failed`,
            `window` and `propensity`, and applies them to all later tables.

        Returns
        -------
        Experiment
            The new experiment.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> shop = ts.Experiment.create(
        ...     f"{tempfile.mkdtemp()}/shop.db",
        ...     sides={"segment": ["new", "loyal"], "item": ["hat", "cap"]},
        ...     given=["segment"],
        ...     policy=ts.BayesLowRank(),
        ...     history=[("new", "hat", 1), ("loyal", "cap", 0)],
        ... )
        >>> shop.status().rewards
        2
        """
        if groups is not None:
            from twosided.data.mapping import groups_by_side, read_mapping  # with pandas

            groups = read_mapping(groups)
            if sides is None and rows is None and cols is None:
                sides = groups_by_side(groups)
        if (sides is None) == (rows is None and cols is None):
            raise InputError("give rows and cols, or sides")
        rows_and_cols: dict[str, Any] = {"row": rows, "col": cols}
        pair = validated(Asked, {"pair": pair or ()}).pair
        grid = Grid(rows_and_cols if sides is None else sides, pair=pair)
        settings: dict[str, Any] = {"sides": grid.sides, "policy": stored(policy)}
        assert policy is not None
        roles = {"given": given or (), "averaged": averaged or ()}
        request = {"minimise": minimise, "noise_sd": noise_sd, "seed": seed, **roles}
        request |= {
            "limits": limits or (),
            "tradeoffs": tradeoffs or {},
            "top": top,
            "above": above,
        }
        settings |= checked_settings(
            grid,
            policy,
            validated(Asked, request),
            absent=map(grid.arm, absent),
            horizon=horizon,
            kind=kind,
            control=control,
            descriptors=descriptors,
            ordered=ordered,
            kept=kept_of(described),
        )
        settings["events_per_pull"] = whole("events_per_pull", events_per_pull)
        settings["related"] = checked_related(arrow_as_frame(related), grid)
        check_knowledge(policy, settings["related"] is not None, bool(descriptors or ordered))
        with store.creating(Path(path), settings) as draft:
            experiment = cls(draft)
            if groups is not None:
                experiment.assign(groups)
            experiment._record(experiment._batch(history, described, tickets=False), once=True)
            counts = experiment._batch(history_counts, {}, counted=True, tickets=False)
            experiment._record(with_as_of(counts, described.get("as_of")), once=True)
        return cls(path)

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Self:
        """Continue an experiment exactly where it was left.

        Parameters
        ----------
        path : str or path
            The experiment's file, which this release or an earlier one has made.

        Returns
        -------
        Experiment
            The experiment, with all that was asked, told and changed.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell("hat", 1.0)
        >>> ts.Experiment.open(path).status().rewards
        1
        """
        return cls(path)

    def ask(self, n: int = 1, given: Mapping[str, object] | None = None) -> list[tuple[str, ...]]:
        """Choose the next combinations to try, and record them as pending pulls.

        The policy allows for the pulls whose rewards have not come yet.

        Parameters
        ----------
        n : int, default 1
            The number of pulls.
        given : mapping, optional
            The label that has arrived on each given side, by the side's name.

        Returns
        -------
        list of tuple of str
            For each pull, a label for every side. An experiment whose rewards have no noise, or
            that goes on from the table of a screen, repeats no combination. It returns fewer than
            `n` when it runs out of untried ones.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> sorted(shop.ask(2))
        [('cap',), ('hat',)]
        """
        return [ticket.labels for ticket in self.ask_tickets(n, given)]

    def ask_tickets(
        self, n: int = 1, given: Mapping[str, object] | None = None
    ) -> list[Ticket | LongTicket]:
        """Choose the next combinations to try, as `ask` does, and give each pull a ticket.

        A reward that is told with its ticket counts once, however often it is sent.

        Parameters
        ----------
        n : int, default 1
            The number of pulls.
        given : mapping, optional
            The label that has arrived on each given side, by the side's name.

        Returns
        -------
        list of Ticket
            For each pull a tuple `(*labels, ticket)`, with the attributes `labels` and `ticket`.
            With two sides it is a named tuple of `row`, `col` and `ticket`.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> [pull.ticket for pull in shop.ask_tickets(2)]
        [1, 2]
        """
        with asking(self._replay, n, given) as tickets:
            return tickets

    def ask_slate(
        self, size: int, given: Mapping[str, object] | None = None
    ) -> list[Ticket | LongTicket]:
        """Choose several different combinations to show together to one visitor.

        Parameters
        ----------
        size : int
            The number of combinations on the slate.
        given : mapping, optional
            The label that has arrived on each given side, by the side's name.

        Returns
        -------
        list of Ticket
            The pulls, as from `ask_tickets`. Each has a ticket of its own, and awaits a reward.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.add("item", "fez")
        >>> len({pull.labels for pull in shop.ask_slate(2)})
        2
        """
        with asking(self._replay, 1, given, size) as tickets:
            return tickets

    def weights(self, floor: float = 0.0, period: object = None) -> dict[tuple[str, ...], float]:
        """Divide the next period's traffic among the combinations, and record the shares.

        The policy must be `BayesLowRank` or `EvenSplit`. Report the period's results with
        `tell_counts`.

        Parameters
        ----------
        floor : float, default 0
            The least share that each combination on offer gets.
        period : str, number or date, optional
            The name of the period that the shares are for. By default they are recorded for the
            periods that are told next.

        Returns
        -------
        dict
            The share of each combination on offer, by the tuple of its labels. The shares add up to
            1. With given sides, they add up to 1 for each combination of the given sides' labels.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> {labels: round(share, 2) for labels, share in shop.weights(floor=0.1).items()}
        {('hat',): 0.9, ('cap',): 0.1}
        """
        check_shares(self.policy)
        name = None if period is None else period_name(period)
        while True:  # the file is not locked during the fit, so a change may come in between
            analysis = self._replay.analysis()
            setup, shares = analysis.question, shares_of(analysis, floor)
            with store.transaction(self.path, write=True) as database:
                if head_of(database).restart == analysis.head.restart:
                    record_shares(database, setup, shares, name)
                    break
        return setup.by_labels(shares)

    def choose(
        self,
        unit: object = None,
        given: Mapping[str, object] | None = None,
        among: Any = None,
        *,
        refit: bool = True,
    ) -> Choice:
        """Draw one choice for a request from the published shares, and record it.

        Only the very first call on a file waits for a fit. Later fits run in another process.

        Parameters
        ----------
        unit : str or int, optional
            Whom the choice is for, such as a user's id. The same unit gets the same choice again,
            for as long as that choice is on offer and among the candidates.
        given : mapping, optional
            The observed label of each given side, by the side's name. If a label is unknown or
            missing, the shares are averaged over that side's labels, weighted by their traffic.
        among : list or mapping, optional
            The candidates of this request: labels of the chosen side, a list of labels for each
            of several sides, or a list of whole combinations. By default all are candidates.
        refit : bool
            Whether to start a fit, at most once in ten seconds, if there are new results. Without
            it the shares change only by `publish`, so the choices can be reproduced.

        Returns
        -------
        Choice
            A named tuple of the `labels` by side, the `ticket` under which to tell the reward,
            and the `probability` with which the choice was drawn among the candidates.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap", "fez"]}
        >>> experiment = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> round(experiment.choose(unit="u17", among=["hat", "cap"]).probability, 3)
        0.5
        """
        return self._server.choose(unit, given, among, refit)

    def publish(
        self, path: str | PathLike[str] | None = None, *, explore: float | None = None
    ) -> None:
        """Fit the shares now, and make them those from which `choose` and the server draw.

        Parameters
        ----------
        path : path, optional
            A JSON file to write them to, with the hash rule and test vectors by which any other
            server can choose.
        explore : float, optional
            The part of the traffic that is spread evenly over all options. The experiment keeps
            it, and it is 0.02 at first.

        Examples
        --------
        >>> import json, pathlib, tempfile, twosided as ts
        >>> folder, sides = pathlib.Path(tempfile.mkdtemp()), {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(folder / "shop.db", sides=sides, policy=ts.BayesLowRank())
        >>> shop.publish(folder / "shares.json")
        >>> json.loads((folder / "shares.json").read_text())["segments"]
        [{'given': {}, 'shares': [0.5, 0.5]}]
        """
        self._server.publish(None if path is None else Path(path), explore)

    def tell(self, *values: object, **named: object) -> None:
        """Record one reward.

        A reward without a ticket answers the oldest pending pull of its combination. If none is
        pending, it counts as a past observation.

        Parameters
        ----------
        *values
            A label for each side, in order, and then the reward.
        **named
            The same values by name, which is the side's name or `reward`. There are two more
            keywords. `ticket` names the pull, whose reward then counts once however often it is
            told; with it the labels may be left out. `add_labels=True` adds any label that the
            experiment does not have.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell("hat", 1.0)
        >>> shop.tell(item="cap", reward=0.0)
        >>> (pull,) = shop.ask_tickets()
        >>> shop.tell(ticket=pull.ticket, reward=1.0)
        >>> shop.status().rewards
        3
        """
        names = [*self._replay.known.grid.sides, "reward"]
        add_labels = "add_labels" not in names and bool(named.pop("add_labels", False))
        ticket = named.pop("ticket", None)
        if ticket is not None and not values and set(named) == {"reward"}:
            self.tell_many({getattr(ticket, "ticket", ticket): named["reward"]})
            return
        if len(values) > len(names) or set(named) != set(names[len(values) :]):
            raise TypeError(f"tell() takes {', '.join(names)}; or ticket and reward, by name")
        row = *values, *(named[name] for name in names[len(values) :])
        self.tell_many([(*row, getattr(ticket, "ticket", ticket))], add_labels=add_labels)

    def tell_many(
        self, rewards: Any, *, once: bool = False, add_labels: bool = False, **described: Any
    ) -> int:
        """Record a batch of rewards. If one of them is refused, none is recorded.

        Parameters
        ----------
        rewards : iterable of tuples, dict, DataFrame, Arrow table or path
            A tuple is `(*labels, reward)` or `(*labels, reward, ticket)`. A dict maps each ticket
            to its reward.

            A table has a column for each side and the column `reward`. It may also have `ticket`,
            `period`, `block`, `unit`, `sd` or `se`. With the column `count`, or the exposure `per`,
            its rewards are totals. A table that has the column `ticket` needs no columns of labels.
        once : bool, default False
            Whether to skip a batch without tickets if the same rewards were told before, also with
            `once`. The reward of a ticket always counts once.
        add_labels : bool, default False
            Whether to add the labels that the experiment does not have. Retired labels stay
            retired.
        **described
            Arguments that describe the table, as for `analyse`, such as `reward="clicks"`.

        Returns
        -------
        int
            The number of rewards that were new.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_many([("hat", 1.0), ("cap", 0.0)])
        2
        >>> rewards = {pull.ticket: 1.0 for pull in shop.ask_tickets(3)}
        >>> shop.tell_many(rewards), shop.tell_many(rewards)
        (3, 0)
        """
        return self._record(self._batch(rewards, described, add_labels=bool(add_labels)), once)

    def tell_counts(
        self,
        totals: Any,
        period: object = None,
        *,
        once: bool = False,
        sd: object = None,
        se: object = None,
        as_of: object = None,
        add_labels: bool = False,
    ) -> int:
        """Record totals, each of which is the summed reward of a number of events.

        If one of the totals is refused, none is recorded.

        Parameters
        ----------
        totals : iterable of tuples, DataFrame or Arrow table
            Rows of `(*labels, total, count)`. A row with a count of 0 is left out. A table has a
            column for each side, `reward` and `count`, or an exposure `per` in place of `count`. It
            may also have `period`, `sd` and `se` as columns.
        period : str, number, date or a sequence of them, optional
            The period of all rows, or one for each row. The rows then replace all that was told of
            that period before, and answer no pull. Without a period, each row answers at most one
            pending pull. If the experiment has a `window`, a period counts only once it has closed.
        once : bool, default False
            Whether to skip a batch if the same totals were told before, also with `once`.
        sd : float or sequence of float, optional
            The standard deviation of one event's reward, for all rows or for each.
        se : float or sequence of float, optional
            The standard error of a row's mean, for all rows or for each. Give `sd` or `se`.
        as_of : str or date, optional
            In an experiment with a `window`, the time at which these totals were counted. By
            default it is the end of the last period.
        add_labels : bool, default False
            Whether to add the labels that the experiment does not have.

        Returns
        -------
        int
            The number of totals that were new.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 30, 1000), ("cap", 12, 1000)], period="2025-03-15")
        2
        >>> shop.status().rewards
        2000
        """
        totals = arrow_as_frame(totals)
        totals = totals if hasattr(totals, "columns") else list(totals)
        batch = self._batch(totals, {}, counted=True, add_labels=bool(add_labels))
        batch = with_as_of(batch, as_of)
        return self._record(with_arguments(batch, len(totals), period, sd, se), once)

    def add(self, side: str, label: object, descriptors: Any = None) -> None:
        """Add labels to a side, or bring back retired ones with all that is known of them.

        Either all of the labels are added or none is. Only `BayesLowRank` and `EvenSplit` take new
        labels.

        Parameters
        ----------
        side : str
            The name of the side.
        label : label, iterable or DataFrame
            One label, a collection of labels, or a table with a column of the side's name.
        descriptors : path, DataFrame, mapping or sequence, optional
            The descriptors of the new labels, which they need if the side has descriptors. Give a
            table with a row for each or, for a single label, its values by column or in order.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.add("item", ["fez", "beret"])
        >>> shop.sides
        {'item': ['hat', 'cap', 'fez', 'beret']}
        """
        self._change(catalogue.add, side, framed(label), descriptors)

    def retire(self, side: str, label: object) -> None:
        """Stop handing out some labels of a side. `add` brings them back.

        Their rewards, including those that come later, still inform the estimates of the other
        labels. Once a side has more retired labels than live ones, and more than 100, the model
        leaves out some of the retired ones until they are added again.

        Parameters
        ----------
        side : str
            The name of the side.
        label : label, iterable or DataFrame
            One label, a collection of labels, or a table with a column of the side's name.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.retire("item", "hat")
        >>> shop.ask()
        [('cap',)]
        """
        self._change(catalogue.retire, side, framed(label))

    def sync(self, side: str, labels: Any, descriptors: Any = None) -> catalogue.Synced:
        """Make a side follow a catalogue: add its new labels, and retire all that it lacks.

        A retired label that is listed again comes back with all that is known of it. Either the
        whole change is made or none of it.

        Parameters
        ----------
        side : str
            The name of the side.
        labels : iterable or DataFrame
            Every label that is on offer now, and at least one. A DataFrame has them in a column
            of the side's name.
        descriptors : path or DataFrame, optional
            On a side that has descriptors, a table with a row for each new label. The other
            labels keep the descriptors that they have.

        Returns
        -------
        Synced
            A named tuple of the lists `added`, `restored` and `retired`.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.sync("item", ["cap", "fez"])
        Synced(added=['fez'], restored=[], retired=['hat'])
        """
        return self._change(catalogue.sync, side, framed(labels), descriptors)

    def assign(self, groups: Any) -> int:
        """Put further raw labels into the experiment's groups. A label cannot change its group.

        Parameters
        ----------
        groups : Grouping, DataFrame or path
            What `group` returned, or a table with the columns side, label and group.

        Returns
        -------
        int
            The number of labels that were new.

        Examples
        --------
        >>> import tempfile, pandas as pd, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hats", "shoes"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.assign(pd.DataFrame({"side": "item", "label": ["cap", "fez"], "group": "hats"}))
        2
        >>> shop.tell("fez", 1.0)
        >>> shop.export()["item"].tolist()
        ['hats']
        """
        with store.transaction(self.path, write=True) as database:
            grid = self._replay.known.current(database).whole_grid
            return members.add_members(database, grid, groups)

    def forbid(self, *labels: object) -> None:
        """Stop handing out one combination. Its rewards still count, and `allow` undoes this.

        Parameters
        ----------
        *labels
            The combination's label on each side, in order.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path = f"{tempfile.mkdtemp()}/shop.db"
        >>> shop = ts.Experiment.create(path, ["hat", "cap"], ["red", "blue"], ts.BayesLowRank())
        >>> shop.forbid("hat", "red")
        >>> list(shop.weights())
        [('hat', 'blue'), ('cap', 'red'), ('cap', 'blue')]
        """
        self._change(changes.forbid, labels)

    def allow(self, *labels: object) -> None:
        """Undo `forbid`, or let a combination whose try has failed be tried again.

        In an experiment that keeps to listed combinations, this adds the combination to the list.

        Parameters
        ----------
        *labels
            The combination's label on each side, in order.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path = f"{tempfile.mkdtemp()}/shop.db"
        >>> shop = ts.Experiment.create(path, ["hat", "cap"], ["red", "blue"], ts.BayesLowRank())
        >>> shop.forbid("hat", "red")
        >>> shop.allow("hat", "red")
        >>> ("hat", "red") in shop.weights()
        True
        """
        self._change(changes.allow, labels)

    def extend(self, horizon: int) -> None:
        """Raise the number of pulls that are planned.

        Parameters
        ----------
        horizon : int
            The new total, including the pulls so far. It cannot be less than the present one.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.extend(5000)
        >>> shop.horizon
        5000
        """
        self._change(changes.extend, horizon)

    def correct(
        self,
        ticket: object,
        reward: float | None = None,
        count: int | None = None,
        *,
        outcomes: Mapping[str, float] | None = None,
    ) -> None:
        """Replace a recorded reward, or the values of its further outcomes.

        The estimates then use only the new values. The file keeps the old ones, and
        `export("changes")` lists the correction.

        Parameters
        ----------
        ticket : int or Ticket
            The reward's ticket. `export` shows one for every reward but the totals of a period,
            which are corrected by telling the period again.
        reward : float, optional
            The right reward. It may be left out if `outcomes` is given.
        count : int, optional
            If the reward is a total, the right number of its events. By default the count stays.
        outcomes : mapping, optional
            The right values of further outcomes, by the names of their columns.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> (pull,) = shop.ask_tickets()
        >>> shop.tell(ticket=pull.ticket, reward=250.0)
        >>> shop.correct(pull.ticket, 2.5)
        >>> shop.export()["reward"].tolist()
        [2.5]
        """
        self._change(corrections.correct, ticket, reward, count, outcomes or {})

    def cancel(self, ticket: object, *more: object) -> None:
        """Cancel pulls that failed. They await no reward, and any that they have is withdrawn.

        Parameters
        ----------
        ticket : int or Ticket
            The ticket of a pull.
        *more : int or Ticket
            The tickets of further pulls. Either all pulls are cancelled or none is.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> first, second = shop.ask_tickets(2)
        >>> shop.cancel(first)
        >>> shop.status().pending
        1
        """
        self._change(corrections.cancel, ticket, *more)

    def status(self, top: int = 10) -> Status:
        """Return the experiment's progress, and the combinations that are best so far.

        Parameters
        ----------
        top : int, default 10
            The greatest number of combinations to list.

        Returns
        -------
        Status
            A named tuple of the `horizon`, the numbers of pulls `asked` and `pending`, the number
            of `rewards`, and the list `best`. Each entry of `best` has `labels`, `mean`, `sd` and
            `rewards`.

            The list is sorted by the mean less twice its sd, or plus that if the experiment
            minimises, so that one lucky reward does not lead it. With averaged sides it has the
            best on average, whose label on those sides is "(average)".

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> status = shop.status(top=1)
        >>> status.rewards, status.best[0].labels
        (2000, ('hat',))
        """
        return status_of(self._replay.analysis(), top)

    def ranking(self) -> "pd.DataFrame":
        """Rank the combinations that are on offer, best first.

        With given sides, they are ranked separately for each combination of those sides' labels.
        Averaged sides have no column, and the figures are those of the average over their labels.

        Returns
        -------
        DataFrame
            A row for each combination, with a column for each side and these columns:

            - `mean` and `sd`: the posterior mean and standard deviation of its mean reward.
            - `count`: the number of its rewards.
            - `chance_best`: the posterior probability that it is the best.
            - `expected_loss`: how far its mean reward is expected to fall short of the best.
            - `low` and `high`: the ends of the 95% interval of its mean reward.
            - `observed`: the plain mean of its rewards.

            A `control`, `limits`, `tradeoffs`, `top` and `above` add columns, as for `analyse`.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> shop.ranking()[["item", "count", "observed"]]
          item  count  observed
        0  hat   1000      0.09
        1  cap   1000      0.03
        """
        from twosided.answers.frames import ranking_table

        return ranking_table(self._replay.analysis())

    def singles(self) -> "pd.DataFrame":
        """Rank the labels of a `pair` by the average of their pairs with all others, best first.

        Returns
        -------
        DataFrame
            A row for each `label`. `mean` is the estimated average reward of its pairs, and
            `effect` is how far that lies from the overall level, with the interval from
            `effect_low` to `effect_high`. `count` is the number of rewards of its pairs.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, drugs = f"{tempfile.mkdtemp()}/screen.db", ["a", "b", "c"]
        >>> screen = ts.Experiment.create(
        ...     path, drugs, drugs, ts.BayesLowRank(), noise_sd=0.1, pair=["row", "col"]
        ... )
        >>> screen.tell_many([("a", "b", 9.1), ("a", "c", 6.2), ("b", "c", 2.4)])
        3
        >>> screen.singles()["label"].tolist()
        ['a', 'b', 'c']
        """
        from twosided.answers.frames import singles_table

        return singles_table(self._replay.analysis())

    def advice(self, loss: float | None = None) -> Advice:
        """Say whether there is enough data to stop and choose the leading combination.

        Parameters
        ----------
        loss : float, optional
            How far the chosen combination's mean reward may fall short of the best, in the units of
            the reward. By default only the very best will do.

        Returns
        -------
        Advice
            A named tuple. `stop` is the advice, and `chance` is the probability of losing no more
            than `loss` by choosing the leader now. `expected_loss` is the leader's expected
            shortfall, and `sentence` has the advice in words.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> shop.advice(loss=0.01).stop
        True
        """
        return advise(self._replay.analysis(), loss)

    def needed(self, loss: float | None = None) -> float:
        """Estimate how much more data it takes until `advice` is likely to say stop.

        Parameters
        ----------
        loss : float, optional
            The acceptable shortfall, as for `advice`.

        Returns
        -------
        float
            The number of further events or rows, over all combinations together. It is 0 if the
            advice is to stop already, infinite if more of the same data is not expected to help,
            and NaN if there is too little data for an estimate.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> shop.needed(loss=0.01)
        0
        """
        return needed(self._replay.analysis(), loss)

    def cover(self, size: int) -> list[tuple[str, ...]]:
        """Choose a few settings that between them serve the labels of the averaged sides best.

        A setting is a combination of the sides that are not averaged. Each averaged label, such as
        a substrate, is taken to get whichever of the chosen settings is best for it.

        Parameters
        ----------
        size : int
            The number of settings to choose.

        Returns
        -------
        list of tuple of str
            The labels of each chosen setting.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> lab = ts.Experiment.create(
        ...     f"{tempfile.mkdtemp()}/lab.db",
        ...     sides={"ligand": ["a", "b", "c"], "substrate": ["x", "y"]},
        ...     averaged=["substrate"],
        ...     policy=ts.BayesLowRank(aim="find"),
        ...     noise_sd=1.0,
        ... )
        >>> lab.tell_many([("a", "x", 90), ("b", "x", 10), ("c", "x", 60)])
        3
        >>> lab.tell_many([("a", "y", 15), ("b", "y", 85), ("c", "y", 55)])
        3
        >>> sorted(lab.cover(2))
        [('a',), ('b',)]
        """
        return cover_of(self._replay.analysis(), size, self._replay.known.above).labels

    def export(self, table: str = "rewards") -> "pd.DataFrame":
        """Return what the experiment has recorded, as a table.

        Parameters
        ----------
        table : {"rewards", "choices", "shares", "changes"}, default "rewards"
            "rewards" has every reward as it stands after all corrections. "choices" has only the
            rewards of what `ask` and `choose` handed out. "shares" has the shares of traffic from
            each call of `weights`. "changes" lists the changes, such as added labels and
            corrections.

        Returns
        -------
        DataFrame
            The table. That of the rewards can be given to `analyse`, or as `history` to `create`.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> shop.export()[["item", "reward", "count"]]
          item  reward  count
        0  hat    90.0   1000
        1  cap    30.0   1000
        """
        from twosided.live.exports import exported

        with store.transaction(self.path, write=False) as database:
            return exported(database, self._replay.known, table)

    def report(self, path: str | PathLike[str], loss: float | None = None) -> None:
        """Write the results as one HTML page, which can be read without a network.

        Parameters
        ----------
        path : str or path
            The file to write.
        loss : float, optional
            The acceptable shortfall for the page's advice, as for `advice`.

        Examples
        --------
        >>> import tempfile, twosided as ts
        >>> path, sides = f"{tempfile.mkdtemp()}/shop.db", {"item": ["hat", "cap"]}
        >>> shop = ts.Experiment.create(path, sides=sides, policy=ts.BayesLowRank())
        >>> shop.tell_counts([("hat", 90, 1000), ("cap", 30, 1000)])
        2
        >>> page = shop.path.with_suffix(".html")
        >>> shop.report(page)
        >>> page.exists()
        True
        """
        from twosided.answers.page.report import write_report

        analysis, all_changes = self._replay.analysis(), self.export("changes").itertuples()
        listed_changes = [
            entry for entry in all_changes if entry.change not in ("weights", "period")
        ]
        write_report(Path(path), self.path.name, analysis, loss, listed_changes)

    def _batch(
        self,
        rewards: Any,
        stated: Stated,
        counted: bool = False,
        tickets: bool = True,
        add_labels: bool | None = None,
    ) -> Batch:
        """Convert rewards in any form that the user may give into a `Batch`.

        `stated` has the arguments that describe a table. With `counted` the rows are totals with
        their counts. `tickets` is False for a history, whose rewards answer no pull of this
        experiment.
        """
        setup = self._replay.setup()
        grid = setup.whole_grid
        if isinstance(rewards, Batch):
            return rewards
        if is_table(rewards := arrow_as_frame(rewards)):
            from twosided.live.reading import read_batch  # DuckDB is slow to load

            has_exposure = "per" in set(getattr(rewards, "columns", ())) - set(setup.grid.sides)
            stated = {"count": "count"} if counted and not has_exposure else stated
            stated = members.with_members(self.path, grid, stated)
            batch = read_batch(
                rewards,
                grid,
                stated,
                setup.kept,
                tickets,
                setup.outcomes,
                add_labels,
                is_history=not tickets,
            )
            for note in batch.notes:
                logging.getLogger("twosided").warning(note)
            return batch
        if only_for_tables := set(stated) - {*KEPT, "date_format", "as_of"}:
            raise InputError(
                f"{min(only_for_tables)} describes a table: give a DataFrame or a path"
            )
        if tickets and isinstance(rewards, Mapping):
            return replace(batch_of_tickets(rewards, grid), stated=stated)
        rewards = members.grouped_rows(self.path, grid, rewards)
        return replace(batch_of_tuples(rewards, grid, counted, add_labels), stated=stated)

    def _record(self, batch: Batch, once: bool) -> int:
        return record_batch(self.path, self._replay.known, batch, once)

    def _two_sides(self) -> list[list[str]]:
        if len(sides := self.sides) != 2:
            raise AttributeError("only an experiment of two sides has rows and cols; see `sides`")
        return list(sides.values())

    def _change(self, change: Callable[..., Result], *arguments: Any) -> Result:
        """Call one of the changes of `facts/` in a transaction, with the current setup."""
        with store.transaction(self.path, write=True) as database:
            return change(database, self._replay.known.current(database), *arguments)
