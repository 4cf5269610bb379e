"""`Compared`, the result of `compare`: each policy's regret on each simulated problem."""

import io
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from twosided.errors import InputError
from twosided.figures.latex import as_latex
from twosided.figures.looks import Looks
from twosided.figures.printing import printed
from twosided.storage.atomic import write_bytes
from twosided.studies.statistics.intervals import Interval, mean_interval, slope_interval
from twosided.studies.statistics.summaries import mean_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PROBLEM_AND_POLICY = ["problem", "policy"]


class Compared:
    """The result of `compare`: five DataFrames, and methods that draw and typeset them.

    In every DataFrame, `low` and `high` are the ends of a 95% interval. If `compare` was given a
    list of horizons, all but `slopes` also have the column `horizon`.

    Attributes
    ----------
    table : DataFrame
        Each policy's mean regret on each problem. Its columns are `problem`, `policy`, `regret`,
        `low`, `high`, the `setting` that was run, and the median `seconds` that a trial took.
    curves : DataFrame
        The mean cumulative regret over time. Its columns are `problem`, `policy`, `step`, `regret`,
        `low` and `high`.
    trials : DataFrame
        The regret in each trial. Its columns are `problem`, `policy`, `trial`, `seed`, `regret` and
        `seconds`. Rows with the same problem and trial met the same means and noise.
    tuning : DataFrame
        The mean regret, on the tuning trials, of each setting in a list of policies. Its columns
        are `problem`, `policy`, `setting`, `regret`, `low`, `high`, `chosen` and `edge`. For the
        chosen setting, `edge` names the arguments whose value was the lowest or highest tried.
    slopes : DataFrame
        The slope of log regret on log horizon, which is 1 for linear regret. Its columns are
        `problem`, `policy`, `slope`, `low` and `high`. A slope needs two horizons, and is NaN where
        a mean regret is 0.

    Examples
    --------
    >>> import twosided as ts
    >>> problems = {"small": [[0.0, 1.0], [2.0, 3.0]]}
    >>> result = ts.compare(problems, {"even": ts.EvenSplit()}, horizon=[100, 200], trials=3)
    >>> result.table["regret"].tolist()
    [150.0, 300.0]
    >>> result.slopes["slope"].round(2).tolist()
    [1.0]
    """

    def __init__(
        self, runs: pd.DataFrame, tuning_rows: list[dict[str, Any]], aim: str, by_horizon: bool
    ) -> None:
        self._aim, self._curves = aim, mean_curves(runs.assign(data="simulated"))
        self._keys = keys = [*PROBLEM_AND_POLICY, "horizon"] if by_horizon else PROBLEM_AND_POLICY
        self.trials = runs[[*keys, "trial", "seed", "regret", "seconds"]]
        rows = [
            (
                *key,
                *mean_interval(part["regret"]),
                part["setting"].iloc[0],
                part["seconds"].median(),
            )
            for key, part in runs.groupby(keys, sort=False)
        ]
        self.table = pd.DataFrame(
            rows, columns=[*keys, "regret", "low", "high", "setting", "seconds"]
        )
        steps = self._curves.dropna(subset="regret_mean").drop_duplicates([*keys, "step"])
        mean, half_width = steps["regret_mean"], steps["regret_ci95"]
        self.curves = steps[[*keys, "step"]].assign(
            regret=mean, low=mean - half_width, high=mean + half_width
        )
        self.tuning = pd.DataFrame(
            tuning_rows, columns=[*keys, "setting", "regret", "low", "high", "chosen", "edge"]
        ).astype({"chosen": bool})
        self.slopes = pd.DataFrame(
            [(*pair, *_slope(part)) for pair, part in runs.groupby(PROBLEM_AND_POLICY, sort=False)],
            columns=[*PROBLEM_AND_POLICY, "slope", "low", "high"],
        )

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)

    def to_latex(self, path: str | PathLike[str] | None = None) -> str:
        """Typeset the table of mean regrets for LaTeX's package booktabs.

        Parameters
        ----------
        path : str or path, optional
            A file to write the LaTeX to.

        Returns
        -------
        str
            The LaTeX source of the table.

        Examples
        --------
        >>> import twosided as ts
        >>> result = ts.compare({"small": [[0.0, 1.0]]}, {"even": ts.EvenSplit()}, 10, trials=2)
        >>> "toprule" in result.to_latex()
        True
        """
        varying_keys = [
            key for key in self._keys if key != "policy" and self.table[key].nunique() > 1
        ]
        text = as_latex(printed("regret", self._regret(), Looks(users_study=True), varying_keys))
        if path is not None:
            write_bytes(Path(path), text)
        return text.decode()

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        width: float | None = None,
        titles: bool = True,
        show: Sequence[str] = (),
        names: Mapping[str, str] | None = None,
        colours: Mapping[str, str] | None = None,
        log: bool | None = None,
    ) -> "Figure":
        """Draw each policy's regret, with a panel for each problem.

        The figure shows the cumulative regret over time or, with the aim "find", the final answer's
        shortfall. With several horizons it shows the regret against the horizon instead.

        Parameters
        ----------
        path : str or path, optional
            A file to save the figure to. Its extension sets the format.
        width : float, optional
            The figure's width in inches. Panels that do not fit go below.
        titles : bool, default True
            Whether to draw titles. Without them, a corner of the figure says that it is simulated.
        show : sequence of str, optional
            The policies to draw, in order, by their names in `compare`.
        names : mapping of str to str, optional
            For a policy, the name to print in place of the one that it has in `compare`.
        colours : mapping of str to str, optional
            For a policy, one of Matplotlib's colours.
        log : bool, optional
            Whether both axes have a log scale. By default they do if there are several horizons.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.

        Examples
        --------
        >>> import twosided as ts
        >>> result = ts.compare({"small": [[0.0, 1.0]]}, {"even": ts.EvenSplit()}, 10, trials=2)
        >>> figure = result.plot(width=3.3, colours={"even": "teal"})
        >>> float(figure.get_figwidth())
        3.3
        """
        import matplotlib as mpl

        from twosided.figures.drawings import comparison
        from twosided.figures.style import FigureContext, style_of

        labels, names = self.table["policy"].unique().tolist(), names or {}
        style = style_of(9, [*labels, *self.table["problem"], *names.values()])
        several_horizons = self._curves["horizon"].nunique() > 1
        if log and self._aim == "find" and not several_horizons:
            raise InputError(
                "log axes need several horizons, since a search has no curve over time"
            )
        context = FigureContext(
            {"curves": self._curves, "regret": self._regret()}.__getitem__,
            "simulated pulls",
            "reward",
            aim=self._aim,
            swept=["problem"],
            looks=Looks(labels, show, names, colours or {}, users_study=True),
            width=width,
            titles=titles,
            log=several_horizons if log is None else log,
            canvas=_styled_figure(style),
        )
        with mpl.rc_context(style):
            if several_horizons:
                figure = comparison.regret_against(context, "horizon")
            elif self._aim == "earn":
                figure = comparison.curves(context)
            else:
                figure = comparison.regret_by_policy(context)
        if path is not None:
            figure.savefig(path)
        return figure

    def _regret(self) -> pd.DataFrame:
        """Return `table` with the further columns that a study's figures and tables expect."""
        table, trial_count = self.table, self.trials["trial"].nunique()
        chosen_settings = self.tuning.loc[self.tuning["chosen"], [*self._keys, "edge"]]
        if not chosen_settings.empty:
            table = table.merge(chosen_settings, how="left").fillna({"edge": ""})
        half_width = (table["high"] - table["low"]) / 2
        return table.assign(
            regret_mean=table["regret"],
            regret_ci95=half_width,
            trials=trial_count,
            data="simulated",
        )


def _slope(runs: pd.DataFrame) -> Interval:
    """Return the slope of log regret on log horizon for one policy's runs, with its interval."""
    regrets = runs.pivot(index="trial", columns="horizon", values="regret")
    return slope_interval(regrets.columns.to_numpy(), regrets.to_numpy())


def _styled_figure(style: dict[Any, Any]) -> type["Figure"]:
    """Return a subclass of Matplotlib's `Figure` that applies the style whenever it is saved.

    Matplotlib chooses fonts only as it saves a figure, and the user's global settings must stay as
    they are.
    """
    import matplotlib as mpl
    from matplotlib.figure import Figure

    class StyledFigure(Figure):
        def savefig(self, *arguments: Any, **options: Any) -> None:
            with mpl.rc_context(style):
                super().savefig(*arguments, **options)

        def _repr_png_(self) -> bytes:
            self.savefig(image := io.BytesIO(), format="png")
            return image.getvalue()

    return StyledFigure
