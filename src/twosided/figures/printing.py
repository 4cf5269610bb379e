"""Tables for print: headings in words, mean ± interval, and the paper's layouts."""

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
EDGE = "†"
ACROSS = 5  # the most horizons that fit side by side on a page


class Printed(NamedTuple):
    rows: pd.DataFrame  # of text
    numeric: Collection[str] = ()  # the columns to align at the right
    groups: Collection[int] = ()  # the rows that start one
    note: str = ""


class _Table:
    """One artifact's columns as text."""

    def __init__(self, table: pd.DataFrame, looks: Looks, swept: Sequence[str]) -> None:
        if {"problem", "horizon"} <= set(table) and "rival" not in table:
            table = table.iloc[np.lexsort((table["horizon"], table["problem"].factorize()[0]))]
        self.raw, self.looks, self.swept = table.reset_index(drop=True), looks, swept

    def text(self, column: str) -> pd.Series:
        return self.raw[column].astype(object).map(cell_text)

    def names(self, column: str = "policy") -> pd.Series:
        return self.raw[column].fillna("").map(self.looks.name)

    def settings(self) -> pd.Series:
        """In the paper's symbols where they are its policies'."""
        if "setting" in self.raw:
            return pd.Series(map(_marked, self.raw["setting"], self.edges()))
        rows = zip(self.raw["params"], self.raw["c"].notna(), self.edges(), strict=True)
        return pd.Series(
            [setting_of(text, _SYMBOLS if lrb else {}, on_edge) for text, lrb, on_edge in rows]
        )

    def edges(self) -> pd.Series:
        """For each row, the arguments that were tuned to an edge of their grid."""
        stated = self.raw.get("edge", pd.Series("", self.raw.index))
        return stated.map(lambda text: re.findall(r"(?:lowest|highest) (\w+)", str(text)))

    def tuned(self, argument: str) -> pd.Series:
        """The value of one of LRB's arguments, marked where it lies on an edge of its grid."""
        marks = self.edges().map(lambda keys: EDGE if argument in keys else "")
        return self.text(_SYMBOLS[argument].lower()) + marks

    def mean(self, name: str, suffix: str = "") -> pd.Series:
        """From NAME_mean and NAME_ci95, or else from NAME, NAME_low and NAME_high."""
        if f"{name}_ci95{suffix}" in self.raw:
            means, halves = self.raw[f"{name}_mean{suffix}"], self.raw[f"{name}_ci95{suffix}"]
        else:
            means, halves = self.raw[name], (self.raw[f"{name}_high"] - self.raw[f"{name}_low"]) / 2
        usual = halves.median()  # a column has the same digits throughout, as far as it can
        cells = (
            _plus_minus(*cell, min(usual, 3 * cell[1])) for cell in zip(means, halves, strict=True)
        )
        return pd.Series(list(cells), dtype=object)

    def points(self) -> dict[str, pd.Series]:
        """What tells problems apart: the swept keys, or else the name and the horizon."""
        keys = self.swept or [key for key in ("problem", "horizon") if self._varies(key)]
        return {key_in_words(key, heading=True): self.text(key) for key in keys}

    def _varies(self, key: str) -> bool:
        return key in self.raw and self.raw[key].nunique() > 1


def printed(name: str, table: pd.DataFrame, looks: Looks, swept: Sequence[str] = ()) -> Printed:
    """The study's table of that name."""
    rows, keys = _LAYOUTS.get(name, _plain)(_Table(table, looks, swept))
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
    return grouped(rows, keys, " ".join(notes))


def grouped(rows: pd.DataFrame, keys: int, note: str) -> Printed:
    """The first `keys` columns make groups of rows, and are printed once for each."""
    rows = rows.reset_index(drop=True).fillna("").astype(object)
    figures = rows.astype(str).apply(
        lambda cells: cells.str.fullmatch(r"([−≤≥\d][^A-Za-z,]*|)( to .*|e.\d+)?")
    )
    numeric = [column for column in rows if figures[column].all()]
    repeated = rows.iloc[:, :keys].eq(rows.iloc[:, :keys].shift()).cummin(axis=1)
    starts = rows.index[1:][~repeated.all(axis=1)[1:]] if repeated.any(axis=None) else []
    if len(starts) + 1 < len(rows):
        rows.iloc[:, :keys] = rows.iloc[:, :keys].mask(repeated, "")
    else:
        starts = []
    return Printed(rows, numeric, {*starts}, note)


def _plus_minus(mean: float, half: float, precision: float) -> str:
    if pd.isna(mean) or pd.isna(half):
        return cell_text(mean).replace("-", "−", mean < 0)
    return f"{rounded(mean, precision)} ± {rounded(half, precision)}".replace("-", "−", mean < 0)


def setting_of(
    params: str | Mapping[str, Any], symbols: Mapping[str, str], on_edge: Collection[str] = ()
) -> str:
    stated = json.loads(params) if isinstance(params, str) else params
    pairs = ((key, value) for key, value in stated.items() if value is not None)
    return ", ".join(
        f"{symbols.get(key, key)} = {_value(value)}{EDGE if key in on_edge else ''}"
        for key, value in pairs
    )


def _marked(setting: str, on_edge: Collection[str]) -> str:
    """The text of `setting_of`, with the numbers of those arguments marked."""
    for key in on_edge:
        setting = re.sub(rf"\b{key} = [^,)]+", rf"\g<0>{EDGE}", setting, count=1)
    return setting


def _value(value: Any) -> str:
    if isinstance(value, dict) and "class" in value:  # a policy, as a config states it
        return f"{value['class'].rpartition(':')[2]}({setting_of(value['params'], {})})"
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_value, value))})"
    return cell_text(value) if isinstance(value, float) else str(getattr(value, "__name__", value))


Layout = tuple[pd.DataFrame, int]  # with the number of leading columns that make groups


def _in_groups(keys: dict[str, pd.Series], others: dict[str, pd.Series]) -> Layout:
    """Groups keep the order in which they first come. A column with no text is left out."""
    rows = pd.DataFrame(keys | {key: cells for key, cells in others.items() if any(cells)})
    if keys:
        order = rows.groupby(list(keys), sort=False).ngroup()
        rows = rows.loc[order.sort_values(kind="stable").index]
    return rows, len(keys)


def _wide(keys: dict[str, pd.Series], across: pd.Series, cells: pd.Series) -> pd.DataFrame:
    found: dict[tuple[str, ...], dict[str, str]] = {}
    for *key, column, cell in zip(*keys.values(), across, cells, strict=True):
        found.setdefault(tuple(key), dict(zip(keys, key, strict=True)))[column] = cell
    return pd.DataFrame(list(found.values()), columns=[*keys, *across.unique()])


def _regret(table: _Table) -> Layout:
    others = {"Policy": table.names(), "Setting": table.settings(), "Regret": table.mean("regret")}
    if "seconds" in table.raw:
        others["Seconds"] = table.raw["seconds"].map("{:.2g}".format)
    return _in_groups(table.points(), others)


def _by_policy(table: _Table) -> Layout:
    keys = table.points()
    return _wide(keys, table.names(), table.mean("regret")), max(len(keys) - 1, 0)


def _cuts(table: _Table) -> Layout:
    """A column for each horizon or, if they are too many for a page, a row."""
    keys = {key: cells for key, cells in table.points().items() if not key.startswith("Horizon")}
    keys |= {"Policy": table.names(), "Baseline": table.names("baseline")}
    if table.raw["horizon"].nunique() > ACROSS:
        return _in_groups(keys, {"Horizon T": table.text("horizon"), "Cut, %": table.mean("cut")})
    rows = _wide(keys, "Cut at T = " + table.text("horizon") + ", %", table.mean("cut"))
    order = rows.groupby(list(keys)[:-1], sort=False).ngroup().sort_values(kind="stable")
    return rows.loc[order.index], len(keys) - 1


def _selected(table: _Table) -> Layout:
    """As the table of the paper's Appendix H.3, with any other policy's setting beside it."""
    raw, others = table.raw, {}
    if raw["policy"].nunique() > 1:
        others["Policy"] = table.names()
    arguments = "submatrix", "forced", "resolution", "penalty"
    others |= {_SYMBOLS[argument]: table.tuned(argument) for argument in arguments}
    others["Setting"] = table.settings().where(raw["m"].isna(), "")
    return _in_groups({"Time horizon": "T = " + table.text("horizon")}, others)


def _best_settings(table: _Table) -> Layout:
    """As the table of the paper's Appendix H.2. A policy without f and h has its own grid."""
    has_both = table.raw["h"].notna() & table.raw["f"].notna()
    pair = "(" + table.tuned("forced") + ", " + table.tuned("resolution") + ")"
    others = {
        "Method": table.names(),
        "Grid of f": table.raw["grid_f"].where(table.raw["grid_f"] != "", table.raw["grid_other"]),
        "Grid of h": table.raw["grid_h"],
        "Best (f, h)": pair.where(has_both, table.settings()),
    }
    return _in_groups({"Time horizon": "T = " + table.text("horizon")}, others)


def _factors(table: _Table) -> dict[str, pd.Series]:
    if "law" not in table.raw:
        return {"Matrix": pd.Series("historical cells", table.raw.index)}
    return {"Factors": table.raw["law"].map(LAWS)}


def _zeta(table: _Table) -> Layout:
    """As the paper's Table 1."""
    table.raw = table.raw.sort_values("m", ascending=False, kind="stable", ignore_index=True)
    whole = table.raw["m"] == table.raw["m"].max()
    sizes = whole.map({True: "d = ", False: "m = "}) + table.text("m")
    return _wide(_factors(table), sizes, table.mean("zeta")), 0


def _psi_param(table: _Table) -> Layout:
    """As the paper's Table 2."""
    symbols = {"cₛ": "c_s", "γ₁": "gamma1", "γ₂": "gamma2", "ι": "iota"}
    return pd.DataFrame(_factors(table) | {key: table.mean(x) for key, x in symbols.items()}), 0


def _ratios(table: _Table) -> Layout:
    real = table.raw["data"].map({"real": " (real)"}).fillna("")
    others = {"Problem": table.text("problem") + real, "Best baseline": table.names("rival")}
    others["Relative regret (lower is better)"] = table.mean("ratio")
    return _in_groups({"Policy": table.names()}, others)


def _slopes(table: _Table) -> Layout:
    raw = table.raw
    symbol = raw["against"].map({"horizon": "T", "side": "d"})
    held = raw["against"].map({"horizon": "d", "side": "T"}) + " = " + table.text("held")
    stretch = symbol + " from " + table.text("first") + " to " + table.text("last") + ", " + held
    others = {"Policy": table.names(), "Slope of log regret": table.mean("slope")}
    order = raw["order"].map("{:.2f}".format, na_action="ignore").fillna("").astype(str)
    others |= {"The bound's exponent": order.str.replace("-", "−"), "Bound": raw["bound"]}
    return _in_groups({"Range": stretch}, others)


def _plain(table: _Table) -> Layout:
    columns = table.raw.columns.drop("data", errors="ignore")
    words = {x: COLUMNS.get(x, x.replace("best_", "Best ", x.startswith("best_"))) for x in columns}
    return pd.DataFrame({words[column]: table.text(column) for column in columns}), 0


def _overview(table: _Table) -> Layout:
    rows = _plain(table)[0].set_index(COLUMNS["split"]).T
    return rows.rename_axis(columns=None).rename_axis(COLUMNS["split"]).reset_index(), 0


_LAYOUTS: dict[str, Callable[[_Table], Layout]] = {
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
