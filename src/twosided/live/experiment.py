"""A bandit experiment on real traffic."""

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
    """Ask which combinations to try, and tell it the rewards: late, out of order or never.

    Each call is one transaction on the file, so threads and processes can share an experiment,
    and a call that has returned is on disk. Start with `create` or `open`.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).absolute()
        self._replay = Replay(self.path)
        self._server, setup = EmbeddedServer(self._replay), self._replay.known
        self.policy, self.noise_sd, self.seed = setup.policy, setup.noise_sd, setup.seed
        self.minimise, self.given, self.averaged = setup.minimise, setup.given, setup.averaged

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        """A copy, as for another process, is the file opened again."""
        return type(self), (self.path,)

    @property
    def sides(self) -> dict[str, list[str]]:
        """Each side's labels, the retired ones included."""
        return {side: list(labels) for side, labels in self._replay.setup().catalogue.sides.items()}

    @property
    def rows(self) -> list[str]:
        return self._pair()[0]

    @property
    def cols(self) -> list[str]:
        return self._pair()[1]

    @property
    def horizon(self) -> int:
        return self._replay.setup().horizon

    @property
    def kind(self) -> str:
        """That of the rewards: as it was stated, or as they look so far."""
        return self._replay.findings().model.kind

    @property
    def warnings(self) -> list[str]:
        """Sentences to read before acting: outliers, drift, a guessed spread, a bad fit."""
        return warnings_of(self._replay.findings())

    @property
    def assumptions(self) -> list[str]:
        """Each guess about what the told tables mean, with the argument that overrules it."""
        return assumptions_of(self._replay.findings())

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
        """Start an experiment in a new file, on `rows` and `cols` or on named `sides`.

        `horizon` is the number of pulls planned. Without `noise_sd`, the noise is estimated; if
        it is that of a mean of several events, `events_per_pull` says of how many. `absent` lists
        the combinations that do not exist. `history` and `history_counts` hold past rewards, as
        `tell_many` and `tell_counts` take them.

        `related` holds means from another time or setting, as (*labels, mean), (*labels, mean,
        count) or a DataFrame. The labels of the `given` sides arrive, and the policy chooses the
        rest. Over the `averaged` sides, the answer must be good on average.

        `kind` is "events" (0/1), "counts", "amounts" (such as money) or "measurements". Without it,
        the kind is read off the rewards. `control` has the labels that the ranking compares with.
        `descriptors` and `ordered` are as for `analyse`, and the file keeps them. So are `top`,
        `above`, `limits` and `tradeoffs`. Further outcomes are told as columns, at any time.
        The two sides of a `pair` get the labels of both. A label with itself exists once a result
        of one is told.

        `groups` maps raw labels to the labels of a side: it is what `group` returned, or its file.
        The experiment keeps it, and takes a raw label wherever one arrives or is told. Without
        `sides`, `rows` and `cols`, the sides are those of the mapping.

        Further arguments describe the history as for `analyse`. The file keeps `where`, `unit`,
        `adjust`, `cumulative`, `empty_label`, `bounds`, `fixed`, `failed`, `window` and
        `propensity` for all later tables.
        """
        if groups is not None:
            from twosided.data.mapping import groups_by_side, read_mapping  # with pandas

            groups = read_mapping(groups)
            if sides is None and rows is None and cols is None:
                sides = groups_by_side(groups)
        if (sides is None) == (rows is None and cols is None):
            raise InputError("give rows and cols, or sides")
        two: dict[str, Any] = {"row": rows, "col": cols}
        pair = validated(Asked, {"pair": pair or ()}).pair
        grid = Grid(two if sides is None else sides, pair=pair)
        settings: dict[str, Any] = {"sides": grid.sides, "policy": stored(policy)}
        assert policy is not None
        roles = {"given": given or (), "averaged": averaged or ()}
        asked = {"minimise": minimise, "noise_sd": noise_sd, "seed": seed, **roles}
        asked |= {"limits": limits or (), "tradeoffs": tradeoffs or {}, "top": top, "above": above}
        settings |= checked_settings(
            grid,
            policy,
            validated(Asked, asked),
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
            made = cls(draft)
            if groups is not None:
                made.assign(groups)
            made._record(made._batch(history, described, tickets=False), once=True)
            counts = made._batch(history_counts, {}, counted=True, tickets=False)
            made._record(with_as_of(counts, described.get("as_of")), once=True)
        return cls(path)

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Self:
        """Continue an experiment exactly where it was left."""
        return cls(path)

    def ask(self, n: int = 1, given: Mapping[str, object] | None = None) -> list[tuple[str, ...]]:
        """The next n combinations to try, a label a side. Pending rewards are allowed for.

        `given` has the label of each given side. A search without noise repeats no combination,
        and so gives fewer than n when it runs out. So does one that goes on from a screen's table.
        """
        return [ticket.labels for ticket in self.ask_tickets(n, given)]

    def ask_tickets(
        self, n: int = 1, given: Mapping[str, object] | None = None
    ) -> list[Ticket | LongTicket]:
        """`ask`, with a number for each pull, which makes reporting its reward repeatable."""
        with asking(self._replay, n, given) as tickets:
            return tickets

    def ask_slate(
        self, size: int, given: Mapping[str, object] | None = None
    ) -> list[Ticket | LongTicket]:
        """That many different combinations for one arrival, each with its own ticket and reward."""
        with asking(self._replay, 1, given, size) as tickets:
            return tickets

    def weights(self, floor: float = 0.0, period: object = None) -> dict[tuple[str, ...], float]:
        """Each open combination's share of the next period's traffic, and at least `floor`.

        With given sides, the shares of each arrival add up to 1. They are recorded, for `period`
        if it is named and otherwise for the periods that are told next.
        """
        check_shares(self.policy)
        name = None if period is None else period_name(period)
        while True:  # the file is not locked during the fit, so a change may come in between
            findings = self._replay.findings()
            setup, shares = findings.question, shares_of(findings, floor)
            with store.transaction(self.path, write=True) as database:
                if head_of(database).turn == findings.head.turn:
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
            Who the choice is for, such as a user. A unit keeps its choice while that is on offer.
        given : mapping, optional
            The label of each given side. An unknown or missing one gets the pooled shares.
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
        """Record a reward: a label for each side and then the reward, by place or by name.

        If no pull of the combination is pending, it counts as a past observation. With
        `add_labels=True`, a label that the experiment does not have is added.

        The reward of a pull can also be told by its ticket alone, as in `tell(ticket=7, reward=1)`.
        It then counts once, however often it is told.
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
        """Record all of (*labels, reward) or (*labels, reward, ticket), or none of them.

        A DataFrame has columns of those names, and perhaps `count` or `per` (it then holds totals),
        `period`, `block`, `unit`, `sd` or `se`. A path or an Arrow table will do too, and further
        arguments describe the table as for `analyse`.

        Rewards can be told by their tickets alone: as a dict from each ticket to its reward, or as
        a table that has the column `ticket` and no column of labels. With `add_labels`, the labels
        that the experiment does not have are added. Retired ones stay retired.

        Returns how many were new. A ticket's reward counts once. With `once`, so does a batch
        without tickets: one with the same rewards as an earlier such batch is skipped.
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
        """`tell_many` for (*labels, total, count): the summed reward of that many events.

        With a `period`, or one for each row, they replace all that was told of that period, and
        answer no pull. Otherwise each answers at most one. A count of 0 is left out. `sd` is that
        of one event, and `se` the standard error of a row's mean: a number, or one for each row.

        A DataFrame may have these three as columns, and an exposure `per` in place of `count`.

        With a `window`, a period counts only once it has closed. `as_of` is the time at which these
        totals were counted, if that is not the end of the last period.
        """
        totals = arrow_as_frame(totals)
        totals = totals if hasattr(totals, "columns") else list(totals)
        batch = self._batch(totals, {}, counted=True, add_labels=bool(add_labels))
        batch = with_as_of(batch, as_of)
        return self._record(with_arguments(batch, len(totals), period, sd, se), once)

    def add(self, side: str, label: object, descriptors: Any = None) -> None:
        """Add labels, or bring back retired ones with all that is known of them.

        `label` is one label, a collection of labels, or a DataFrame with a column of the side's
        name. Either all of them are added or none is.

        On a side with `descriptors`, new labels need their own: a path or a DataFrame that has
        their rows or, for a single label, its values by column or in order.
        """
        self._change(catalogue.add, side, framed(label), descriptors)

    def retire(self, side: str, label: object) -> None:
        """Hand out a label no more, or several that are given as for `add`.

        Their rewards, late ones too, still inform the others. Once a side has more retired labels
        than live ones, and more than 100, the model leaves out some until they are added again.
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
        >>> exp = Experiment.create("shop.db", sides={"item": ["a", "b"]}, policy=BayesLowRank())
        >>> exp.sync("item", ["b", "c"])
        Synced(added=['c'], restored=[], retired=['a'])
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
        >>> experiment.assign("groups.csv")  # doctest: +SKIP
        120
        """
        with store.transaction(self.path, write=True) as database:
            grid = self._replay.known.current(database).whole_grid
            return members.add_members(database, grid, groups)

    def forbid(self, *labels: object) -> None:
        """As `retire`, for one combination."""
        self._change(changes.forbid, labels)

    def allow(self, *labels: object) -> None:
        """Undo `forbid`, or let a combination that has failed be tried again.

        In an experiment that keeps to listed combinations, this lists a further one.
        """
        self._change(changes.allow, labels)

    def extend(self, horizon: int) -> None:
        """Plan for this many pulls in all."""
        self._change(changes.extend, horizon)

    def correct(
        self,
        ticket: object,
        reward: float | None = None,
        count: int | None = None,
        *,
        outcomes: Mapping[str, float] | None = None,
    ) -> None:
        """Put another reward in place of the ticket's. `export` gives every reward a ticket.

        `outcomes` has the right values of further outcomes, by the names of their columns.
        """
        self._change(corrections.correct, ticket, reward, count, outcomes or {})

    def cancel(self, ticket: object, *more: object) -> None:
        """Note pulls that failed. They await no reward, and one that they have is withdrawn."""
        self._change(corrections.cancel, ticket, *more)

    def status(self, top: int = 10) -> Status:
        """Progress, and the `top` of the ranking by their mean less twice its sd.

        With averaged sides they are the best on average, and their label there is "(average)".
        """
        return status_of(self._replay.findings(), top)

    def ranking(self) -> "pd.DataFrame":
        """The open combinations, best first: mean, sd, count, chance_best and expected_loss.

        `low` and `high` are the ends of the mean's 95% interval. With given sides they are ranked
        for each arrival. Averaged sides have no column, and the figures are those of the average.
        """
        from twosided.answers.frames import ranking_table

        return ranking_table(self._replay.findings())

    def singles(self) -> "pd.DataFrame":
        """With a `pair`, its labels by the average of their pairs with all others, best first."""
        from twosided.answers.frames import singles_table

        return singles_table(self._replay.findings())

    def advice(self, loss: float | None = None) -> Advice:
        """Whether to stop, if a mean reward that far short of the best is acceptable."""
        return advise(self._replay.findings(), loss)

    def needed(self, loss: float | None = None) -> float:
        """About how many more events or rows, in all, until the advice is likely to be to stop."""
        return needed(self._replay.findings(), loss)

    def cover(self, size: int) -> list[tuple[str, ...]]:
        """The labels of so many settings that between them serve the averaged sides best."""
        return cover_of(self._replay.findings(), size, self._replay.known.above).labels

    def export(self, table: str = "rewards") -> "pd.DataFrame":
        """Every reward as it now stands; or all "shares" handed out; or all "changes".

        The table "choices" has just the rewards of what `ask` and `choose` handed out.
        """
        from twosided.live.exports import exported

        with store.transaction(self.path, write=False) as database:
            return exported(database, self._replay.known, table)

    def report(self, path: str | PathLike[str], loss: float | None = None) -> None:
        """Write one HTML page that needs no network."""
        from twosided.answers.page.report import write_report

        findings, every = self._replay.findings(), self.export("changes").itertuples()
        listed = [entry for entry in every if entry.change not in ("weights", "period")]
        write_report(Path(path), self.path.name, findings, loss, listed)

    def _batch(
        self,
        rewards: Any,
        stated: Stated,
        counted: bool = False,
        tickets: bool = True,
        add_labels: bool | None = None,
    ) -> Batch:
        setup = self._replay.setup()
        grid = setup.whole_grid
        if isinstance(rewards, Batch):
            return rewards
        if is_table(rewards := arrow_as_frame(rewards)):
            from twosided.live.reading import read_batch  # DuckDB is slow to load

            exposed = "per" in set(getattr(rewards, "columns", ())) - set(setup.grid.sides)
            stated = {"count": "count"} if counted and not exposed else stated
            stated = members.with_members(self.path, grid, stated)
            batch = read_batch(
                rewards, grid, stated, setup.kept, tickets, setup.outcomes, add_labels, not tickets
            )
            for note in batch.notes:
                logging.getLogger("twosided").warning(note)
            return batch
        if unfit := set(stated) - {*KEPT, "date_format", "as_of"}:
            raise InputError(f"{min(unfit)} describes a table: give a DataFrame or a path")
        if tickets and isinstance(rewards, Mapping):
            return replace(batch_of_tickets(rewards, grid), stated=stated)
        rewards = members.grouped_rows(self.path, grid, rewards)
        return replace(batch_of_tuples(rewards, grid, counted, add_labels), stated=stated)

    def _record(self, batch: Batch, once: bool) -> int:
        return record_batch(self.path, self._replay.known, batch, once)

    def _pair(self) -> list[list[str]]:
        if len(sides := self.sides) != 2:
            raise AttributeError("only an experiment of two sides has these; see `sides`")
        return list(sides.values())

    def _change(self, change: Callable[..., Result], *arguments: Any) -> Result:
        with store.transaction(self.path, write=True) as database:
            return change(database, self._replay.known.current(database), *arguments)
