"""Writes a printed table as LaTeX, with all text escaped. It needs only the package booktabs."""

import re
import textwrap

import pandas as pd

from twosided.figures.printing import Printed

# LaTeX's font sizes, each with the number of characters that fit across a page of an article.
SIZES = {"normalsize": 66, "footnotesize": 78, "scriptsize": 86}
GAP = 2  # characters between two columns
PAGE = 38  # lines, after which a new tabular starts, so that a page can break
_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma"
_GREEK += " tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SIGNS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True))
_SIGNS |= {"·": "cdot", "≤": "le", "≥": "ge", "±": "pm", "×": "times", "√": "surd", "∞": "infty"}
_ESCAPES = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " ", "\r": " "},
    **{"[": "{[}", "]": "{]}", "*": "{*}"},  # after a row's \\ these would be read as arguments
    **{char: f"$\\{name}$" for char, name in _SIGNS.items()},
    **{char: f"$_{plain}$" for char, plain in zip("₀₁₂₃₄₅₆₇₈₉ₛ", "0123456789s", strict=True)},
    **{"†": r"\dag{}", "²": "$^2$", "“": "``", "”": "''", "–": "--", "−": "$-$"},
}
_SPECIAL = re.compile("|".join(map(re.escape, _ESCAPES)))


def as_latex(printed: Printed) -> bytes:
    """Return the table's LaTeX source, fitted to the width of a page and split if it is long."""
    rows, (size, widths) = printed.rows, _size_and_widths(printed)
    aligned = ["r" if column in printed.numeric else "l" for column in rows]

    def line(cells: list[str], edge: str) -> str:
        boxes = (_box(*cell, edge) for cell in zip(cells, widths, aligned, strict=True))
        return " & ".join(boxes) + r" \\"

    opening = [rf"\begin{{tabular}}{{@{{}}{''.join(aligned)}@{{}}}}", r"\toprule"]
    opening += [line(list(rows.columns), "b"), r"\midrule"]
    lines, height = [rf"{{\{size}\setlength{{\tabcolsep}}{{0.5em}}%", *opening], 0.0
    for number, cells in enumerate(rows.to_numpy().tolist()):
        starts_group = number in printed.groups
        if height > (PAGE - 8 if starts_group else PAGE):  # it is better to break between groups
            lines += [r"\bottomrule", r"\end{tabular}\par\medskip", *opening]
            height = 0
        elif starts_group:
            lines.append(r"\addlinespace")
        height += max(map(len, map(textwrap.wrap, cells, widths)))
        if starts_group:
            height += 0.5
        lines.append(line(cells, "t"))
    lines.append(r"\bottomrule")
    if printed.note:
        note = _box(printed.note, max(_line_width(widths) - GAP, 30), "l", "t")
        lines.append(rf"\multicolumn{{{len(widths)}}}{{@{{}}l@{{}}}}{{\scriptsize {note}}} \\")
    return "\n".join([*lines, r"\end{tabular}}", ""]).encode()


def _box(text: str, width: int, aligned: str, edge: str) -> str:
    """Return a cell's escaped text, in a box that wraps it if it has over `width` characters.

    `aligned` is "l" or "r". `edge` is "t" or "b", to line the box up with its row by its top or its
    bottom line.
    """
    escaped = _SPECIAL.sub(lambda found: _ESCAPES[found[0]], text)
    if len(text) <= width:
        return escaped
    ragged = r"\raggedleft" if aligned == "r" else r"\raggedright"
    return rf"\parbox[{edge}]{{{0.5 * width:g}em}}{{{ragged}\strut {escaped}\strut}}"


def _size_and_widths(printed: Printed) -> tuple[str, list[int]]:
    """Return the font size, and each column's width in characters, at which the table fits a page.

    Columns are narrowed one character at a time, wherever that wraps the least text. No column gets
    narrower than its longest word, and numbers are never wrapped.
    """
    widths, least_widths = [], []
    for heading, cells in printed.rows.items():
        texts = pd.concat([pd.Series([heading]), cells])
        unbroken = cells.tolist() if heading in printed.numeric else []
        widths.append(max(int(texts.str.len().max()), 1))
        least_widths.append(max(map(len, [*unbroken, *" ".join(texts).split(), ""])) + 2)
    if _line_width(widths) <= SIZES["normalsize"]:
        return "normalsize", widths
    narrowest = _line_width(list(map(min, widths, least_widths)))
    size = "footnotesize" if narrowest <= SIZES["footnotesize"] else "scriptsize"
    lengths = printed.rows.map(len).to_numpy()

    def lines_gained(k: int) -> float:
        """Estimate how many lines the table gains if column k loses one character."""
        return float(lengths[lengths[:, k] >= widths[k], k].sum() / widths[k] ** 2)

    while _line_width(widths) > max(SIZES[size], narrowest):
        shrinkable = (k for k, width in enumerate(widths) if width > least_widths[k])
        widths[min(shrinkable, key=lines_gained)] -= 1
    return size, widths


def _line_width(widths: list[int]) -> int:
    """Return the width of a line in characters, including the gaps between its columns."""
    return sum(widths) + GAP * (len(widths) - 1)
