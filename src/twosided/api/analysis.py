"""`analyse`, which answers a question about one table and stores nothing, and its `Answer`."""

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
from twosided.answers.sheets import SheetAnalysis, analysis_of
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
    """What a table says about its combinations of labels, as `analyse` returns it.

    Printing it shows the whole answer in words, and a notebook displays it as HTML. Its methods
    have the names of those of an `Experiment`, and none of them changes the answer.

    A *side* is a column of labels, that is, a factor, and a *combination* has one label of each
    side. A *given* side is one whose label you observe and do not choose, such as a visitor's
    country. An *averaged* side is one over whose labels the answer must be good on average, and a
    *setting* is a combination of the other sides.

    Attributes
    ----------
    kind : str
        The kind of reward that the model took the rewards for.
    warnings : list of str
        Sentences to read before acting on the answer.
    assumptions : list of str
        The guesses about what the table means.

    Examples
    --------
    >>> import pandas as pd, twosided as ts
    >>> ads = pd.DataFrame({"ad": ["a", "b", "c"], "clicks": [30, 90, 40], "views": 1000})
    >>> answer = ts.analyse(ads, "ad", "clicks", count="views")
    >>> print(str(answer).splitlines()[0])
    b is the best, with a chance of over 99%.
    """

    def __init__(self, analysis: SheetAnalysis) -> None:
        self._analysis = analysis

    def __repr__(self) -> str:
        return screen(self._analysis)

    def _repr_html_(self) -> str:
        from twosided.answers.page.report import fragment

        return fragment(self._analysis)

    @property
    def kind(self) -> str:
        """The kind of reward, as it was stated or else as the rewards look.

        Returns
        -------
        str
            "events" (each is 0 or 1), "counts", "amounts" (such as money) or "measurements".

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b", "c"], "clicks": [30, 90, 40], "views": 1000})
        >>> ts.analyse(ads, "ad", "clicks", count="views").kind
        'events'
        """
        return self._analysis.model.kind

    @property
    def warnings(self) -> list[str]:
        """Sentences to read before acting, such as on outliers, drift or blank rewards.

        Returns
        -------
        list of str
            One entry for each warning, or none if nothing was found.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b"], "clicks": [30, 90], "views": [5000, 6000]})
        >>> answer = ts.analyse(ads, "ad", "clicks", count="views", control="a")
        >>> answer.warnings[0].split(".")[0]
        'The split is uneven, from 5,000 to 6,000'
        """
        return warnings_of(self._analysis)

    @property
    def assumptions(self) -> list[str]:
        """The guesses about what the table means, on which the answer rests.

        Returns
        -------
        list of str
            One entry for each guess, with the argument that overrules it.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b", "c"], "clicks": [30, 90, 40], "views": 1000})
        >>> len(ts.analyse(ads, "ad", "clicks", count="views").assumptions)
        1
        >>> ts.analyse(ads, "ad", "clicks", count="views", kind="events").assumptions
        []
        """
        return assumptions_of(self._analysis)

    def ranking(self) -> pd.DataFrame:
        """Rank every combination, best first, including those that were never tried.

        With given sides, each combination of their labels has a ranking of its own. With averaged
        sides, a row stands for a combination of the other sides.

        Returns
        -------
        DataFrame
            A column of labels for each side that is not averaged, and these columns:

            - `mean`, `sd`, `low`, `high`: the posterior mean and sd of the mean reward, and the
              ends of its 95% credible interval.
            - `count`, `observed`: the number of events or rows, and their plain mean. A combination
              with a count of 0 was never tried.
            - `chance_best`: the probability of being the best, and of keeping any limits.
            - `expected_loss`: how far the mean reward is expected to fall short of the best.
            - With a control, `lift`, `lift_low` and `lift_high`: the mean minus the control's, with
              its interval; and `chance_better`: the probability of beating the control.
            - For each further outcome, such as cost: `cost_mean`, `cost_low` and `cost_high`.
            - With `limits`, `tradeoffs`, `top` or `above` in turn: `chance_within`, `chance_front`,
              `chance_top` or `chance_above`. They are the probabilities of keeping the limits, of
              being on the Pareto front, of being among the top and of beating `above`.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b", "c"], "clicks": [30, 90, 40], "views": 1000})
        >>> ranking = ts.analyse(ads, "ad", "clicks", count="views").ranking()
        >>> ranking[["ad", "count", "observed"]]
          ad  count  observed
        0  b   1000      0.09
        1  c   1000      0.04
        2  a   1000      0.03
        """
        return ranking_table(self._analysis)

    def singles(self) -> pd.DataFrame:
        """Rank the single labels of a `pair`, each by its average over all of its partners.

        Returns
        -------
        DataFrame
            A row for each `label`, best first. `mean` is its estimated average, and `effect` is
            that minus the average of all labels, with the 95% interval from `effect_low` to
            `effect_high`. `count` is the number of events or rows that have the label.

        Raises
        ------
        InputError
            If no `pair` was named, or no row has a reward.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> crosses = pd.DataFrame({"mother": [*"AAABBC"], "father": [*"BCDCDD"]})
        >>> crosses["crop"] = [52.1, 49.8, 47.3, 46.2, 43.9, 41.5]
        >>> parents = ["mother", "father"]
        >>> ts.analyse(crosses, parents, "crop", pair=parents).singles()["label"].tolist()
        ['A', 'B', 'C', 'D']
        """
        return singles_table(self._analysis)

    def advice(self, loss: float | None = None) -> Advice:
        """Say whether there is enough data to choose the leader.

        The advice is to stop once the leader's mean reward is within `loss` of the best with a
        probability of 90%. docs/trust.md says how often that advice is wrong.

        Parameters
        ----------
        loss : float, optional
            How far short of the best a mean reward may fall and still be acceptable, in the unit
            of the ranking's `mean`. By default only the best is acceptable.

        Returns
        -------
        Advice
            A named tuple. `stop` says whether the data suffices. `chance` is the probability of
            losing at most `loss` by choosing now, and `expected_loss` is the expected shortfall;
            both are NaN where the data cannot support them. `sentence` has the advice in words.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b"], "clicks": [50, 54], "views": 1000})
        >>> answer = ts.analyse(ads, "ad", "clicks", count="views")
        >>> answer.advice().stop
        False
        >>> answer.advice(loss=0.02).stop
        True
        """
        return advise(self._analysis, loss)

    def needed(self, loss: float | None = None) -> float:
        """Estimate how much more data it takes until the advice is likely to be to stop.

        Parameters
        ----------
        loss : float, optional
            The acceptable shortfall from the best mean reward, as for `advice`.

        Returns
        -------
        float
            The number of further events or rows, over all combinations, after which the advice is
            to stop with a probability of about 75%. It is 0 if that is the advice now, infinity if
            no likely amount will do, and NaN if the amount cannot be estimated.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b"], "clicks": [50, 54], "views": 1000})
        >>> answer = ts.analyse(ads, "ad", "clicks", count="views")
        >>> answer.needed(loss=0.001) > 2000
        True
        >>> answer.needed(loss=0.02)
        0
        """
        return needed(self._analysis, loss)

    def ask(self, n: int = 1, given: Mapping[str, object] | None = None) -> list[tuple[str, ...]]:
        """Propose the next combinations to try, as the `aim` of the analysis calls for.

        Nothing is recorded, so the same call gives the same proposals again.

        Parameters
        ----------
        n : int
            The number of combinations.
        given : mapping, optional
            The label of each given side. It is needed if and only if the analysis has such sides.

        Returns
        -------
        list of tuple of str
            The labels of each combination, in the order of the sides. A combination may be
            proposed several times, except where each is to be tried only once, as in a screen of
            single results. There the list is shorter than `n` if too few are still untried.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> screen = pd.DataFrame({"ligand": [*"ABCDE"], "yield": [61.5, 48.2, 55.9, None, None]})
        >>> sorted(ts.analyse(screen, "ligand", "yield", aim="find").ask(2))
        [('D',), ('E',)]
        """
        return self._next(whole("n", n), given)

    def ask_slate(
        self, size: int, given: Mapping[str, object] | None = None
    ) -> list[tuple[str, ...]]:
        """Propose several different combinations, to be shown together to one visitor.

        Parameters
        ----------
        size : int
            The number of combinations on the slate.
        given : mapping, optional
            The label of each given side. It is needed if and only if the analysis has such sides.

        Returns
        -------
        list of tuple of str
            The labels of each combination, in the order of the sides.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b", "c"], "clicks": [10, 95, 90], "views": 1000})
        >>> sorted(ts.analyse(ads, "ad", "clicks", count="views").ask_slate(2))
        [('b',), ('c',)]
        """
        return self._next(1, given, size)

    def cover(self, size: int) -> list[tuple[str, ...]]:
        """Find the few settings that between them serve the labels of the averaged sides best.

        Each averaged label, such as a substrate, gets whichever of the settings is best for it. The
        set has the best mean of those rewards. If the analysis has a mark (`above`), it is instead
        the set with which the most labels reach that mark.

        Parameters
        ----------
        size : int
            The number of settings.

        Returns
        -------
        list of tuple of str
            Each setting's labels on the sides that are not averaged, by its average, best first.

        Raises
        ------
        InputError
            If no side is averaged, no row has a reward, or too few settings keep the limits.

        Examples
        --------
        Ligand C is the best on average, but A and B complement each other.

        >>> import pandas as pd, twosided as ts
        >>> runs = pd.DataFrame({"ligand": [*"AABBCC"], "substrate": ["x", "y"] * 3})
        >>> runs["yield"] = [90.5, 10.2, 15.1, 80.3, 60.4, 62.7]
        >>> answer = ts.analyse(runs, ["ligand", "substrate"], "yield", averaged="substrate")
        >>> sorted(answer.cover(2))
        [('A',), ('B',)]
        """
        return cover_of(self._analysis, size, self._analysis.question.above).labels

    def _next(
        self, n: int, given: Mapping[str, object] | None, slate: int = 1
    ) -> list[tuple[str, ...]]:
        """Return the labels of the next n pulls or slates, and warn if one may not exist."""
        analysis = self._analysis
        arms = next_batch(analysis, n, [analysis.arrival(given)], analysis.candidates, slate)
        for warning in broken_rules(analysis, np.array(arms, np.int64), "Some of these"):
            logging.getLogger("twosided").warning("warning: %s", warning)
        return [*map(analysis.question.grid.labels, arms)]

    def weights(self, floor: float = 0.0) -> dict[tuple[str, ...], float]:
        """Divide the next period's traffic among the combinations, favouring the likely best.

        Parameters
        ----------
        floor : float
            The least share that any combination gets.

        Returns
        -------
        dict
            The share of each combination, by the tuple of its labels. The shares add up to 1, or
            with given sides to 1 for each combination of those sides' labels.

        Examples
        --------
        >>> import pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b", "c"], "clicks": [30, 90, 40], "views": 1000})
        >>> shares = ts.analyse(ads, "ad", "clicks", count="views").weights(floor=0.05)
        >>> {labels: round(share, 2) for labels, share in shares.items()}
        {('a',): 0.05, ('b',): 0.9, ('c',): 0.05}
        """
        return self._analysis.question.by_labels(shares_of(self._analysis, floor))

    def report(self, path: str | PathLike[str], loss: float | None = None) -> None:
        """Write the answer as one HTML page that needs no network.

        Parameters
        ----------
        path : str or path
            The file to write. An existing file is replaced only if it ends in .html or .htm.
        loss : float, optional
            The acceptable shortfall from the best mean reward, as for `advice`.

        Examples
        --------
        >>> import pathlib, tempfile, pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b", "c"], "clicks": [30, 90, 40], "views": 1000})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page = pathlib.Path(folder, "ads.html")
        ...     ts.analyse(ads, "ad", "clicks", count="views").report(page)
        ...     "Which ad gives the highest clicks per view?" in page.read_text("utf-8")
        True
        """
        from twosided.answers.page.report import write_report

        write_report(Path(path), self._analysis.source, self._analysis, loss)

    def save(self, path: str | PathLike[str]) -> "Experiment":
        """Start an experiment with the same question, and with the table as its history.

        Parameters
        ----------
        path : str or path
            The experiment's file, which must not exist yet.

        Returns
        -------
        Experiment
            The new experiment, which can be asked for further pulls and told their rewards.

        Examples
        --------
        >>> import tempfile, pandas as pd, twosided as ts
        >>> ads = pd.DataFrame({"ad": ["a", "b", "c"], "clicks": [30, 90, 40], "views": 1000})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     experiment = ts.analyse(ads, "ad", "clicks", count="views").save(f"{folder}/ads.db")
        ...     experiment.ranking()["ad"].tolist()
        ['b', 'c', 'a']
        """
        from twosided.live.batch import batch_of_sheet
        from twosided.live.experiment import Experiment
        from twosided.live.facts.changes import keep_to_listed

        question, sheet = self._analysis.question, self._analysis.sheet
        rows, grid = sheet.observations, question.grid
        can_exist = standing(grid.shape, grid.pair, question.selfs)
        sheet = replace(sheet, observations=rows.having(line=np.arange(len(rows)) + 1))
        history = batch_of_sheet(sheet, grid, None)
        setting_names = (
            "noise_sd seed minimise given averaged kind control descriptors ordered tradeoffs"
        )
        setting_names += " top above"
        table_settings = question.kept | {"as_of": question.as_of}
        experiment = Experiment.create(
            path,
            sides=grid.sides,
            policy=question.policy,
            history=replace(history, stated=table_settings, measure=question.measure),
            limits=[limit.text for limit in question.limits],
            absent=map(
                grid.labels, np.flatnonzero(can_exist & ~question.open & ~question.failed).tolist()
            ),
            pair=grid.paired,
            groups=sheet.mapping,
            **{name: getattr(question, name) for name in setting_names.split()},
        )
        if self._analysis.only_listed:
            experiment._change(keep_to_listed)
        arms = np.flatnonzero(question.open)
        for arm in arms[are_selfs(arms, grid.shape, grid.pair)][:1].tolist():
            # The table may list a label paired with itself, yet have no result for such a pair.
            experiment.allow(*grid.labels(arm))
        return experiment


def analyse(table: Any, sides: Any = (), reward: Any = None, **settings: Any) -> Answer:
    """Find which combination of labels is best in a table, and how sure that is.

    All arguments after `reward` are optional keywords. They are the flags of `twosided best`.
    docs/guide.md has examples, and docs/input.md and docs/aims.md have the details.

    Parameters
    ----------
    table : DataFrame, Arrow table, path or list of paths
        The results, with a row for each event or for each total of several events.
    sides : str or list of str
        One to six columns of labels, such as a headline and an image.
    reward : str
        The column of the result: that of one event, or the total of `count` events.
    count : str
        The column of the number of events that a row stands for.
    rate : str
        With `count`, and in place of `reward`: the column of the events' mean.
    per : str
        In place of `count`: the column of an exposure, such as spend. A mean is Σ reward / Σ per.
    sd, se : str
        The column of the sd of one of a row's events, or of the standard error of the row's mean.
    kind : {"events", "counts", "amounts", "measurements"}
        The kind of reward. By default it is judged from the values.
    blank : {"missing", "zero"}
        What an empty reward means.
    bounds : pair of float or None
        The range outside which no mean can lie, such as (0, None).
    noise_sd : float
        The sd of one reward, if it is known. 0 says that the results are exact.
    block : str or list of str
        Columns within whose values the labels are compared, such as a site or a plate.
    period : str
        The column of each row's day or week. It is a block that has an order in time.
    unit : str
        The column of whatever brings several rows, such as a person. Those are not independent.
    adjust : str or list of str
        Columns of covariates and further factors to adjust for.
    where : str or list of str
        Comparisons that a row must pass to be used, such as "state = COMPLETE".
    failed : str or list of str
        Comparisons that mark the rows that were tried and gave no result.
    cumulative : bool
        Whether each period's row holds the totals so far.
    window : str or timedelta
        How long a reward may take to come, such as "7d". The periods whose rewards may still come
        are left out.
    as_of : str or date
        With `window`, when the rewards were counted. By default, at the end of the last period.
    propensity : str
        If a policy made the choices: the column of each choice's probability, by whose inverse the
        rows are weighted.
    control : str, list or mapping
        The labels of the combination to compare with.
    minimise : bool
        Whether the lowest reward is the best.
    aim : {"earn", "find"}
        Whether `ask` and `weights` try to lose least on the way, or to reach the best final answer.
        The default is "earn", or "find" if sides are `averaged`.
    given : str or list of str
        Sides whose labels you observe and do not choose, such as a user's country. Each
        combination of their labels gets an answer of its own.
    averaged : str or list of str
        Sides over whose labels the answer must be good on average.
    limits : str or list of str
        Constraints that the best must keep, such as "cost <= 5", "spend/orders <= 30" or
        "visits >= control - 2%".
    tradeoffs : mapping
        Further outcomes to optimise, as in {"time": "min"}. The answer is then a Pareto front.
    fixed : str or list of str
        The further outcomes that are known properties of their combinations, such as prices.
    top : int
        Seek a shortlist of this many of the best.
    above : float or str
        Seek a shortlist of all that beat this mark or, with `minimise`, that stay below it.
    pair : list of str
        Two sides whose labels come from one catalogue, and for which A × B is the same as B × A.
    only_listed : bool
        Whether only the combinations that the table lists exist.
    ordered : str or list of str
        Sides whose labels are numbers, so that neighbouring labels are likely to be alike.
    descriptors : mapping
        For a side, a DataFrame or a path with a row of facts about each label.
    groups : Grouping, DataFrame or path
        What `group` returned, or its file. The groups take the place of the raw labels.
    seed : int
        The seed of the random choices of what to try next. The estimates do not depend on it.
    row, col : str or list of str
        In place of `sides`: the columns that give the rows and the columns of a matrix.
    wide : bool
        Whether the table's header holds the labels of the last side.
    merge_labels : bool
        Whether to merge labels that differ only in case, width or final punctuation.
    empty_label : str
        The label that an empty one stands for.
    keep_totals : bool
        Whether to keep rows that seem to be the totals of other rows.
    encoding, delimiter, decimal, date_format : str
        How a text file is written. They are needed only where the file leaves that unclear.
    quoted : bool
        Whether double quotes enclose a text file's fields, or are ordinary text.
    skip, header_rows : int
        The number of lines above a file's header, and the number of rows in that header.
    header : bool
        Whether the file's first row holds the names of its columns.
    columns : list of str
        Names for the columns of a file without a header.
    number_rows : bool
        Whether to number the rows of a wide table that has no column of labels.
    missing : list of str
        Texts that stand for no value, such as "-999".
    values : mapping
        The numbers that texts stand for, as in {"pass": 1, "fail": 0}.
    sheet, member, query : str
        The sheet of a workbook, the file within an archive, or a query on a DuckDB file.

    Returns
    -------
    Answer
        Print it for the answer in words. Its methods give the ranking, the advice on whether to
        stop, and what to try next.

    Raises
    ------
    InputError
        If the table cannot be read as described, or the settings contradict each other.

    Examples
    --------
    >>> import pandas as pd, twosided as ts
    >>> ads = pd.DataFrame({"headline": ["plain", "offer"] * 2, "views": 2000})
    >>> ads["image"] = ["cat", "cat", "dog", "dog"]
    >>> ads["clicks"] = [40, 85, 55, 140]
    >>> answer = ts.analyse(ads, ["headline", "image"], "clicks", count="views")
    >>> print(answer.advice())
    There is enough data to decide: choose offer / dog.
    """
    table_settings = {"sides": sides, "reward": reward, **settings}
    table_settings = {key: value for key, value in table_settings.items() if value is not None}
    question_settings = {
        key: table_settings.pop(key) for key in Asked.model_fields if key in table_settings
    }
    return Answer(analysis_of(table, table_settings, question_settings))


def _with_settings(function: Callable[..., Any], *sections: type[Section]) -> None:
    """Add the sections' fields to the function's signature, for `help` and editors to show."""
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
