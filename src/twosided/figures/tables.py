"""Tables for people: which columns to show, and CSV and LaTeX in which text stays text."""

import re
from collections.abc import Callable
from typing import Any

import pandas as pd

from twosided.storage.spreadsheet import safe_text

VARIANTS = ["lrb-rho", "lrb-thompson"]
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " ", "\r": " "},
    **{"[": "{[}", "]": "{]}", "*": "{*}"},  # after a row's \\ these would be read as arguments
    **{"ζ": r"$\zeta$", "ψ": r"$\psi$", "γ": r"$\gamma$", "ι": r"$\iota$", "·": r"$\cdot$"},
    **{"₁": "$_1$", "₂": "$_2$", "²": "$^2$", "–": "--", "≤": r"$\le$", "≥": r"$\ge$"},
}


def display_table(name: str, read: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
    """The table of that name, from a study's artifacts."""
    if name == "readings":
        return _fits(read("scores"))
    if name == "synth_fig":
        keys, regret = ["policy", "horizon"], ["regret_mean", "regret_ci95"]
        chosen = read("selected")[[*keys, "f", "h", *regret]]
        table = chosen.merge(
            read("regret")[[*keys, *regret]], on=keys, suffixes=("_same", "_fresh")
        )
        return table.sort_values("horizon", kind="stable")
    table = read("summary" if name == "variants" else name)
    if name == "variants":
        table = table[table["policy"].isin(VARIANTS) & (table["baseline"] == "lrb-default")]
    if name in ("summary", "variants", "selected"):
        unshown = ["problem", *table.filter(regex="_forced_|_targeted_")]
        table = table.drop(columns=unshown, errors="ignore").sort_values("horizon", kind="stable")
    whole = {key: "Int64" for key in ("m", "f", "horizon", "trials") if key in table}
    return table.astype(whole)


def _fits(scores: pd.DataFrame) -> pd.DataFrame:
    """For each reading, its numbers and its choices from a grid, and how many agree."""
    chosen, keys = scores["kind"] == "choice", [scores["of"], scores["reading"]]
    counts = {
        "numbers": ~chosen,
        "within_tolerance": ~chosen & scores["within"],
        "reproduced": ~chosen & (scores["verdict"] == "reproduced"),
        "choices": chosen,
        "matching": chosen & scores["within"],
    }
    table = pd.DataFrame(counts).groupby(keys, sort=False).sum()
    misses = scores["miss"].abs().where(~chosen & (scores["kind"] != "at_most"))
    table.insert(3, "median_miss", misses.groupby(keys).median().round(1))
    return table.reset_index()


def cell_text(value: Any) -> str:
    """Four significant digits, and nothing for a missing value."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"
    return str(value)


def as_csv(table: pd.DataFrame) -> bytes:
    texts = table.select_dtypes(["object", "str"])
    safe = {key: texts[key].map(safe_text, na_action="ignore") for key in texts}
    return table.assign(**safe).to_csv(index=False, lineterminator="\n").encode()


def as_latex(table: pd.DataFrame) -> bytes:
    """A tabular that needs no package."""
    special = re.compile("|".join(map(re.escape, _LATEX)))

    def line(values: Any) -> str:
        cells = (special.sub(lambda found: _LATEX[found[0]], cell_text(v)) for v in values)
        return " & ".join(cells) + r" \\"

    align = "".join("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in table.dtypes)
    lines = [rf"\begin{{tabular}}{{{align}}}", r"\hline", line(table.columns), r"\hline"]
    lines += [*map(line, table.itertuples(index=False)), r"\hline", r"\end{tabular}", ""]
    return "\n".join(lines).encode()
