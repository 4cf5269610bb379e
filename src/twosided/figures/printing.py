"""Lays out tables for print, with headings in words, means ± intervals, and the paper's layouts.

"The paper" is Bayati, Cao and Chen (arXiv:2210.00340), and LRB is its low-rank bandit. A *setting*
is one choice of a policy's arguments. A *cut* is the percentage of a baseline's regret that a
policy saves. A tuned value is on an *edge* if it is the lowest or highest that tuning tried. A
*swept* key is one that a comparison runs at several values.
"""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from twosided.figures.headings import COLUMNS, LAWS, key_in_words
from twosided.figures.looks import Looks
from twosided.figures.tables import cell_text, rounded

_SYMBOLS = {"submatrix": "m", "forced": "f", "resolution": "h", "penalty": "C", "rho": "ρ"}
EDGE = "†"  # marks a value that tuning chose on the edge of its grid
ACROSS = 5  # the most horizons that fit side by side on a page


class Printed(NamedTuple):
    """A table that is ready to be written as LaTeX or HTML, with a note to go below it."""

    rows: pd.DataFrame  # every cell is text
    numeric: Collection[str] = ()  # the columns to align at the right
    groups: Collection[int] = ()  # the numbers of the rows that start a new group
    note: str = ""


class _Formatter:
    """Formats the columns of one table of results, which is kept as `raw`, as text."""

    def __init__(self, table: pd.DataFrame, looks: Looks, swept: Sequence[str]) -> None:
        if {"problem", "horizon"} <= set(table) and "rival" not in table:
            table = table.iloc[np.lexsort((table["horizon"], table["problem"].factorize()[0]))]
        self.raw, self.looks, self.swept = table.reset_index(drop=True), looks, swept

    def text(self, column: str) -> pd.Series:
        return self.raw[column].astype(object).map(cell_text)

    def names(self, column: str = "policy") -> pd.Series:
        """Return the display names of the policies whose labels are in the column."""
        return self.raw[column].fillna("").map(self.looks.name)

    def settings(self) -> pd.Series:
        """Return each row's arguments as text, in the paper's symbols if the policy is LRB.

        A row is taken to be LRB's if it has a penalty, in the column `c`.
        """
        if "setting" in self.raw:
            return pd.Series(map(_marked, self.raw["setting"], self.edges()))
        rows = zip(self.raw["params"], self.raw["c"].notna(), self.edges(), strict=True)
        return pd.Series(
            [setting_of(text, _SYMBOLS if lrb else {}, on_edge) for text, lrb, on_edge in rows]
        )

    def edges(self) -> pd.Series:
        """Return, for each row, the arguments that were tuned to an edge of their grid."""
        stated = self.raw.get("edge", pd.Series("", self.raw.index))
        return stated.map(lambda text: re.findall(r"(?:lowest|highest) (\w+)", str(text)))

    def tuned(self, argument: str) -> pd.Series:
        """Return the values of one of LRB's arguments, marked where on an edge of their grid."""
        marks = self.edges().map(lambda keys: EDGE if argument in keys else "")
        return self.text(_SYMBOLS[argument].lower()) + marks

    def mean(self, name: str, suffix: str = "") -> pd.Series:
        """Return "mean ± half the interval" for each row.

        The figures come from the columns NAME_mean and NAME_ci95, or else from NAME, NAME_low and
        NAME_high.
        """
        if f"{name}_ci95{suffix}" in self.raw:
            means, half_widths = self.raw[f"{name}_mean{suffix}"], self.raw[f"{name}_ci95{suffix}"]
        else:
            means, half_widths = (
                self.raw[name],
                (self.raw[f"{name}_high"] - self.raw[f"{name}_low"]) / 2,
            )
        median_half = (
            half_widths.median()
        )  # gives the whole column the same digits, as far as possible
        cells = (
            _plus_minus(*cell, min(median_half, 3 * cell[1]))
            for cell in zip(means, half_widths, strict=True)
        )
        return pd.Series(list(cells), dtype=object)

    def points(self) -> dict[str, pd.Series]:
        """Return the columns that tell the problems apart, by their headings.

        These are the swept keys, or else the problem's name and the horizon, where those vary.
        """
        keys = self.swept or [key for key in ("problem", "horizon") if self._varies(key)]
        return {key_in_words(key, heading=True): self.text(key) for key in keys}

    def _varies(self, key: str) -> bool:
        return key in self.raw and self.raw[key].nunique() > 1


def printed(name: str, table: pd.DataFrame, looks: Looks, swept: Sequence[str] = ()) -> Printed:
    """Lay out the study's table of that name, with a note on its data, intervals and marks."""
    rows, key_count = _LAYOUTS.get(name, _plain)(_Formatter(table, looks, swept))
    notes = []
    if "data" in table and (simulated := table["data"] == "simulated").any():
        notes.append("All data is simulated." if simulated.all() else "Some data is simulated.")
    elif {"regret_mean", "ratio"} & set(table):
        notes.append("Pulls are simulated.")
    if rows.map(lambda text: " ± " in text).any(axis=None):
        counts = table["trials"].dropna().unique() if "trials" in table else []
        notes.append(
            "Mean ± 95% interval" + (f", {counts[0]} trials." if len(counts) == 1 else ".")
        )
    if rows.map(lambda text: EDGE in text).any(axis=None):
        notes.append(f"{EDGE} Tuning chose a value on the edge of its grid.")
    return grouped(rows, key_count, " ".join(notes))


def grouped(rows: pd.DataFrame, key_count: int, note: str) -> Printed:
    """Group the rows by their first `key_count` columns, and print those only where they change.

    If every group would have a single row, the rows are left as they are.
    """
    rows = rows.reset_index(drop=True).fillna("").astype(object)
    is_number = rows.astype(str).apply(
        lambda cells: cells.str.fullmatch(r"([−≤≥\d][^A-Za-z,]*|)( to .*|e.\d+)?")
    )
    numeric = [column for column in rows if is_number[column].all()]
    repeated = rows.iloc[:, :key_count].eq(rows.iloc[:, :key_count].shift()).cummin(axis=1)
    starts = rows.index[1:][~repeated.all(axis=1)[1:]] if repeated.any(axis=None) else []
    if len(starts) + 1 < len(rows):
        rows.iloc[:, :key_count] = rows.iloc[:, :key_count].mask(repeated, "")
    else:
        starts = []
    return Printed(rows, numeric, {*starts}, note)


def _plus_minus(mean: float, half: float, precision: float) -> str:
    """Format a mean ± half its interval, to the digits that suit a half width of `precision`."""
    if pd.isna(mean) or pd.isna(half):
        text = cell_text(mean)
    else:
        text = f"{rounded(mean, precision)} ± {rounded(half, precision)}"
    return text.replace("-", "−", 1) if mean < 0 else text


def setting_of(
    params: str | Mapping[str, Any], symbols: Mapping[str, str], on_edge: Collection[str] = ()
) -> str:
    """Format a policy's arguments, given as a mapping or as JSON, as in "f = 225, h = 0.9".

    `symbols` renames arguments, and those in `on_edge` are marked. Any that is None is left out.
    """
    stated = json.loads(params) if isinstance(params, str) else params
    pairs = ((key, value) for key, value in stated.items() if value is not None)
    return ", ".join(
        f"{symbols.get(key, key)} = {_value(value)}{EDGE if key in on_edge else ''}"
        for key, value in pairs
    )


def _marked(setting: str, on_edge: Collection[str]) -> str:
    """Mark the values of the arguments in `on_edge`, in a text that `setting_of` has made."""
    for key in on_edge:
        setting = re.sub(rf"\b{key} = [^,)]+", rf"\g<0>{EDGE}", setting, count=1)
    return setting


def _value(value: Any) -> str:
    """Format one argument's value, which may be a number, a sequence, a function or a policy."""
    if isinstance(value, dict) and "class" in value:  # a policy, as a config states it
        return f"{value['class'].rpartition(':')[2]}({setting_of(value['params'], {})})"
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_value, value))})"
    return cell_text(value) if isinstance(value, float) else str(getattr(value, "__name__", value))


# A table of text, and the number of its leading columns by which its rows are grouped.
GroupedRows = tuple[pd.DataFrame, int]


def _in_groups(keys: dict[str, pd.Series], others: dict[str, pd.Series]) -> GroupedRows:
    """Join the columns, and bring together the rows that have the same `keys`.

    Groups keep the order in which they first appear. A column of `others` with no text is left out.
    """
    rows = pd.DataFrame(keys | {key: cells for key, cells in others.items() if any(cells)})
    if keys:
        order = rows.groupby(list(keys), sort=False).ngroup()
        rows = rows.loc[order.sort_values(kind="stable").index]
    return rows, len(keys)


def _wide(keys: dict[str, pd.Series], across: pd.Series, cells: pd.Series) -> pd.DataFrame:
    """Pivot `cells` to a row for each combination of `keys` and a column for each `across`."""
    rows_by_key: dict[tuple[str, ...], dict[str, str]] = {}
    for *key, column, cell in zip(*keys.values(), across, cells, strict=True):
        rows_by_key.setdefault(tuple(key), dict(zip(keys, key, strict=True)))[column] = cell
    return pd.DataFrame(list(rows_by_key.values()), columns=[*keys, *across.unique()])


def _regret(table: _Formatter) -> GroupedRows:
    """Lay out each policy's setting and regret, grouped by problem."""
    others = {"Policy": table.names(), "Setting": table.settings(), "Regret": table.mean("regret")}
    if "seconds" in table.raw:
        others["Seconds"] = table.raw["seconds"].map("{:.2g}".format)
    return _in_groups(table.points(), others)


def _by_policy(table: _Formatter) -> GroupedRows:
    """Lay out regret with a row for each problem and a column for each policy."""
    keys = table.points()
    return _wide(keys, table.names(), table.mean("regret")), max(len(keys) - 1, 0)


def _cuts(table: _Formatter) -> GroupedRows:
    """Lay out the percentage of each baseline's regret that each policy saves.

    Each horizon gets a column or, if they are too many for a page, a row.
    """
    keys = {key: cells for key, cells in table.points().items() if not key.startswith("Horizon")}
    keys |= {"Policy": table.names(), "Baseline": table.names("baseline")}
    if table.raw["horizon"].nunique() > ACROSS:
        return _in_groups(keys, {"Horizon T": table.text("horizon"), "Cut, %": table.mean("cut")})
    rows = _wide(keys, "Cut at T = " + table.text("horizon") + ", %", table.mean("cut"))
    order = rows.groupby(list(keys)[:-1], sort=False).ngroup().sort_values(kind="stable")
    return rows.loc[order.index], len(keys) - 1


def _selected(table: _Formatter) -> GroupedRows:
    """Lay out LRB's tuned arguments as the paper's Appendix H.3 does, with any other policy's."""
    raw, others = table.raw, {}
    if raw["policy"].nunique() > 1:
        others["Policy"] = table.names()
    arguments = "submatrix", "forced", "resolution", "penalty"
    others |= {_SYMBOLS[argument]: table.tuned(argument) for argument in arguments}
    others["Setting"] = table.settings().where(raw["m"].isna(), "")
    return _in_groups({"Time horizon": "T = " + table.text("horizon")}, others)


def _best_settings(table: _Formatter) -> GroupedRows:
    """Lay out the grids and the best (f, h) as the paper's Appendix H.2 does.

    A policy that has no f and h shows the grid and the setting of its other arguments instead.
    """
    has_both = table.raw["h"].notna() & table.raw["f"].notna()
    pair = "(" + table.tuned("forced") + ", " + table.tuned("resolution") + ")"
    others = {
        "Method": table.names(),
        "Grid of f": table.raw["grid_f"].where(table.raw["grid_f"] != "", table.raw["grid_other"]),
        "Grid of h": table.raw["grid_h"],
        "Best (f, h)": pair.where(has_both, table.settings()),
    }
    return _in_groups({"Time horizon": "T = " + table.text("horizon")}, others)


def _factors(table: _Formatter) -> dict[str, pd.Series]:
    """Return the column that says which matrices a fit is of: random ones, or a log's cells."""
    if "law" not in table.raw:
        return {"Matrix": pd.Series("historical cells", table.raw.index)}
    return {"Factors": table.raw["law"].map(LAWS)}


def _zeta(table: _Formatter) -> GroupedRows:
    """Lay out the shrinkage rate ζ as the paper's Table 1 does."""
    table.raw = table.raw.sort_values("m", ascending=False, kind="stable", ignore_index=True)
    is_full_matrix = table.raw["m"] == table.raw["m"].max()
    sizes = is_full_matrix.map({True: "d = ", False: "m = "}) + table.text("m")
    return _wide(_factors(table), sizes, table.mean("zeta")), 0


def _psi_param(table: _Formatter) -> GroupedRows:
    """Lay out the constants of the subsampling cost ψ as the paper's Table 2 does."""
    symbols = {"cₛ": "c_s", "γ₁": "gamma1", "γ₂": "gamma2", "ι": "iota"}
    return pd.DataFrame(_factors(table) | {key: table.mean(x) for key, x in symbols.items()}), 0


def _ratios(table: _Formatter) -> GroupedRows:
    """Lay out each policy's regret relative to the best baseline's, on each problem of a suite."""
    real = table.raw["data"].map({"real": " (real)"}).fillna("")
    others = {"Problem": table.text("problem") + real, "Best baseline": table.names("rival")}
    others["Relative regret (lower is better)"] = table.mean("ratio")
    return _in_groups({"Policy": table.names()}, others)


def _slopes(table: _Formatter) -> GroupedRows:
    """Lay out the measured slopes of log regret beside the exponents of the paper's bounds."""
    raw = table.raw
    symbol = raw["against"].map({"horizon": "T", "side": "d"})
    fixed_value = raw["against"].map({"horizon": "d", "side": "T"}) + " = " + table.text("held")
    stretch = (
        symbol + " from " + table.text("first") + " to " + table.text("last") + ", " + fixed_value
    )
    others = {"Policy": table.names(), "Slope of log regret": table.mean("slope")}
    order = raw["order"].map("{:.2f}".format, na_action="ignore").fillna("").astype(str)
    others |= {"The bound's exponent": order.str.replace("-", "−"), "Bound": raw["bound"]}
    return _in_groups({"Range": stretch}, others)


def _plain(table: _Formatter) -> GroupedRows:
    """Lay out the table as it stands, with its headings in words."""
    columns = table.raw.columns.drop("data", errors="ignore")
    words = {column: COLUMNS.get(column, re.sub("^best_", "Best ", column)) for column in columns}
    return pd.DataFrame({words[column]: table.text(column) for column in columns}), 0


def _overview(table: _Formatter) -> GroupedRows:
    """Lay out a log's overview with a column for each split and a row for each statistic."""
    rows = _plain(table)[0].set_index(COLUMNS["split"]).T
    return rows.rename_axis(columns=None).rename_axis(COLUMNS["split"]).reset_index(), 0


_LAYOUTS: dict[str, Callable[[_Formatter], GroupedRows]] = {
    "regret": _regret,
    "by_policy": _by_policy,
    "summary": _cuts,
    "variants": _cuts,
    "selected": _selected,
    "synth_fig": _best_settings,
    "zeta": _zeta,
    "psi_param": _psi_param,
    "ratios": _ratios,
    "slopes": _slopes,
    "overview": _overview,
}
