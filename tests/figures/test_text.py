"""Users' text stays text in figures and exported tables."""

import io
import warnings

import pandas as pd

from twosided.figures.drawings import log
from twosided.figures.latex import as_latex
from twosided.figures.looks import Looks
from twosided.figures.printing import printed
from twosided.figures.style import FigureContext, drawable, rendered, use_style
from twosided.figures.tables import as_csv


def test_csv_defuses_formulas_but_not_numbers():
    table = pd.DataFrame({"row": ["=1+1", "-5", None], "cut": [-1.5, 2, 3]})
    found = pd.read_csv(io.BytesIO(as_csv(table)), dtype=str, keep_default_na=False)
    assert found.to_numpy().tolist() == [["'=1+1", "-1.5"], ["-5", "2.0"], ["", "3.0"]]


def test_latex_escapes_labels_and_headers():
    table = pd.DataFrame({"a_b": [r"\input{x} 5% & $"], "n": [1234.56]})
    text = as_latex(printed("other", table, Looks())).decode()
    assert r"a\_b & n \\" in text
    assert r"\textbackslash{}input\{x\} 5\% \& \$ & 1235 \\" in text


def test_odd_labels_do_not_break_a_figure():
    rows, cols = [r"$\oops{$", "北京", "x" * 500], ["Привет", "\U0001f9ea", "a\nb"]
    index = pd.MultiIndex.from_product(
        [["historical", "test"], rows, cols], names=["split", "row", "col"]
    )
    cells = index.to_frame(index=False).assign(mean=range(18), filled=False)
    use_style(9)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # a missing glyph or a collapsed layout warns
        figure = log.matrices(FigureContext({"cells": cells}.get, "title", r"$\unit"))
        assert rendered(figure, "png", 40).startswith(b"\x89PNG")
    assert rows[0] in [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert drawable("Привет", "row 1") == "Привет" and drawable("\U0010ffff", "row 1") == "row 1"
