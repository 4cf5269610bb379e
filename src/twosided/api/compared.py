"""What `compare` returns."""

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

PAIR = ["problem", "policy"]


class Compared:
    """Five DataFrames. `low` and `high` are the ends of 95% intervals.

    table: problem, policy, regret, low, high, setting, seconds (the median of a trial's).
    curves: problem, policy, step, regret, low, high.
    trials: problem, policy, trial, seed, regret, seconds. Equal numbers of trials are paired.
    tuning: problem, policy, setting, regret, low, high, chosen, edge. It has each setting that was
        tried, on the tuning trials. `edge` names the chosen arguments that nothing lay beyond.
    slopes: problem, policy, slope, low, high. The slope is that of log regret on log T, so 1 is
        linear regret. It needs two horizons, and is NaN where a mean regret is 0.

    Where `compare` was given a list of horizons, all but `slopes` also have the column horizon.
    """

    def __init__(
        self, runs: pd.DataFrame, tried: list[dict[str, Any]], aim: str, by_horizon: bool
    ) -> None:
        self._aim, self._curves = aim, mean_curves(runs.assign(data="simulated"))
        self._keys = keys = [*PAIR, "horizon"] if by_horizon else PAIR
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
        mean, half = steps["regret_mean"], steps["regret_ci95"]
        self.curves = steps[[*keys, "step"]].assign(regret=mean, low=mean - half, high=mean + half)
        self.tuning = pd.DataFrame(
            tried, columns=[*keys, "setting", "regret", "low", "high", "chosen", "edge"]
        ).astype({"chosen": bool})
        self.slopes = pd.DataFrame(
            [(*pair, *_slope(part)) for pair, part in runs.groupby(PAIR, sort=False)],
            columns=[*PAIR, "slope", "low", "high"],
        )

    def __repr__(self) -> str:
        return self.table.to_string(index=False)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)

    def to_latex(self, path: str | PathLike[str] | None = None) -> str:
        """The table, for the package booktabs. It is also written to the path, if one is given."""
        varied = [key for key in self._keys if key != "policy" and self.table[key].nunique() > 1]
        text = as_latex(printed("regret", self._regret(), Looks(users_study=True), varied))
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
        """Regret over time, or a search's shortfall, with a panel for each problem.

        With several horizons it shows the regret at each of them instead. `log` puts both axes on
        a log scale, which is the default for that figure. The other arguments are the config's keys
        under `figures`. The figure is saved if a path is given.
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
        """The table, with the columns that a study's has."""
        table, count = self.table, self.trials["trial"].nunique()
        chosen = self.tuning.loc[self.tuning["chosen"], [*self._keys, "edge"]]
        if not chosen.empty:
            table = table.merge(chosen, how="left").fillna({"edge": ""})
        half = (table["high"] - table["low"]) / 2
        return table.assign(
            regret_mean=table["regret"], regret_ci95=half, trials=count, data="simulated"
        )


def _slope(runs: pd.DataFrame) -> Interval:
    regrets = runs.pivot(index="trial", columns="horizon", values="regret")
    return slope_interval(regrets.columns.to_numpy(), regrets.to_numpy())


def _styled_figure(style: dict[Any, Any]) -> type["Figure"]:
    """Fonts are chosen as a figure is saved, and the user's own settings must stay as they are."""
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
