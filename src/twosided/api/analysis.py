"""`analyse`: from one table to an answer, with no file of ours."""

import inspect
import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from twosided.answers.advice import Advice, advise, needed
from twosided.answers.assumptions import assumptions_of
from twosided.answers.choices import next_batch, shares_of
from twosided.answers.constraints import broken_rules
from twosided.answers.cover import cover_of
from twosided.answers.frames import ranking_table, singles_table
from twosided.answers.screen import screen
from twosided.answers.sheets import SheetFindings, findings_of
from twosided.answers.warnings import warnings_of
from twosided.bandits.checks import whole
from twosided.core.pairs import are_selfs, standing
from twosided.data.asking import Asked
from twosided.data.columns import Columns
from twosided.data.reading.source import Reading
from twosided.data.schema import Section

if TYPE_CHECKING:
    from twosided.live.experiment import Experiment


class Answer:
    """What a table says. Its methods are those of an experiment, and change nothing."""

    def __init__(self, findings: SheetFindings) -> None:
        self._findings = findings

    def __repr__(self) -> str:
        return screen(self._findings)

    def _repr_html_(self) -> str:
        from twosided.answers.page.report import fragment

        return fragment(self._findings)

    @property
    def kind(self) -> str:
        """That of the rewards: as it was stated, or as they look."""
        return self._findings.model.kind

    @property
    def warnings(self) -> list[str]:
        """Sentences to read before acting: outliers, drift, blanks, a guessed spread, a bad fit."""
        return warnings_of(self._findings)

    @property
    def assumptions(self) -> list[str]:
        """Each guess about what the table means, with the argument that overrules it."""
        return assumptions_of(self._findings)

    def ranking(self) -> pd.DataFrame:
        """Every combination, best first. One with a count of 0 was never tried."""
        return ranking_table(self._findings)

    def singles(self) -> pd.DataFrame:
        """With a `pair`, its labels by the average of their pairs with all others, best first."""
        return singles_table(self._findings)

    def advice(self, loss: float | None = None) -> Advice:
        """Whether the data suffices, if a mean reward that far short of the best is acceptable."""
        return advise(self._findings, loss)

    def needed(self, loss: float | None = None) -> float:
        """About how many more events or rows, in all, until the advice is likely to be to stop.

        It is 0 if that is the advice now, ∞ if no likely amount will do, and NaN if none can say.
        """
        return needed(self._findings, loss)

    def ask(self, n: int = 1, given: Mapping[str, object] | None = None) -> list[tuple[str, ...]]:
        """The next n combinations to try. A screen gets none twice, and so may get fewer."""
        return self._next(whole("n", n), given)

    def ask_slate(
        self, size: int, given: Mapping[str, object] | None = None
    ) -> list[tuple[str, ...]]:
        """That many different combinations, to be shown to one arrival together."""
        return self._next(1, given, size)

    def cover(self, size: int) -> list[tuple[str, ...]]:
        """The labels of so many settings, such that each averaged label's best of them is best.

        With `above`, they are those with which the most labels reach that mark.
        """
        return cover_of(self._findings, size, self._findings.question.above).labels

    def _next(
        self, n: int, given: Mapping[str, object] | None, slate: int = 1
    ) -> list[tuple[str, ...]]:
        found = self._findings
        arms = next_batch(found, n, [found.arrival(given)], found.candidates, slate)
        for warning in broken_rules(found, np.array(arms, np.int64), "Some of these"):
            logging.getLogger("twosided").warning("warning: %s", warning)
        return [*map(found.question.grid.labels, arms)]

    def weights(self, floor: float = 0.0) -> dict[tuple[str, ...], float]:
        """Each combination's share of the next period's traffic, and at least `floor`."""
        return self._findings.question.by_labels(shares_of(self._findings, floor))

    def report(self, path: str | PathLike[str], loss: float | None = None) -> None:
        """Write one HTML page that needs no network."""
        from twosided.answers.page.report import write_report

        write_report(Path(path), self._findings.source, self._findings, loss)

    def save(self, path: str | PathLike[str]) -> "Experiment":
        """Start an experiment in a new file, with the table as its history."""
        from twosided.live.batch import batch_of_sheet
        from twosided.live.experiment import Experiment
        from twosided.live.facts.changes import keep_to_listed

        question, sheet = self._findings.question, self._findings.sheet
        rows, grid = sheet.observations, question.grid
        possible = standing(grid.shape, grid.pair, question.selfs)
        sheet = replace(sheet, observations=rows.having(line=np.arange(len(rows)) + 1))
        history = batch_of_sheet(sheet, grid, None)
        names = "noise_sd seed minimise given averaged kind control descriptors ordered tradeoffs"
        names += " top above"
        stated = question.kept | {"as_of": question.as_of}
        made = Experiment.create(
            path,
            sides=grid.sides,
            policy=question.policy,
            history=replace(history, stated=stated, measure=question.measure),
            limits=[limit.text for limit in question.limits],
            absent=map(
                grid.labels, np.flatnonzero(possible & ~question.open & ~question.failed).tolist()
            ),
            pair=grid.paired,
            groups=sheet.mapping,
            **{name: getattr(question, name) for name in names.split()},
        )
        if self._findings.only_listed:
            made._change(keep_to_listed)
        arms = np.flatnonzero(question.open)
        for arm in arms[are_selfs(arms, grid.shape, grid.pair)][:1].tolist():
            made.allow(*grid.labels(arm))  # for selfs that are listed, and have no result yet
        return made


def analyse(table: Any, sides: Any = (), reward: Any = None, **settings: Any) -> Answer:
    """What is best in a table: a path, a DataFrame or an Arrow table. docs/guide.md has examples.

    `sides` names one to six columns of labels. `reward` is one event's, or the total of `count`
    events, whose mean may be given as `rate` instead. With an exposure `per`, such as spend, a mean
    is Σ reward / Σ per. `sd` is that of one event of the row, and `se` that of its mean.

    Labels are compared within each `block`, and within each `period`, which has an order in time.
    Only rows that pass `where` are used. Those of one `unit` are not independent, and `adjust`
    names covariates and further factors. `control` has the labels to compare with. Rows that pass
    `failed` were tried and gave no result. No mean lies outside the `bounds`, such as (0, None).
    If a policy made the choices, `propensity` names the column of their chances to weigh by.
    With a `window` such as "7d", the periods whose rewards may still come are left out.

    The best must keep the `limits`, such as "cost <= 5", "spend/orders <= 30" or "visits >= control
    - 2%". `tradeoffs` has further aims, as in {"time": "min"}. For a shortlist, `top` seeks the
    best so many, and `above` all that beat a mark; with `minimise`, all that stay below it. `pair`
    names two sides from one catalogue, for which A × B is B × A. `fixed` names the outcomes
    that are known properties of their combinations, such as prices.

    `groups` puts groups in place of raw labels. It is what `group` returned, or its file.

    The aim is "earn", unless sides are `averaged`. With `only_listed`, no combination exists but
    those that the table lists. docs/input.md and docs/aims.md have all arguments: they are the
    flags of `best`.
    """
    stated = {"sides": sides, "reward": reward, **settings}
    stated = {key: value for key, value in stated.items() if value is not None}
    asked = {key: stated.pop(key) for key in Asked.model_fields if key in stated}
    return Answer(findings_of(table, stated, asked))


def _with_settings(function: Callable[..., Any], *sections: type[Section]) -> None:
    """Have `help` and editors show each setting as an argument."""
    signature = inspect.signature(function)
    *first, _ = signature.parameters.values()
    keywords = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=field.default)
        for section in sections
        for key, field in section.model_fields.items()
        if key not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=first + keywords)  # type: ignore[attr-defined]


_with_settings(analyse, Columns, Asked, Reading)
